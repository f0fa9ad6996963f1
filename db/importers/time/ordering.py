"""Making time run forward: glitches, restarts, overlaps and rows in the wrong order."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cellbench.db.importers.mapping import NeedsMappingError
from cellbench.estimation.core.arrays import Floats, Ints

_GLITCH_ROWS = 10
_MAX_FALLS = 50_000


@dataclass(frozen=True)
class TimeRules:
    order: str | None = None
    """The user's answer for time that goes back."""
    may_restart: bool = True
    drops_stale_rows: bool = False
    periods: tuple[float, ...] = ()
    """Where a clock of this kind starts again from zero."""


@dataclass(frozen=True)
class OrderedTime:
    time: Floats
    rows: Ints | None
    """The rows that remain, in order; None if all do."""
    repairs: dict[str, list[int]]
    """What was done, and at which rows."""


def chain_steps(step_time: Floats, step: Floats | None) -> Floats | None:
    """Test time from a time that restarts at each step, or None if this one does not."""
    restarts = np.diff(step_time) < 0
    if step is not None:
        changes = np.abs(np.diff(step)) > 0
        if 2 * (restarts & changes).sum() < changes.sum():
            return None
        restarts |= changes
    if not restarts.any():
        return None
    time: Floats = step_time + np.append(0, np.cumsum(np.where(restarts, step_time[:-1], 0)))
    return time


def repair_time(
    time: Floats, voltage: Floats, rules: TimeRules, where: Callable[[int], str]
) -> OrderedTime:
    """Time that never falls, in the unit it came in. `voltage` tells repeated rows from new."""
    steps = np.diff(time)
    falls = np.flatnonzero(steps < 0) + 1
    if not len(falls):
        return OrderedTime(time, None, {})
    if rules.order == "sort":
        rows = np.argsort(time, kind="stable")
        return OrderedTime(time[rows], rows, {"Sorted the rows by time": [int(falls[0])]})
    if not (steps > 0).any() and len(falls) > 1:
        rows = np.arange(len(time))[::-1]
        return OrderedTime(time[rows], rows, {"Reversed the rows, which ran newest first": [0]})
    if len(falls) > _MAX_FALLS or (len(falls) > max(5, len(time) / 4) and rules.order is None):
        cause = f"time goes back {len(falls):,} times, first at {where(int(falls[0]))}."
        if rules.order is None:
            raise NeedsMappingError(cause, ["time_order"])
        joined = time[0] + np.append(0, np.cumsum(np.maximum(steps, 0)))
        return OrderedTime(joined, None, {_JOINED: falls.tolist()})
    return _Mender(time.copy(), voltage, rules, where).mend(falls)


_JOINED = "Time restarts: carried it on from the row before"
_HELD = "Time glitches: gave the row the time of the one before"


class _Mender:
    def __init__(
        self, time: Floats, voltage: Floats, rules: TimeRules, where: Callable[[int], str]
    ) -> None:
        self._time, self._voltage, self._rules, self._where = time, voltage, rules, where
        steps = np.diff(time)
        self._usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
        self._offsets = np.zeros(len(time))
        self._kept = np.ones(len(time), bool)
        self._repairs: dict[str, list[int]] = defaultdict(list)
        self._run_start = 0

    def mend(self, falls: Ints) -> OrderedTime:
        has_restarts = any(self._starts_over(row) and not self._rows_behind(row) for row in falls)
        for row in falls.tolist():
            if self._time[row] < self._time[row - 1]:
                self._mend_fall(row, has_restarts)
        # Adding an offset can round a repeated time to just below its twin.
        time = np.maximum.accumulate(self._time + np.cumsum(self._offsets))
        rows = None if self._kept.all() else np.flatnonzero(self._kept)
        return OrderedTime(time if rows is None else time[rows], rows, self._repairs)

    def _mend_fall(self, row: int, has_restarts: bool) -> None:
        time = self._time
        behind = self._rows_behind(row)
        if behind and not self._is_short_run(row, behind, has_restarts):
            self._hold(row, behind, drop=self._rules.drops_stale_rows)
        elif self._is_spike(row):
            self._hold(row - 1, 1, drop=False)
        elif period := self._period_passed(row):
            self._shift(row, period, "The clock passed its end and began again: carried it on")
        elif self._starts_over(row):
            counts_from_zero = 0 <= time[row] <= 2 * self._step_near(row)
            self._shift(row, time[row - 1] - (0 if counts_from_zero else time[row]), _JOINED)
        elif repeated := self._rows_repeated(row):
            self._hold(row, repeated, drop=True)
        elif row == len(time) - 1:
            self._hold(row, 1, drop=self._rules.drops_stale_rows)
        elif self._rules.order == "join":
            self._shift(row, time[row - 1] - time[row], _JOINED)
        else:
            cause = f"time goes back at {self._where(row)} and does not start again from zero."
            raise NeedsMappingError(cause, ["time_order"])

    def _hold(self, row: int, count: int, drop: bool) -> None:
        self._time[row : row + count] = self._time[row - 1]
        self._kept[row : row + count] = not drop
        self._repairs["Dropped old rows that were written again" if drop else _HELD] += range(
            row, row + count
        )

    def _shift(self, row: int, offset: float, repair: str) -> None:
        self._offsets[row] = offset
        self._run_start = row
        self._repairs[repair].append(row)

    def _step_near(self, row: int) -> float:
        return max(self._usual, float(np.diff(self._time[row : row + 3]).max(initial=0)))

    def _rows_behind(self, row: int) -> int:
        """How many rows it takes time to catch up, or 0 if it does not do so soon."""
        return int(np.argmax(self._time[row : row + _GLITCH_ROWS + 1] >= self._time[row - 1]))

    def _starts_over(self, row: int) -> bool:
        time = self._time
        near_start = time[row] <= max(time[0], 0) + 2 * self._step_near(row)
        return self._rules.may_restart and bool(near_start or time[row] < 0.01 * time[row - 1])

    def _is_short_run(self, row: int, behind: int, has_restarts: bool) -> bool:
        """Whether time caught up at its usual pace after a restart, rather than by a leap."""
        time = self._time
        steady = time[row + behind] - time[row + behind - 1] <= 2 * self._usual
        from_start = self._rules.may_restart and time[row] <= max(time[0], self._usual)
        return bool(steady and from_start and (behind > 1 or has_restarts))

    def _is_spike(self, row: int) -> bool:
        time = self._time
        if row - 2 < self._run_start or time[row] < time[row - 2]:
            return False
        restarted_twice = row - 2 == self._run_start and time[row] == time[row - 2]
        pace = max(time[row] - time[row - 2], self._usual)
        return bool(time[row - 1] - time[row] > 3 * pace and not restarted_twice)

    def _period_passed(self, row: int) -> float:
        before, after = self._time[row - 1], self._time[row]
        pace = 2 * self._step_near(row)
        return next((p for p in self._rules.periods if before < p <= before - after + pace), 0)

    def _rows_repeated(self, row: int) -> int:
        """How many rows from here on are copies of those just before."""
        time, voltage = self._time, self._voltage
        start = self._run_start + int(np.searchsorted(time[self._run_start : row], time[row]))
        old, new = slice(start, row), slice(row, 2 * row - start)
        same = np.array_equal(time[old], time[new]) and np.array_equal(
            voltage[old], voltage[new], equal_nan=True
        )
        return row - start if same else 0
