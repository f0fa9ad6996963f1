"""A current or power that changes with time."""

from __future__ import annotations

import copy
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple


class ProfileOptions(NamedTuple):
    """What the protocol's line says about a profile."""

    quantity: str | None = None
    sign: int = 0
    """+1 if positive values charge, -1 if they discharge, 0 if the file must say."""


class Profile:
    """Each value holds from its row's time until the next row's. Positive charges."""

    def __init__(self, time_s: Sequence[float], values: Sequence[float], is_power: bool) -> None:
        self.is_power = is_power
        self._scale = 1.0
        self._time_s = [each - time_s[0] for each in time_s]
        self._values = list(values)
        spans_s = [end - start for start, end in pairwise(self._time_s)]
        applied = list(zip(values, spans_s, strict=False))
        self._integral = [0.0, *accumulate(value * span_s for value, span_s in applied)]
        self.duration_s = self._time_s[-1]
        self.highest = max(value for value, span_s in applied if span_s > 0)
        self.lowest = min(value for value, span_s in applied if span_s > 0)

    def scaled(self, factor: float) -> Profile:
        scaled = copy.copy(self)
        scaled._scale = factor * self._scale
        scaled.highest, scaled.lowest = factor * self.highest, factor * self.lowest
        return scaled

    def mean(self, start_s: float, end_s: float) -> float:
        """The mean over an interval, so that sampling slower than the rows keeps the charge."""
        first, last = self._row(start_s + 1e-9), self._row(end_s - 1e-9)
        if last <= first:
            return self._scale * self._values[first]
        area = self._area(last, end_s) - self._area(first, start_s)
        return self._scale * area / (end_s - start_s)

    def steady_for_s(self, time_s: float) -> float:
        """How long the value at `time_s` lasts."""
        return self._time_s[self._row(time_s + 1e-9) + 1] - time_s

    def _row(self, time_s: float) -> int:
        return min(max(bisect_right(self._time_s, time_s), 1), len(self._time_s) - 1) - 1

    def _area(self, row: int, time_s: float) -> float:
        return self._integral[row] + self._values[row] * (time_s - self._time_s[row])
