"""The watched session's events: steps, commands, revisions, glitches and trips."""

from PySide6.QtCore import QTimer
from PySide6.QtGui import QShowEvent

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import clock, local_time, words

_REFRESH_MS = 1500


class EventLog(Table):
    def __init__(self, context: Context) -> None:
        super().__init__(
            [
                Column("Test time", lambda event: event.time_s, clock, numeric=True),
                Column("Clock", lambda event: event.at, local_time),
                Column("Kind", lambda event: event.kind, words),
                Column("Event", lambda event: event.message, stretch=True),
            ],
            key=lambda event: event,
            placeholder="This session has no events.",
        )
        self._context = context
        self._soon = QTimer(self, singleShot=True, interval=_REFRESH_MS)
        self._soon.timeout.connect(self._read)
        self.row_clicked.connect(lambda event: context.feed.set_cursor(event.time_s))
        context.feed.switched.connect(self._read)
        # A run that has ended can be changed, and has no new rows to show that.
        context.sessions_changed.connect(self._read)
        context.feed.follow(self, lambda: None if self._soon.isActive() else self._soon.start())

    def showEvent(self, event: QShowEvent) -> None:
        self._read()

    def _read(self) -> None:
        store, number = self._context.feed.store, self._context.feed.number
        if store is None or number is None or not self.isVisible():
            self._context.jobs.cancel(self)
            self.set_rows([])
            return
        self._context.jobs.start(
            "Reading events",
            lambda _: store.events(number)[::-1],
            self.set_rows,
            key=self,
            quiet=True,
        )
