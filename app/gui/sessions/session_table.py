"""The table of sessions. It shows them at once, and fills in their figures from jobs."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent

from cellbench.app.gui.models.run_words import state_tone
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.gui.widgets.theme import Tone
from cellbench.app.reports.wording import duration, local_time, words
from cellbench.app.services.session_list import (
    ListedFigures,
    SessionList,
    in_growing_batches,
    read_figures,
    short_name,
)
from cellbench.db.store.records import Session, Status

_PENDING = "…"
_VERDICTS = {"pass": "passed", "fail": "failed"}
_LAST_IN_SIGHT = "Bench"
_NARROWEST = {"Name": 100, "Bench": 80, "Cell": 110}


class _Figure(float):
    """It sorts as its number, and reads as its text."""

    text: str


def _figure(value: float | None, text: str) -> _Figure:
    figure = _Figure("nan" if value is None else value)
    figure.text = text
    return figure


class SessionTable(Table):
    """A row is a `Session`."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.listing = SessionList()
        self._figures: dict[str, ListedFigures] = {}
        self._asked_as: dict[str, Session] = {}
        self._batches: deque[Sequence[Session]] = deque()
        super().__init__(
            self._columns(), key=lambda s: s.uid, several=True, placeholder="No session matches."
        )
        self.setAccessibleName("Sessions")
        # Serials and file names differ at their ends.
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_columns(shrink=False)

    def forget_figures(self) -> None:
        """They are read again, and stay in view until then. A replay leaves a record as it was."""
        self._asked_as.clear()

    def read_figures(self) -> None:
        """Of the sessions that are new or have changed, newest first."""
        stale = [s for s in reversed(self.listing.sessions) if self._asked_as.get(s.uid) != s]
        self._batches = deque(in_growing_batches(stale))
        self._read_next()

    def _read_next(self) -> None:
        if self._batches and self.isVisible() and not self._context.jobs.is_running(self):
            batch = self._batches.popleft()
            self._asked_as |= {each.uid: each for each in batch}
            self._context.jobs.start(
                "Working out the figures",
                lambda progress: read_figures(self._context.store, batch, progress),
                lambda found: self._fill_in(batch, found),
                key=self,
                quiet=True,
            )

    def _fill_in(self, batch: Sequence[Session], found: dict[int, ListedFigures]) -> None:
        self._figures |= {each.uid: found[each.number] for each in batch}
        self.set_rows(self._given)
        self._read_next()

    def _columns(self) -> list[Column]:
        return [
            Column("#", lambda session: session.number, numeric=True),
            Column("Cell", lambda session: session.cell_under_test),
            Column("Name", short_name),
            Column("Status", self._status, words, tone=self._status_tone),
            self._figure_column("Capacity", lambda f: _figure(f.capacity_Ah, f.capacity_text)),
            self._figure_column(
                "Alarms", lambda f: _figure(f.alarm_count, f.alarms_text), self._alarms_tone
            ),
            Column("Bench", lambda session: session.bench or None),
            Column("Lot", lambda session: self.listing.lot_of(session) or None),
            Column("Started", lambda session: session.started_at, local_time),
            Column("Length", lambda session: session.duration_s, duration, numeric=True),
            Column("Tags", lambda s: ", ".join(s.tags + ("healthy",) * s.healthy) or None),
        ]

    def _figure_column(
        self,
        title: str,
        figure_of: Callable[[ListedFigures], _Figure],
        tone: Callable[[Any], Tone] | None = None,
    ) -> Column:
        def value(session: Session) -> _Figure:
            figures = self._figures.get(session.uid)
            return figure_of(figures) if figures else _figure(None, _PENDING)

        return Column(title, value, lambda figure: figure.text, numeric=True, tone=tone)

    def _status(self, session: Session) -> str:
        """That of a completed run gives way to its verdict."""
        figures = self._figures.get(session.uid)
        verdict = _VERDICTS.get(figures.verdict or "") if figures else None
        if session.status is not Status.COMPLETED:
            return ", ".join(filter(None, (session.status, verdict)))
        if figures is None:
            return f"{session.status}{_PENDING}"
        return verdict or ("no verdict" if figures.verdict_text else session.status)

    def _status_tone(self, session: Session) -> Tone:
        figures = self._figures.get(session.uid, ListedFigures())
        if figures.verdict:
            return "good" if figures.verdict == "pass" else "critical"
        if session.status is Status.COMPLETED:
            return "warning" if figures.verdict_text else "plain"
        return state_tone(session.status)

    def _alarms_tone(self, session: Session) -> Tone:
        count = self._figures.get(session.uid, ListedFigures()).alarm_count
        return "muted" if count is None else "warning" if count else "plain"

    def _fit_columns(self, shrink: bool) -> None:
        """Long texts give way, so that the figures are in sight without scrolling."""
        super()._fit_columns(shrink)
        titles = [column.title for column in self._model.columns]
        in_sight = range(titles.index(_LAST_IN_SIGHT) + 1)
        excess = sum(map(self.columnWidth, in_sight)) - self.viewport().width()
        for title, narrowest in _NARROWEST.items():
            width = self.columnWidth(index := titles.index(title))
            if (cut := min(excess, width - narrowest)) > 0:
                self.setColumnWidth(index, width - cut)
                excess -= cut
