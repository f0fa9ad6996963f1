"""The papers' experiments as a document, with their plots."""

from collections.abc import Sequence
from itertools import groupby

from cellbench.app.papers.experiment import Experiment
from cellbench.app.reports.chart import line_chart
from cellbench.app.reports.document import Document
from cellbench.app.reports.wording import shown

HEADER = ("Experiment", "Published", "Ours", "Verdict")


def verdict(experiment: Experiment) -> str:
    return "agrees" if experiment.agrees else "differs"


def summary_row(experiment: Experiment) -> tuple[str, str, str, str]:
    published, measured = (
        figure if isinstance(figure, str) else f"{shown(figure)} {experiment.unit}".strip()
        for figure in (experiment.published, experiment.measured)
    )
    return (experiment.name, published, measured, verdict(experiment))


def experiments_document(experiments: Sequence[Experiment]) -> Document:
    document = Document("The five theses, reproduced")
    document.banner("Every experiment here is a simulation or a calculation.")
    for paper, grouped in groupby(experiments, key=lambda experiment: experiment.paper):
        group = list(grouped)
        document.heading(paper)
        document.table(
            (*HEADER, "Rule", "Note"),
            [(*summary_row(each), each.criterion, each.note) for each in group],
        )
        for plot in (plot for experiment in group for plot in experiment.plots):
            document.caption(plot.title)
            document.chart(line_chart(plot.x_label, plot.y_label, plot.curves, plot.log_y))
    return document
