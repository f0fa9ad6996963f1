"""All that a session's report says, read once for page one and the sections after it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cellbench.app.reports.estimates import Estimates, read_estimates
from cellbench.app.reports.session_charts import signal_charts
from cellbench.app.reports.session_health import Health, read_health
from cellbench.app.reports.session_pack import PackSpread, read_pack_spread
from cellbench.app.reports.studies import supported_studies
from cellbench.app.reports.traces import Tracer
from cellbench.db.store.protocol_history import read_history
from cellbench.db.store.records import CellUnderTest, Provenance, Revision, Session, StoredAlarm
from cellbench.db.store.session_results import SessionResults, read_results
from cellbench.estimation.cell.file import parse_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.progress import Progress, portion

if TYPE_CHECKING:
    from cellbench.app.reports.study_display import Display
    from cellbench.db.store.reader import StoreReader


@dataclass(frozen=True, eq=False)
class LogFindings:
    tracer: Tracer
    health: Health
    signals: dict[str, str]
    """Charts against time."""
    studies: dict[str, Display]
    pack: PackSpread | None


@dataclass(frozen=True, eq=False)
class SessionFindings:
    results: SessionResults
    provenance: Provenance
    cell: CellUnderTest
    model: Cell | None
    protocols: list[Revision]
    alarms: list[StoredAlarm]
    estimates: Estimates | None
    log: LogFindings | None
    """None if it has no samples."""

    @property
    def session(self) -> Session:
        return self.results.session


def read_findings(
    store: StoreReader,
    number: int,
    rated_Ah: float | None,
    mass_g: float | None,
    progress: Progress,
) -> SessionFindings:
    results = read_results(store, number)
    session, log = results.session, None
    if session.sample_count:
        account = store.account(number, portion(progress, 0, 0.6))
        health = read_health(store, session, account, rated_Ah, mass_g, portion(progress, 0.6, 0.8))
        progress(0.8, "Analysing")
        tracer, pack = Tracer(store, number, account), read_pack_spread(store, number, account)
        log = LogFindings(tracer, health, signal_charts(tracer), supported_studies(account), pack)
    provenance = store.provenance(number)
    return SessionFindings(
        results,
        provenance,
        store.cell(session.cell_under_test or ""),
        parse_cell(provenance.cell_text, "the session's cell") if provenance.cell_text else None,
        read_history(store, number),
        store.alarms(number),
        read_estimates(store, number),
        log,
    )
