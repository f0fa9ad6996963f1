"""Run the experiments of the five theses, and set each published figure beside ours."""

import argparse
from pathlib import Path

from cellbench.app.cli.outcome import Outcome, picked
from cellbench.app.papers.catalogue import AUTHORS, run_experiments, topics
from cellbench.app.papers.experiment import Experiment
from cellbench.app.reports.document import is_pdf
from cellbench.app.reports.experiments import experiments_document, summary_row, verdict
from cellbench.estimation.core.locations import user_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "only", metavar="TOPIC", nargs="*", help=f"only these: {', '.join([*AUTHORS, *topics()])}"
    )
    parser.add_argument(
        "--out", type=Path, help="the HTML or PDF with the plots (default: in your data folder)"
    )


def run(arguments: argparse.Namespace) -> Outcome:
    out = arguments.out or user_folder() / "reproduce.html"
    is_pdf(out)
    experiments = run_experiments(arguments.only, arguments.progress)
    experiments_document(experiments).write(out)
    agreeing = sum(experiment.agrees for experiment in experiments)
    closing = f"{agreeing} of {len(experiments)} agree. The plots and notes are in {out}."
    text = "\n".join([*map(_lines, experiments), closing])
    return Outcome({"experiments": list(map(_fields, experiments)), "out": out}, text)


def _lines(experiment: Experiment) -> str:
    name, published, measured, outcome = summary_row(experiment)
    return (
        f"{experiment.paper}: {name}\n  published  {published}\n  ours       {measured}\n"
        f"  {outcome:<9}  rule: {experiment.criterion}\n"
    )


def _fields(experiment: Experiment) -> dict[str, object]:
    names = ("paper", "name", "published", "measured", "unit", "criterion", "note")
    return picked(experiment, *names) | {"verdict": verdict(experiment)}
