"""Keeps a picture of the feed's pack up to date, off the GUI thread."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from cellbench.app.gui.state.context import Context
from cellbench.estimation.core.errors import CellbenchError
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.monitor.settings import MonitorSettings

if TYPE_CHECKING:
    from cellbench.app.gui.state.feed import Feed
    from cellbench.estimation.monitor.pack_survey import PackPicture, PackSurvey

_BLOCK_ROWS = 2000


class Surveyor(QObject):
    changed = Signal()

    def __init__(self, context: Context, parent: QObject) -> None:
        super().__init__(parent)
        self._jobs, self._feed = context.jobs, context.feed
        self._cell_name: str | None = None
        self._series = 0
        self._reading: _Reading | None = None
        self.picture: PackPicture | None = None
        self.problem = ""
        self._feed.switched.connect(self._restart)

    def use(self, cell_name: str | None, series: int) -> None:
        """Another cell model than the session's, or another count in series than the model's."""
        self._cell_name, self._series = cell_name, series
        self._restart()

    def catch_up(self) -> None:
        session = self._feed.session
        if session is None or self.problem or self._jobs.is_running(self):
            return
        reading = self._reading or _Reading(self._feed, self._cell_name, self._series)
        self._reading, rows = reading, session.sample_count
        if rows > reading.rows:
            self._jobs.start(
                "Comparing the cells",
                lambda progress: reading.up_to(rows, progress),
                self._take,
                on_error=self._fail,
                key=self,
                quiet=self.picture is not None,
            )

    def _restart(self) -> None:
        self._jobs.cancel(self)
        self._reading, self.picture, self.problem = None, None, ""
        self.changed.emit()

    def _take(self, picture: PackPicture) -> None:
        self.picture = picture
        self.changed.emit()

    def _fail(self, error: Exception) -> None:
        self.problem = str(error)
        if not isinstance(error, CellbenchError):
            self._jobs.failed.emit("Comparing the cells", error)
        self.changed.emit()


class _Reading:
    """One pass over one session. After it is built, only one job at a time touches it."""

    def __init__(self, feed: Feed, cell_name: str | None, series: int) -> None:
        assert feed.store is not None and feed.number is not None
        self._store, self._number = feed.store, feed.number
        self._cell, self._cell_name, self._series = feed.cell, cell_name, series
        self._settings = MonitorSettings.from_json(feed.analysis.settings if feed.analysis else {})
        self._survey: PackSurvey | None = None
        self.rows = 0

    def up_to(self, rows: int, progress: Progress) -> PackPicture:
        survey = self._survey = self._survey or self._begin(rows)
        while self.rows < rows:
            progress(self.rows / rows, "Comparing the cells")
            stop = min(self.rows + _BLOCK_ROWS, rows)
            survey.update(self._store.samples(self._number, self.rows, stop))
            self.rows = stop
        return survey.picture()

    def _begin(self, rows: int) -> PackSurvey:
        from cellbench.estimation.cell.file import load_cell
        from cellbench.estimation.monitor.pack_survey import PackSurvey

        cell = load_cell(self._cell_name) if self._cell_name else self._cell
        if cell and self._series:
            cell = replace(cell, series=self._series)
        return PackSurvey(cell, self._settings, rows)
