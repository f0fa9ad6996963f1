"""How far each cell's voltage is from the pack's middle: steadily, and all of a sudden.

Thresholds are shares of the middle voltage, so that they suit any chemistry.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel

SETTLING_ROWS = 20
_STEADY_S = 30.0
# Scanners read their cells one after another, so a change of load skews a row by far more.
_LARGEST_PULL = 0.01
_DROP, _COLLAPSE = 0.02, 0.08
_COLLAPSE_ROWS = 3
_HEATING_C, _HEATING_S = 3.0, 60.0
_DROP_REMEMBERED_S = 600.0
_NO_CELL_READS = 1.6
_LARGEST_BLOCK_V = 30.0

NOTHING, COLLAPSED, DROPPED_AND_HEATING = range(3)
STEADY, _ROWS_SEEN, _RECENT, _ROWS_DOWN, DROPPED_AT_S, DROPPED_FROM = range(6)
_LAST_TIME_S, _USUAL_C = range(2)


def row_medians(values: Floats) -> Floats:
    """Like `np.nanmedian` along each row, but quick, and silent about rows with nothing in them."""
    ordered = np.sort(values, axis=1)
    known = np.count_nonzero(~np.isnan(values), axis=1)
    rows = np.arange(len(values))
    medians: Floats = (ordered[rows, (known - 1) // 2] + ordered[rows, known // 2]) / 2
    return medians


def from_middle(cell_voltages_V: Floats) -> tuple[Floats, Floats]:
    """Each row's middle voltage, and the cells' deviations from it. Glitches become NaN."""
    taps_V = np.where(np.isfinite(cell_voltages_V), cell_voltages_V, np.nan)
    lowest_credible_V = np.fmin.reduce(np.where(taps_V > 1, taps_V, np.nan), axis=1)
    # Telemetry marks "no value" with all bits set, at times in most of a row.
    taps_V[taps_V > np.maximum(10 * lowest_credible_V, _LARGEST_BLOCK_V)[:, None]] = np.nan
    positive_V = np.where(taps_V > 0, taps_V, np.nan)
    # Two cells have no middle, and the weak one is the lower.
    middle_V = (
        np.fmax.reduce(positive_V, axis=1) if taps_V.shape[1] == 2 else row_medians(positive_V)
    )
    taps_V[taps_V > _NO_CELL_READS * middle_V[:, None]] = np.nan
    return middle_V, taps_V - middle_V[:, None]


class Deviations(NamedTuple):
    steady_V: Floats
    """[row, cell]: the deviation without its noise and glitches. NaN until it has settled."""
    event: Floats
    """[row, (kind, cell, size in V, onset in s, rise in °C)]: the worst sudden drop in each row."""


class DeviationTracker:
    def __init__(self, cell_count: int) -> None:
        self._cells = np.zeros((cell_count, 6))
        self._cells[:, DROPPED_AT_S] = -np.inf
        self._pack = np.full(2, np.nan)

    def update(
        self, time_s: Floats, temperature_C: Floats, middle_V: Floats, deviation_V: Floats
    ) -> Deviations:
        tracked = Deviations(np.empty_like(deviation_V), np.zeros((len(time_s), 5)))
        _track(time_s, temperature_C, middle_V, deviation_V, self._cells, self._pack, tracked)
        return tracked


@kernel
def _track(
    time_s: Floats,
    temperature_C: Floats,
    middle_V: Floats,
    deviation_V: Floats,
    cells: Floats,
    pack: Floats,
    tracked: Deviations,
) -> None:
    steady_V, event = tracked
    for row in range(len(time_s)):
        now_s, scale_V = time_s[row], middle_V[row]
        dt_s = now_s - pack[_LAST_TIME_S] if now_s > pack[_LAST_TIME_S] else 0.0
        pack[_LAST_TIME_S] = now_s
        rise_C = _temperature_rise(pack, temperature_C[row], dt_s)
        heating = rise_C >= _HEATING_C
        for index in range(len(cells)):
            cell, value_V = cells[index], deviation_V[row, index]
            # Exactly 0 V is a tap that dropped out, unless heat says otherwise.
            if math.isfinite(value_V) and (heating or value_V + scale_V != 0):
                kind = _follow(cell, value_V, scale_V, now_s, dt_s, heating)
                size_V = cell[DROPPED_FROM] - value_V
                if kind != NOTHING and size_V > event[row, 2]:
                    event[row, 0], event[row, 1], event[row, 2] = kind, index, size_V
                    event[row, 3], event[row, 4] = cell[DROPPED_AT_S], rise_C
            steady_V[row, index] = cell[STEADY] if cell[_ROWS_SEEN] >= SETTLING_ROWS else math.nan


@kernel
def _temperature_rise(pack: Floats, temperature_C: float, dt_s: float) -> float:
    """How much warmer it is than in the last minute or so. A long gap resets that."""
    if not math.isfinite(temperature_C):
        return 0.0
    if math.isnan(pack[_USUAL_C]):
        pack[_USUAL_C] = temperature_C
    pack[_USUAL_C] -= math.expm1(-dt_s / _HEATING_S) * (temperature_C - pack[_USUAL_C])
    return float(temperature_C - pack[_USUAL_C])


@kernel
def _follow(
    cell: Floats, value_V: float, scale_V: float, now_s: float, dt_s: float, heating: bool
) -> int:
    """Take in one cell's deviation, and say whether it has dropped."""
    cell[_ROWS_SEEN] += 1
    gain = max(min(dt_s / _STEADY_S, 1 / SETTLING_ROWS), 1 / cell[_ROWS_SEEN])
    largest_V = _LARGEST_PULL * scale_V
    cell[STEADY] += gain * min(max(value_V - cell[STEADY], -largest_V), largest_V)

    fall_V = cell[_RECENT] - value_V
    if fall_V > _DROP * scale_V and cell[_ROWS_SEEN] > SETTLING_ROWS:
        cell[_ROWS_DOWN] += 1
        if cell[_ROWS_DOWN] == 1:
            cell[DROPPED_AT_S], cell[DROPPED_FROM] = now_s, cell[_RECENT]
    else:
        cell[_ROWS_DOWN] = 0
    if cell[_ROWS_DOWN] == 0 or now_s - cell[DROPPED_AT_S] > _DROP_REMEMBERED_S:
        cell[_RECENT] += 0.2 * min(value_V - cell[_RECENT], largest_V)
    if cell[_ROWS_DOWN] >= 2 and heating:
        return DROPPED_AND_HEATING
    if cell[_ROWS_DOWN] >= _COLLAPSE_ROWS and fall_V > _COLLAPSE * scale_V:
        return COLLAPSED
    return NOTHING
