"""The errors of a capacity estimate that more samples do not average away.

Over one discharge, an offset of the current sensor looks exactly like a different capacity, and
so does an OCV curve that is slightly out of place. Both shrink as the range of SOC seen grows.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.logs.timeline import Intervals

# In C: the offset that is allowed for, until the sensor has read zero for a whole window.
_UNCHECKED_OFFSET = 1 / 60
_READS_ZERO = 1 / 250
_WINDOW_S = 60.0
# How far the model is out of place, in SOC, for each degree beyond those it was fitted at.
_SHIFT_PER_C = 0.002
# A flat curve's shift fades out over the last of the range, as both steep ends come into view.
_MOST_ON_PLATEAU, _ENDS_SPAN = 0.06, 0.4
_MOST_BY_OFFSET, _MOST_BY_SHIFT = 0.5, 0.15

_OFFSET_C, _WINDOW_TIME_S, _WINDOW_CS, _TIME_S, _LEVEL, _LOWEST, _HIGHEST = range(7)
_SPAN, _SPAN_TIME_S, _UNFITTED_C = range(7, 10)


class Errors(NamedTuple):
    offset_C: Floats
    """The σ of the current's offset, as a C-rate."""
    span: Floats
    """The range of SOC seen, on the cell file's capacity."""
    capacity_std: Floats
    """As a share of the capacity."""
    unfitted_C: Floats
    """How far the row is above (positive) or below the temperatures of the model's fit."""


class LastingErrors:
    def __init__(self, cell: Cell) -> None:
        self._capacity_Ah = float(cell.capacity_Ah)
        self._shifts = float(cell.noise.soc_shift), _shift_on_plateau(cell)
        fit, axis_C = cell.calibration.get("fit", {}), cell.tables.temperature_C
        self._fitted_C = fit.get("coldest_C", axis_C[0]), fit.get("warmest_C", axis_C[-1])
        self._tally = np.zeros(_UNFITTED_C + 1)
        self._tally[_OFFSET_C] = max(
            cell.noise.current_offset_A / cell.capacity_Ah, _UNCHECKED_OFFSET
        )

    def update(self, intervals: Intervals, current_A: Floats) -> Errors:
        out = np.empty((3, len(current_A)))
        c_rate = current_A / self._capacity_Ah
        dt_s, gap, temperature_C = intervals
        coldest_C, warmest_C = self._fitted_C
        unfitted_C = temperature_C - np.minimum(np.maximum(temperature_C, coldest_C), warmest_C)
        _follow(*self._shifts, self._tally, dt_s, gap, unfitted_C, c_rate, out)
        return Errors(out[0], out[1], out[2], unfitted_C)


def _shift_on_plateau(cell: Cell) -> float:
    """On a flat curve, a few millivolts of the model's error are points of SOC.

    The error is doubled, because it was measured on the logs that the curve was fitted to.
    """
    rise_V = max(cell.ocv(0.8) - cell.ocv(0.2), 1e-9)
    return min(0.6 * 2 * cell.noise.model_V / rise_V, _MOST_ON_PLATEAU)


@kernel
def _follow(
    soc_shift: float,
    plateau_shift: float,
    tally: Floats,
    dt_s: Floats,
    gap: Bools,
    unfitted_C: Floats,
    c_rate: Floats,
    out: Floats,
) -> None:
    for row in range(len(dt_s)):
        if gap[row]:
            tally[_TIME_S] = tally[_LEVEL] = tally[_LOWEST] = tally[_HIGHEST] = 0.0
        elif math.isfinite(c_rate[row]):
            tally[_WINDOW_TIME_S] += dt_s[row]
            tally[_WINDOW_CS] += abs(c_rate[row]) * dt_s[row]
            if tally[_WINDOW_TIME_S] >= _WINDOW_S:
                reading = tally[_WINDOW_CS] / tally[_WINDOW_TIME_S]
                if reading < _READS_ZERO:
                    tally[_OFFSET_C] = min(tally[_OFFSET_C], reading)
                tally[_WINDOW_TIME_S] = tally[_WINDOW_CS] = 0.0
            moved = c_rate[row] * dt_s[row] / 3600.0
            tally[_TIME_S] += dt_s[row]
            tally[_LEVEL] += moved
            tally[_LOWEST] = min(tally[_LOWEST], tally[_LEVEL])
            tally[_HIGHEST] = max(tally[_HIGHEST], tally[_LEVEL])
            span = min(tally[_HIGHEST] - tally[_LOWEST], 1.0)
            if span > tally[_SPAN]:
                tally[_SPAN], tally[_SPAN_TIME_S] = span, tally[_TIME_S]
            weight = min(abs(moved) / (tally[_SPAN] + 1e-9), 1.0)
            tally[_UNFITTED_C] += weight * (abs(unfitted_C[row]) - tally[_UNFITTED_C])
        drift = tally[_OFFSET_C] * tally[_SPAN_TIME_S] / 3600.0
        on_plateau = plateau_shift * min((1.0 - tally[_SPAN]) / _ENDS_SPAN, 1.0)
        shift = soc_shift + on_plateau + _SHIFT_PER_C * tally[_UNFITTED_C]
        by_offset = min(drift / (tally[_SPAN] + 1e-9), _MOST_BY_OFFSET)
        by_shift = min(shift / (tally[_SPAN] + 1e-9), _MOST_BY_SHIFT)
        out[0, row], out[1, row] = tally[_OFFSET_C], tally[_SPAN]
        out[2, row] = math.sqrt(by_offset**2 + by_shift**2)
