"""The health of one physical cell, from its logs read one after another."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cellbench.app.services.logs import Log, LogName, open_log
from cellbench.app.services.sessions import StoreName, store_named
from cellbench.db.store.records import Session
from cellbench.estimation.cell.file import load_cell, parse_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.progress import Progress, in_turn, no_progress, portion
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health import labels
from cellbench.estimation.health.analysis import LogAnalysis, Table, join_tables
from cellbench.estimation.health.dc_resistance import DEFAULT_DELAYS_S
from cellbench.estimation.health.history import CellHistory, cell_history

if TYPE_CHECKING:
    from cellbench.estimation.health.capacity_em import EmCapacity

LOG_TABLES: dict[str, Callable[[LogAnalysis], Table]] = {
    "steps": LogAnalysis.step_table,
    "resistance": LogAnalysis.resistance_table,
    "differential": LogAnalysis.differential_table,
    "circuit": LogAnalysis.circuit_table,
}
# On another chemistry's curve EM may still settle, far off and with a narrow interval.
_MOST_ROWS_BEYOND_LIMITS = 0.1
_MOST_TIMES_THE_MODELS = 2.0


@dataclass(frozen=True, eq=False)
class Health:
    history: CellHistory
    table: Table
    simulated: bool
    repairs: list[str]
    last_discharge: Samples | None
    cell_text: str
    """The cell of the log that holds the last discharge, if it says."""

    def cell(self, named: str | None) -> Cell:
        if not (named or self.cell_text):
            raise InputError("The log does not say what cell it is. Choose a model.")
        return load_cell(named) if named else parse_cell(self.cell_text, "the session's cell")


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
    delays = sorted(set(delays_s or DEFAULT_DELAYS_S))
    logs: list[Log] = []
    tables: list[Table] = []
    discharge, cell_text = None, ""

    def analyses() -> Iterator[LogAnalysis]:
        nonlocal discharge, cell_text
        for name, part in in_turn(names, progress):
            with open_log(name, db, portion(part, 0, 0.3), block_rows=200_000) as log:
                analysis = LogAnalysis(log.samples(portion(part, 0.3, 0.6)), delays)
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


def capacity_by_em(cell: Cell, samples: Samples) -> EmCapacity:
    """The capacity over a log's last discharge. `InputError` says why if it cannot be had."""
    return discharge_capacity(cell, last_discharge(LogAnalysis(samples)))


def discharge_capacity(cell: Cell, discharge: Samples | None) -> EmCapacity:
    from cellbench.estimation.health.capacity_em import em_capacity

    if discharge is None:
        raise InputError("The capacity by EM needs a discharge, and the logs have none.")
    pack, misfit = cell.as_pack(), f"'{cell.name}' does not describe the last discharge"
    found, trip = em_capacity(pack, discharge), pack.limits.trip()
    if not found.converged:
        raise InputError(f"EM did not settle: {misfit}.")
    beyond = (discharge.voltage_V < trip.voltage_min_V) | (discharge.voltage_V > trip.voltage_max_V)
    if np.mean(beyond) > _MOST_ROWS_BEYOND_LIMITS:
        raise InputError(f"{misfit}, whose voltage lies beyond its limits.")
    if found.capacity_Ah > _MOST_TIMES_THE_MODELS * pack.capacity_Ah:
        raise InputError(f"{misfit}: EM finds more than twice its capacity.")
    return found


def cell_sessions(cell_under_test: str, db: StoreName = None) -> list[int]:
    """The sessions of that cell that have samples, in the order in which they were measured."""
    with store_named(db) as store:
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
