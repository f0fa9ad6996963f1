"""A report's sections for the analyses that its log supports."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from cellbench.app.reports.chart import Look, line_chart
from cellbench.app.reports.document import Document
from cellbench.app.reports.study_display import Display, display
from cellbench.estimation.logs.account import Account
from cellbench.estimation.studies.gitt import gitt_study
from cellbench.estimation.studies.pulses import pulse_study
from cellbench.estimation.studies.rate import rate_study
from cellbench.estimation.studies.self_discharge import self_discharge_study
from cellbench.estimation.studies.study import Givens, UnsupportedError

# With limits that keep a report quick at any length. A study says when it meets one.
_ANALYSES = (
    partial(rate_study),
    partial(pulse_study, most_pulses=200),
    partial(gitt_study, most_pulses=200),
    partial(self_discharge_study, most_storages=8),
)


def supported_studies(account: Account) -> dict[str, Display]:
    """By their kinds."""
    found = {}
    for analysis in _ANALYSES:
        with suppress(UnsupportedError):
            study = analysis([account], Givens())
            found[study.kind] = display(study)
    return found


def study_charts(shown: Display) -> Iterator[str]:
    """Without those that have one place along x, and so say no more than the table."""
    for chart in shown.charts:
        if np.ptp(np.hstack([x for x, _ in chart.curves.values()])) > 0:
            looks = {
                name: Look(at, at, None if chart.joined(name) else at)
                for at, name in enumerate(chart.curves)
            }
            yield line_chart(chart.x_label, chart.y_label, chart.curves, chart.log_y, looks=looks)


def add_studies(document: Document, studies: Mapping[str, Display]) -> None:
    for kind, shown in studies.items():
        document.heading(shown.title)
        document.paragraph(" ".join(shown.findings))
        document.paragraph(" ".join(shown.notes))
        for chart in study_charts(shown):
            document.chart(chart)
        texts = ([column.text(value) for value in column.values] for column in shown.columns)
        document.table(
            [column.heading for column in shown.columns],
            list(zip(*texts, strict=True)),
            f"'cellbench analyse {kind}' has them all.",
        )
