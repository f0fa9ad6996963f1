"""A report's section on health: the figures of the cell's history, in the same sentences."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from cellbench.app.reports.life import describe_forecast, forecast_for
from cellbench.app.reports.listings import field_rows
from cellbench.app.reports.quantities import per_gram
from cellbench.app.reports.series import series_fields
from cellbench.app.reports.session_charts import MOST_SERIES, fade_chart
from cellbench.app.reports.wording import counted
from cellbench.db.store.records import in_measured_order
from cellbench.estimation.core.progress import Progress, in_turn, portion
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.history import CellHistory, cell_history
from cellbench.estimation.health.summary import (
    HealthSummary,
    describe_capacity,
    describe_resistance,
    describe_soh,
    summarise,
)

if TYPE_CHECKING:
    from cellbench.app.reports.document import Document
    from cellbench.db.store.reader import StoreReader
    from cellbench.db.store.records import Session
    from cellbench.estimation.health.life import LifeForecast
    from cellbench.estimation.health.series import Series
    from cellbench.estimation.logs.account import Account


@dataclass(frozen=True, eq=False)
class Health:
    """Of a session's cell, with the earlier sessions of that cell, which History counts too."""

    history: CellHistory
    summary: HealthSummary
    life: LifeForecast | None
    scope: str
    """What a reader must know if there are earlier sessions."""

    def own_count(self, series: Series | None) -> int:
        """How many of those discharges are this session's."""
        logs = self.history.log[series.cycles if series else []]
        return int((logs == len(self.history.accounts)).sum())

    @property
    def capacity_text(self) -> str:
        by_mass = per_gram(self.summary.capacity_Ah, self.history.mass_g)
        return describe_capacity(self.summary) + (f" That is {by_mass}." if by_mass else "")


def read_health(
    store: StoreReader,
    session: Session,
    account: Account,
    rated_Ah: float | None,
    mass_g: float | None,
    progress: Progress,
) -> Health:
    related = store.sessions(session.cell_under_test) if session.cell_under_test else []
    numbers = in_measured_order(related)
    earlier = numbers[: numbers.index(session.number)] if session.number in numbers else []
    accounts = [
        store.account(number, part) for number, part in in_turn(earlier, portion(progress, 0, 0.5))
    ]
    history = cell_history(map(LogAnalysis.of, [*accounts, account]), rated_Ah)
    history = replace(history, mass_g=mass_g or history.mass_g)
    life = forecast_for(store, session.cell_under_test, history, progress=portion(progress, 0.5, 1))
    scope = _describe_scope(session, history) if earlier else ""
    if not session.simulated and any(each.simulated for each in related if each.number in earlier):
        scope += " It includes simulated data."
    return Health(history, summarise(history), life, scope)


def add_health(document: Document, health: Health) -> None:
    history = health.history
    document.heading("Health and fade")
    document.paragraph(health.scope)
    document.paragraph(health.capacity_text)
    document.paragraph(describe_soh(health.summary))
    document.paragraph(describe_resistance(health.summary))
    is_cycled = sum(len(each.cycles) for each in history.series) > 1
    if is_cycled or health.life:
        document.paragraph(describe_forecast(history, health.life))
    if not is_cycled:
        return
    document.chart(fade_chart(history, health.life))
    if len(history.series) > MOST_SERIES:
        document.paragraph(f"The chart has {MOST_SERIES} of the {len(history.series):,} series.")
    document.table(*field_rows(series_fields(history).values()))


def _describe_scope(session: Session, history: CellHistory) -> str:
    sentences = [
        f"This is the history of {session.cell_under_test}: this session and "
        f"{counted(len(history.accounts) - 1, 'earlier one')}."
    ]
    if offset := history.offsets[-1]:
        sentences.append(f"Its cycle numbers run on, so here this session's are {offset:,} higher.")
    if not history.accounts[-1].is_full.any():
        sentences.append("This session has no full discharge, and adds no capacity.")
    return " ".join(sentences)
