"""The list of sessions: first what the store says at once, then the figures that take work."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cellbench.app.reports.quantities import quantity
from cellbench.app.services.failures import attempt
from cellbench.db.importers.filing import serial_from
from cellbench.db.store.figures import session_figures
from cellbench.db.store.records import CellUnderTest, Session, Verdict
from cellbench.estimation.core.errors import CancelledError, check_known
from cellbench.estimation.core.progress import Progress, in_turn, no_progress

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader

NOT_KNOWN = "not known"
_FIRST_BATCH, _LARGEST_BATCH = 16, 256


@dataclass(frozen=True)
class SessionList:
    sessions: list[Session] = field(default_factory=list)
    """Oldest first."""
    cells: Mapping[str, CellUnderTest] = field(default_factory=dict)

    def cell_of(self, sessions: Sequence[Session]) -> CellUnderTest | None:
        """The one that all of them are of."""
        serials = {each.cell_under_test or "" for each in sessions}
        return self.cells.get(serials.pop()) if len(serials) == 1 else None

    def lot_of(self, session: Session) -> str:
        cell = self.cells.get(session.cell_under_test or "")
        return cell.lot if cell else ""

    def mentions(self, session: Session, text: str) -> bool:
        return session.mentions(text) or text.casefold() in self.lot_of(session).casefold()

    @property
    def lots(self) -> list[str]:
        return sorted({cell.lot for cell in self.cells.values()} - {""})

    def of_lot(self, lot: str) -> list[Session]:
        check_known("lot", lot, self.lots)
        return [each for each in self.sessions if self.lot_of(each) == lot]


@dataclass(frozen=True)
class ListedFigures:
    """The defaults are those of a session that could not be read."""

    capacity_Ah: float = math.nan
    alarm_count: int | None = None
    """None if there is none, and a monitor has not looked at all of the session."""
    is_partly_checked: bool = False
    verdict: Verdict = None
    has_checks: bool = False
    error: str | None = None

    @property
    def capacity_text(self) -> str:
        return NOT_KNOWN if self.error else quantity(self.capacity_Ah, "Ah")

    @property
    def alarms_text(self) -> str:
        if self.error:
            return NOT_KNOWN
        if self.alarm_count is None:
            return "partly checked" if self.is_partly_checked else "not checked"
        return f"{self.alarm_count:,}" if self.alarm_count else "none"

    @property
    def verdict_text(self) -> str:
        """Empty for a session without checks."""
        return self.verdict or (NOT_KNOWN if self.has_checks or self.error else "")


def list_sessions(store: StoreReader) -> SessionList:
    return SessionList(store.sessions(), {cell.serial: cell for cell in store.cells()})


def short_name(session: Session) -> str:
    """For a narrow column, where a file's endings would crowd out what tells it from others."""
    return "[sim] " * session.simulated + serial_from(session.name)


def in_growing_batches(sessions: Sequence[Session]) -> Iterator[Sequence[Session]]:
    """The first figures then show soon, and thousands still take few queries."""
    start, size = 0, _FIRST_BATCH
    while batch := sessions[start : start + size]:
        yield batch
        start, size = start + size, min(2 * size, _LARGEST_BATCH)


def read_figures(
    store: StoreReader, sessions: Sequence[Session], progress: Progress = no_progress
) -> dict[int, ListedFigures]:
    """By session number. One that is damaged or just deleted costs no other its figures."""
    found, error = attempt(_figures, store, sessions, progress)
    if found is not None:
        return found
    if len(sessions) == 1:
        logging.info("Session %d has no figures. %s", sessions[0].number, error)
        return {sessions[0].number: ListedFigures(error=error)}
    return {
        each.number: read_figures(store, [each], part)[each.number]
        for each, part in in_turn(sessions, progress)
    }


def figures_within(
    store: StoreReader, sessions: Sequence[Session], patience_s: float, progress: Progress
) -> dict[int, ListedFigures]:
    """Those of the newest batch, and of each other that is kept or can be worked out in time.

    What was worked out is kept, so each call gets further.
    """
    batches = in_growing_batches(sessions[::-1])
    found = read_figures(store, next(batches, []))
    deadline = time.monotonic() + patience_s

    def report(_fraction: float, _activity: str) -> None:
        if time.monotonic() > deadline:
            raise CancelledError
        progress(len(found) / len(sessions), "Working out the figures")

    for batch in batches:
        with suppress(CancelledError):
            found |= read_figures(store, batch, report)
    return found


def _figures(
    store: StoreReader, sessions: Sequence[Session], progress: Progress
) -> dict[int, ListedFigures]:
    return {
        number: ListedFigures(
            each.capacity_Ah,
            each.alarm_count,
            each.is_partly_checked,
            each.verdict,
            has_checks=each.check_count > 0,
        )
        for number, each in session_figures(store, sessions, progress).items()
    }
