"""The step and the last capacity at the feed's moment, worked out in jobs."""

import math
import time

from PySide6.QtCore import QObject, QTimer, Signal

from cellbench.app.gui.state.feed import Feed
from cellbench.app.gui.state.jobs import Jobs
from cellbench.app.services.standing import Standing, Standings
from cellbench.estimation.core.errors import CellbenchError
from cellbench.estimation.core.progress import Progress

# Flat out, a simulation ends many steps a second.
_BETWEEN_ACCOUNTS_S = 1.0
_RETRY_S = 10.0
_SLOW_MS = 400


class StandingTracker(QObject):
    """`standing` is None until it is known. It lags a moving playhead by one job."""

    changed = Signal()
    standing: Standing | None
    _standings: Standings | None
    _summed_until_s: float
    _at_s: float
    _next_account_s: float
    _was_live: bool

    def __init__(self, feed: Feed, jobs: Jobs, parent: QObject) -> None:
        super().__init__(parent)
        self._feed, self._jobs = feed, jobs
        self._later = QTimer(self, singleShot=True)
        self._later.timeout.connect(self.changed)
        self._slow = QTimer(self, singleShot=True, interval=_SLOW_MS)
        self._slow.timeout.connect(self._withdraw)
        feed.switched.connect(self._forget)
        self._forget()

    def follow(self, step_began_s: float = math.nan) -> None:
        """With the start of a run's present step, it works only when a step has ended."""
        feed = self._feed
        store, session = feed.store, feed.session
        if store is None or session is None or self._jobs.is_running(self):
            return
        by_steps = math.isfinite(step_began_s)
        held, is_live, read_until_s = self._standings, session.status.is_live, feed.span_s[1]
        # A discharge is over once a row of the next step is stored.
        needed_s = min(step_began_s + 1e-3, feed.now_s) if by_steps else feed.moment_s
        if held is not None and (self._summed_until_s < needed_s or is_live != self._was_live):
            held = None
        at_s = math.inf if by_steps else feed.moment_s
        if held is not None and at_s == self._at_s:
            return
        if (wait_s := self._next_account_s - time.monotonic()) > 0 and held is None:
            self._later.start(round(1000 * wait_s) + 1)
            return

        def work(progress: Progress) -> tuple[Standings, Standing]:
            standings = held or Standings(store.account(session.number, progress), is_live)
            return standings, standings.at(at_s, progress)

        def take(found: tuple[Standings, Standing]) -> None:
            self._standings, self.standing = found
            self._at_s, self._was_live, self.problem = at_s, is_live, ""
            if held is None:
                self._summed_until_s = max(self._standings.end_s, read_until_s)
                self._next_account_s = time.monotonic() + _BETWEEN_ACCOUNTS_S
            self._slow.stop()
            self.changed.emit()

        if not by_steps:
            self._slow.start()
        self._jobs.start("Summing up", work, take, on_error=self._fail, key=self, quiet=True)

    def _withdraw(self) -> None:
        """Figures of another moment must not stand for long beside this one's readings."""
        self.standing = None
        self.changed.emit()

    def _fail(self, error: Exception) -> None:
        if not (self.problem or isinstance(error, CellbenchError)):
            self._jobs.failed.emit("Summing up", error)
        self._standings, self.problem = None, str(error) or repr(error)
        self._next_account_s = time.monotonic() + _RETRY_S
        self._withdraw()

    def _forget(self) -> None:
        self._jobs.cancel(self)
        self.standing = None
        self.problem = ""
        self._standings = None
        self._summed_until_s, self._was_live = -math.inf, False
        self._at_s, self._next_account_s = math.nan, 0.0
