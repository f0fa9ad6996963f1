"""Threshold and persistence: a condition counts only once it has lasted."""

import numpy as np

from cellbench.estimation.core.arrays import Bools, Floats


class Persistence:
    """Holds once a condition has been true without a break for that long and that many rows."""

    def __init__(self, duration_s: float, rows: int = 1) -> None:
        self._duration_s, self._rows = duration_s, rows
        self._since_s, self._count = 0.0, 0

    def update(self, time_s: Floats, condition: Bools) -> tuple[Bools, Floats]:
        """Whether it holds at each row, and when the condition's present run began."""
        if not condition.any():
            self._count = self._count if len(condition) == 0 else 0
            return condition, time_s
        rows = np.arange(len(condition))
        # The first row of each run, which is negative for one carried over from earlier blocks.
        first = np.maximum.accumulate(np.where(condition, -self._count, rows + 1))
        since_s = np.where(first < 0, self._since_s, time_s[np.clip(first, 0, rows)])
        count = rows + 1 - first
        self._since_s, self._count = float(since_s[-1]), int(count[-1])
        return (count >= self._rows) & (time_s - since_s >= self._duration_s), since_s
