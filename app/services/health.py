"""The health of one physical cell, from its logs read one after another."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cellbench.app.reports.wording import in_counting_order
from cellbench.app.services.accounts import open_account
from cellbench.app.services.logs import LogName
from cellbench.app.services.sessions import StoreName, store_named
from cellbench.db.store.records import in_measured_order
from cellbench.estimation.cell.file import load_cell, parse_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.progress import Progress, in_turn, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health import labels
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.history import CellHistory, cell_history
from cellbench.estimation.logs.conventions import DEFAULT_DELAYS_S
from cellbench.estimation.logs.tables import Table, join_tables

if TYPE_CHECKING:
    from cellbench.estimation.health.capacity_em import EmCapacity
    from cellbench.estimation.logs.account import Account
    from cellbench.estimation.logs.notes import ChargeSource

LOG_TABLES: dict[str, Callable[[LogAnalysis], Table]] = {
    "steps": LogAnalysis.step_table,
    "resistance": LogAnalysis.resistance_table,
    "differential": LogAnalysis.differential_table,
    "circuit": LogAnalysis.circuit_table,
}
# On another chemistry's curve EM may still settle, far off and with a narrow interval.
_MOST_ROWS_BEYOND_LIMITS = 0.1
_MOST_TIMES_THE_MODELS = 2.0
# Over less, the curve's own errors pass for capacity, and by more than the interval admits.
_LEAST_SOC_SPAN = 0.5


@dataclass(frozen=True, eq=False)
class Health:
    history: CellHistory
    table: Table
    simulated: bool
    repairs: list[str]
    cell_text: str
    """The cell of the log that holds the last discharge, if it says."""

    @property
    def charge_source(self) -> ChargeSource:
        sources = {account.charge_source for account in self.history.accounts}
        return sources.pop() if len(sources) == 1 else "mixed"

    @property
    def charge_notes(self) -> list[str]:
        """Where the charge came from. What is not true of every log names its log."""
        notes = [account.notes for account in self.history.accounts]
        common = [note for note in notes[0] if all(note in own for own in notes)]
        return common + [
            f"Log {number}: {note}"
            for number, own in enumerate(notes, 1)
            for note in own
            if note not in common
        ]

    @property
    def last_discharge(self) -> Samples | None:
        """It is read from its log, which may take a while."""
        return last_discharge(self.history.accounts)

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
    mass_g: float | None = None,
) -> Health:
    """The logs are given oldest first."""
    delays = sorted(set(delays_s or DEFAULT_DELAYS_S))
    logs = [open_account(name, db, part, delays) for name, part in in_turn(names, progress)]
    history = cell_history([LogAnalysis.of(log.account) for log in logs], rated_Ah)
    history = replace(history, mass_g=mass_g or history.mass_g)
    return Health(
        history,
        _joined(history, LOG_TABLES[table]) if table in LOG_TABLES else history.table(),
        any(log.simulated for log in logs),
        [repair for log in logs for repair in log.repairs],
        next((log.cell_text for log in reversed(logs) if len(log.account.discharges)), ""),
    )


def _joined(history: CellHistory, make: Callable[[LogAnalysis], Table]) -> Table:
    """A table of each log, end to end, with the cycles numbered as in the history."""
    tables = []
    for number, (account, offset) in enumerate(zip(history.accounts, history.offsets, strict=True)):
        own = make(LogAnalysis.of(account))
        if columns.CYCLE_COUNT in own:
            own[columns.CYCLE_COUNT] = own[columns.CYCLE_COUNT] + offset
        rows = len(next(iter(own.values())))
        tables.append({labels.LOG: np.full(rows, number + 1.0), **own})
    return join_tables(tables)


def last_discharge(accounts: Sequence[Account]) -> Samples | None:
    for account in reversed(accounts):
        if len(account.discharges):
            return account.ledger(account.discharges.rows(-1)).samples
    return None


def capacity_by_em(cell: Cell, samples: Samples) -> EmCapacity:
    """The capacity over a log's last discharge. `InputError` says why if it cannot be had."""
    return discharge_capacity(cell, last_discharge([LogAnalysis(samples).account]))


def discharge_capacity(cell: Cell, discharge: Samples | None) -> EmCapacity:
    from cellbench.estimation.health.capacity_em import em_capacity

    if discharge is None:
        raise InputError("The capacity by EM needs a discharge, and the logs have none.")
    pack, misfit = cell.as_pack(), f"'{cell.name}' does not describe the last discharge"
    found, trip = em_capacity(pack, discharge), pack.limits.trip()
    beyond = (discharge.voltage_V < trip.voltage_min_V) | (discharge.voltage_V > trip.voltage_max_V)
    if np.mean(beyond) > _MOST_ROWS_BEYOND_LIMITS:
        raise InputError(f"{misfit}, whose voltage lies beyond its limits.")
    if found.converged and found.capacity_Ah > _MOST_TIMES_THE_MODELS * pack.capacity_Ah:
        raise InputError(
            f"EM finds more than twice the capacity of '{cell.name}'. The discharge is too short, "
            "or the model is another cell's."
        )
    if found.soc_span < _LEAST_SOC_SPAN:
        covered = f"this one covers {found.soc_span:.0%} on '{cell.name}'"
        raise InputError(f"EM needs a discharge over half of the SOC's range, and finds {covered}.")
    if not found.converged:
        raise InputError(f"EM did not settle: {misfit}.")
    return found


def cell_sessions(cell_under_test: str, db: StoreName = None) -> list[int]:
    """The sessions of that cell that have samples, in the order in which they were measured."""
    with store_named(db) as store:
        known = store.cells_under_test()
        if cell_under_test not in known:
            advice = suggest(cell_under_test, known) or "Name one with 'cellbench annotate'."
            raise InputError(f"No session has the cell under test '{cell_under_test}'. {advice}")
        return in_measured_order(store.sessions(cell_under_test))


def in_name_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: in_counting_order(path.name))
