"""Turns conditions on the rows of successive blocks into one alarm with a start and an end."""

import math
from collections.abc import Callable
from dataclasses import replace

from cellbench.estimation.core.alarms import Alarm
from cellbench.estimation.core.arrays import Bools, Floats

Describe = Callable[[int, float, float], Alarm]
"""Makes the alarm from the row that raised it, its time and the onset."""


class Latch:
    def __init__(self) -> None:
        self._open: Alarm | None = None
        self._last_clear_s = math.nan

    def update(
        self, time_s: Floats, raised: Bools, cleared: Bools, describe: Describe
    ) -> list[Alarm]:
        """No row may be both `raised` and `cleared`. The onset is the last cleared row."""
        alarms: list[Alarm] = []
        start = 0
        while start < len(time_s):
            wanted = (cleared if self._open else raised)[start:]
            row = start + int(wanted.argmax()) if wanted.any() else len(time_s)
            if not self._open and cleared[start:row].any():
                self._last_clear_s = float(time_s[row - 1 - cleared[start:row][::-1].argmax()])
            if row < len(time_s):
                alarms.append(self._flip(row, float(time_s[row]), describe))
            start = row + 1
        return alarms

    def _flip(self, row: int, time_s: float, describe: Describe) -> Alarm:
        if self._open:
            ended, self._open = replace(self._open, end_s=time_s), None
            self._last_clear_s = time_s
            return ended
        onset_s = time_s if math.isnan(self._last_clear_s) else self._last_clear_s
        self._open = describe(row, time_s, onset_s)
        return self._open
