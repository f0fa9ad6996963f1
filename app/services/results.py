"""What protocols recorded and checked, and how they were revised."""

from collections.abc import Iterable

from cellbench.app.reports.recorded import Trend, by_name, trend_of, value_text
from cellbench.app.services.sessions import StoreName, store_named
from cellbench.db.store.protocol_history import (
    changes,
    included_files,
    profile_names,
    read_history,
)
from cellbench.db.store.session_results import SessionResults, outcome_of, read_results
from cellbench.estimation.core.progress import Progress, in_turn, no_progress

__all__ = [
    "SessionResults",
    "Trend",
    "by_name",
    "changes",
    "included_files",
    "outcome_of",
    "profile_names",
    "read_history",
    "read_results",
    "results_of",
    "results_of_lot",
    "session_results",
    "trend_of",
    "value_text",
]


def session_results(session: int, db: StoreName = None) -> SessionResults:
    """The values that its protocol recorded, the checks that it made, and its verdict."""
    return results_of([session], db)[0]


def results_of(sessions: Iterable[int], db: StoreName) -> list[SessionResults]:
    with store_named(db) as store:
        return [read_results(store, session) for session in sessions]


def results_of_lot(
    lot: str, db: StoreName = None, progress: Progress = no_progress
) -> list[SessionResults]:
    """Those of every session of its cells, in the order of their numbers."""
    with store_named(db) as store:
        by_cell = store.sessions_by_cell([cell.serial for cell in store.cells_of(lot)])
        found = []
        for number, part in in_turn(
            sorted(s.number for own in by_cell.values() for s in own), progress
        ):
            part(0, "Reading the results")
            found.append(read_results(store, number))
        return found
