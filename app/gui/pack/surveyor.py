"""Keeps a picture of the feed's pack up to date, off the GUI thread."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from cellbench.app.gui.state.context import Context
from cellbench.estimation.core.progress import Progress

if TYPE_CHECKING:
    from cellbench.app.services.packs import GrowingSurvey, PackPicture

_BLOCK_ROWS = 2000


class Surveyor(QObject):
    changed = Signal()

    def __init__(self, context: Context, parent: QObject) -> None:
        super().__init__(parent)
        self._jobs, self._feed = context.jobs, context.feed
        self._cell_name: str | None = None
        self._series = 0
        self._survey: GrowingSurvey | None = None
        self.picture: PackPicture | None = None
        self.problem = ""
        self._feed.switched.connect(self._restart)

    def use(self, cell_name: str | None, series: int) -> None:
        """Another cell model than the session's, or another count in series than the model's."""
        self._cell_name, self._series = cell_name, series
        self._restart()

    def catch_up(self) -> None:
        feed, survey, series = self._feed, self._survey, self._series
        store, session, settings = feed.store, feed.session, feed.settings
        if store is None or session is None or self.problem or self._jobs.is_running(self):
            return
        named, cell, rows = self._cell_name, feed.cell, session.sample_count

        def work(progress: Progress) -> tuple[GrowingSurvey, PackPicture]:
            from cellbench.app.services.packs import GrowingSurvey
            from cellbench.estimation.cell.file import load_cell

            going = survey or GrowingSurvey(
                load_cell(named) if named else cell, series, settings, rows
            )
            starts = range(going.rows, rows, _BLOCK_ROWS)
            blocks = (store.samples(session.number, s, min(s + _BLOCK_ROWS, rows)) for s in starts)
            return going, going.add(blocks, rows, progress)

        if rows > (survey.rows if survey else 0):
            self._jobs.start(
                "Comparing the cells",
                work,
                self._take,
                on_problem=self._fail,
                key=self,
                quiet=self.picture is not None,
            )

    def _restart(self) -> None:
        self._jobs.cancel(self)
        self._survey, self.picture, self.problem = None, None, ""
        self.changed.emit()

    def _take(self, found: tuple[GrowingSurvey, PackPicture]) -> None:
        self._survey, self.picture = found
        self.changed.emit()

    def _fail(self, problem: str) -> None:
        self.problem = problem
        self.changed.emit()
