"""What the dry run has seen of a repeat that is under way."""

import math
from collections import deque

from cellbench.app.engine.dry_run.body import Body
from cellbench.app.engine.dry_run.trend import Mark, Outline, Trend
from cellbench.app.engine.sequencer.underway import ActiveRepeat

_REGAINED_A_PASS = 0.25


class History:
    def __init__(self, repeat: ActiveRepeat, body: Body, charged_before_Ah: float) -> None:
        self.repeat = repeat
        self.body = body
        self.charged_before_Ah = charged_before_Ah
        self.outline = Outline()
        """Of the pass in hand."""
        self.is_between_passes = False
        self.borne_out: bool | None = None
        """What the pass after the last leap said of it, once that has ended."""
        self.leapt_s = 0.0
        self.most_passes = math.inf
        """For the next leap. It halves after a failure, which closes in on whatever caused that."""
        self._marks: deque[Mark] = deque(maxlen=3)
        self._leap: tuple[Trend, int] | None = None
        self._has_failed = False

    @property
    def is_on_trial(self) -> bool:
        return self._leap is not None

    def trend(self) -> Trend | None:
        trend = Trend(*self._marks) if len(self._marks) == 3 else None
        return trend if trend and trend.holds else None

    def add_pass(self, mark: Mark) -> None:
        if self._leap and self.borne_out is None:
            trend, passes = self._leap
            self.borne_out = trend.is_borne_out(passes, self._marks[-1], mark)
        self._marks.append(mark)
        self.outline, self.is_between_passes = Outline(), True
        self.most_passes += _REGAINED_A_PASS

    def add_leap(self, trend: Trend, passes: int, landed: Mark) -> None:
        self._leap, self.borne_out = (trend, passes), None
        self.leapt_s += passes * trend.pass_s
        self._marks = deque([landed], maxlen=3)

    def keep_leap(self, passes: int) -> None:
        self.most_passes = passes / 2 if self._has_failed else 4 * passes
        self._leap, self._has_failed = None, False

    def drop_leap(self, passes: int) -> None:
        self.most_passes, self._has_failed = passes / 2, True
