"""What nobody has acknowledged, in any store, kept up to date for the window."""

import time
from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QObject, QTimer, Signal

from cellbench.app.gui.state.jobs import Jobs
from cellbench.app.gui.state.runs import Runs
from cellbench.app.services.attention import Attention, Concern, acknowledge, in_every_store

_EVERY_S = 1.0
# With many stores to read, it looks less often.
_REST_PER_WORK = 10


class Lookout(QObject):
    changed = Signal()
    first_answered = Signal()

    def __init__(self, jobs: Jobs, runs: Runs, db: str | None, parent: QObject) -> None:
        super().__init__(parent)
        self.concerns: Sequence[Concern] = ()
        self.problems: Sequence[str] = ()
        self.is_looking = False
        """Until its first answer, that there are no concerns means nothing."""
        self._jobs, self._runs, self._db = jobs, runs, db
        self._has_answered = self._look_again = False
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self.look)

    def look(self) -> None:
        """Now, and from now on."""
        self._look_again = self._jobs.is_running(self)
        if self._look_again:
            return
        self._timer.stop()
        stores = [*filter(None, [self._db, *(each.status.db for each in self._runs.channels)])]

        def read() -> tuple[Attention, float]:
            began_s = time.thread_time()
            return in_every_store(stores), time.thread_time() - began_s

        self._jobs.start(
            "Looking for alarms",
            lambda _: read(),
            lambda result: self._take(*result),
            on_problem=lambda problem: self._take(Attention(tuple(self.concerns), (problem,)), 0),
            key=self,
            quiet=True,
        )
        if not self._has_answered:
            self.is_looking = True
            self.changed.emit()

    def acknowledge(self, concerns: Sequence[Concern]) -> None:
        self._jobs.start("Acknowledging", partial(acknowledge, concerns), on_end=self.look)

    def _take(self, found: Attention, work_s: float) -> None:
        is_first, self._has_answered, self.is_looking = not self._has_answered, True, False
        # The first look also loads the store's libraries.
        rest_s = _EVERY_S if is_first else max(_EVERY_S, _REST_PER_WORK * work_s)
        self._timer.start(0 if self._look_again else round(1000 * rest_s))
        self.concerns, self.problems = found.concerns, found.problems
        self.changed.emit()
        if is_first:
            self.first_answered.emit()
