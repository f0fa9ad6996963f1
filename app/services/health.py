"""The health of one physical cell, from its logs read one after another."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellbench.app.services.logs import Log, LogName, StoreName, in_turn, open_log
from cellbench.db.store.records import Session
from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health import labels
from cellbench.estimation.health.analysis import LogAnalysis, Table, join_tables
from cellbench.estimation.health.dc_resistance import DEFAULT_DELAYS_S
from cellbench.estimation.health.history import CellHistory, cell_history

LOG_TABLES: dict[str, Callable[[LogAnalysis], Table]] = {
    "steps": LogAnalysis.step_table,
    "resistance": LogAnalysis.resistance_table,
    "differential": LogAnalysis.differential_table,
    "circuit": LogAnalysis.circuit_table,
}


@dataclass(frozen=True, eq=False)
class Health:
    history: CellHistory
    table: Table
    simulated: bool
    repairs: list[str]
    last_discharge: Samples | None
    cell_text: str
    """The cell of the log that holds the last discharge, if it says."""


def read_health(
    names: Sequence[LogName],
    db: StoreName = None,
    progress: Progress = no_progress,
    *,
    table: str = "cycles",
    delays_s: Iterable[float] | None = None,
    rated_Ah: float | None = None,
) -> Health:
    """The logs are given oldest first, and only one is in memory at a time."""
    delays_s = sorted(set(delays_s or DEFAULT_DELAYS_S))
    logs: list[Log] = []
    tables: list[Table] = []
    discharge, cell_text = None, ""

    def analyses() -> Iterator[LogAnalysis]:
        nonlocal discharge, cell_text
        for name, part in in_turn(names, progress):
            log, analysis = _analysed(name, db, delays_s, part)
            logs.append(log)
            part(0.6, "Finding cycles")
            if found := last_discharge(analysis):
                discharge, cell_text = found, log.cell_text
            if table in LOG_TABLES:
                own = LOG_TABLES[table](analysis)
                rows = len(next(iter(own.values())))
                tables.append({labels.LOG: np.full(rows, float(len(logs))), **own})
            yield analysis

    history = cell_history(analyses(), rated_Ah)
    return Health(
        history,
        join_tables(tables) if tables else history.table(),
        any(log.simulated for log in logs),
        [repair for log in logs for repair in log.repairs],
        discharge,
        cell_text,
    )


def last_discharge(analysis: LogAnalysis) -> Samples | None:
    discharges = [cycle.discharge for cycle in analysis.cycles if cycle.discharge]
    return analysis.ledger.samples[discharges[-1].rows] if discharges else None


def cell_sessions(cell_under_test: str, db: StoreName = None) -> list[int]:
    """The sessions of that cell that have samples, in the order in which they were measured."""
    from cellbench.db.store.store import open_store

    with open_store(db, create=False) as store:
        known = store.cells_under_test()
        if cell_under_test not in known:
            advice = suggest(cell_under_test, known) or "Name one with 'cellbench annotate'."
            raise InputError(f"No session has the cell under test '{cell_under_test}'. {advice}")
        return in_measured_order(store.sessions(cell_under_test))


def in_measured_order(sessions: Iterable[Session]) -> list[int]:
    """The numbers of those that have samples. An import may be older than the runs before it."""
    ordered = sorted(sessions, key=lambda session: (session.started_at, session.number))
    return [session.number for session in ordered if session.sample_count]


def in_name_order(paths: Iterable[Path]) -> list[Path]:
    """So that cycle-9 comes before cycle-10."""

    def parts(path: Path) -> list[tuple[int, str]]:
        found = re.findall(r"([0-9]*)([^0-9]*)", path.name)
        return [(int(digits or -1), text) for digits, text in found]

    return sorted(paths, key=parts)


def _analysed(
    name: LogName, db: StoreName, delays_s: Sequence[float], progress: Progress
) -> tuple[Log, LogAnalysis]:
    with open_log(name, db, portion(progress, 0, 0.5), block_rows=200_000) as log:
        blocks = []
        for block in log.blocks:
            progress(0.5, f"Reading {log.name}")
            blocks.append(block)
    return log, LogAnalysis(Samples.concatenate(blocks), delays_s)
