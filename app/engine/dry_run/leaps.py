"""Leaping over passes that are alike, and going back if the next pass shows that to be wrong.

So whatever happens in a repeat, such as a trip or one of its ends, happens in a pass that is
played, and halving the leaps finds the first such pass.
"""

import math
from typing import NamedTuple

from cellbench.app.engine.dry_run.history import History
from cellbench.app.engine.dry_run.player import HORIZON_S, Player
from cellbench.app.engine.dry_run.trend import Trend

# One to try the leap, and one so that the repeat's own end is not taken for a surprise.
_PASSES_LEFT_TO_PLAY = 2
# A leap ends the preview, which so few intervals are not worth.
_WORTH_A_PREVIEW = 3000
_WORTH_ALL_RESULTS = 15_000


class _Trial(NamedTuple):
    depth: int
    passes: int
    before: Player


class Leaper:
    """`player` is replaced when a leap is taken back."""

    def __init__(self, player: Player) -> None:
        self.player = player
        self._trials: list[_Trial] = []

    @property
    def certain(self) -> Player:
        """The latest that rests on no untried leap."""
        return self._trials[0].before if self._trials else self.player

    def after_interval(self) -> None:
        self._judge_trials()
        for depth, history in enumerate(self.player.histories()):
            may_leap = (
                history.is_between_passes and history.body.may_leap and not history.is_on_trial
            )
            if may_leap and (trend := history.trend()):
                passes = self._passes(depth, history, trend)
                if passes >= _PASSES_LEFT_TO_PLAY:
                    self._trials.append(_Trial(depth, passes, self.player.copy()))
                    self.player.leap(history, trend, passes)
                    return

    def _judge_trials(self) -> None:
        """From the innermost, whose leap may be what made an outer one look wrong."""
        while self._trials:
            depth, passes, before = self._trials[-1]
            history = next(iter(self.player.histories()[depth:]), None)
            surprised = self.player.findings.messages != before.findings.messages
            if surprised or not (history and history.is_on_trial) or history.borne_out is False:
                self.player = before
                before.histories()[depth].drop_leap(passes)
                self._trials.pop()
                return
            if history.borne_out is None:
                return
            history.keep_leap(passes)
            self._trials.pop()

    def _passes(self, depth: int, history: History, trend: Trend) -> int:
        repeat, enclosing = history.repeat, self.player.sequencer.repeats[: depth + 1]
        left_s = min(each.duration_s - each.tally.elapsed_s for each in enclosing)
        left = (repeat.repeat.count or math.inf) - repeat.passes.done
        if left == left_s == math.inf:
            left_s = HORIZON_S - repeat.tally.elapsed_s
        left = min(left, left_s / trend.pass_s) if trend.pass_s else left
        intervals = left * (trend.after.intervals - trend.before.intervals)
        has_results = trend.after.results > trend.before.results
        worth = _WORTH_ALL_RESULTS if has_results else _WORTH_A_PREVIEW
        if left == math.inf or (not self.player.has_leapt and 0 < intervals < worth):
            return 0
        return int(min(left - _PASSES_LEFT_TO_PLAY, trend.most_passes, history.most_passes))
