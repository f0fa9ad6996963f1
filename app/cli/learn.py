"""`cellbench learn`: a cell file from a data sheet and a log of ordinary cycles."""

import argparse
from pathlib import Path

from cellbench.app.cli import options
from cellbench.app.cli.outcome import Outcome, picked
from cellbench.app.services.learning import learn_to_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a file or a session, which may be running")
    parser.add_argument(
        "--cell",
        metavar="DATASHEET",
        help="the rating and the limits (default: the session's cell)",
    )
    parser.add_argument("--out", required=True, type=Path, metavar="CELL.toml")
    options.add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    out = arguments.out
    learned = learn_to_file(arguments.log, arguments.cell, out, arguments.db, arguments.progress)
    fields = {
        **picked(learned.cell, "capacity_Ah", "rated_capacity_Ah"),
        **picked(learned, "capacity_std_Ah", "time_s", "simulated", "warnings"),
        "out": out,
    }
    warnings = (f"Warning: {warning}" for warning in learned.warnings)
    return Outcome(fields, "\n".join([learned.summary, *warnings, f"Wrote {out}."]))
