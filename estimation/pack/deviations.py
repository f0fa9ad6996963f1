"""How far each cell's voltage is from the pack's middle: steadily, and all of a sudden.

Thresholds are shares of the middle voltage, so that they suit any chemistry.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record, Records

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


class Drop(Record):
    kind: int = NOTHING
    cell: int = 0
    """From 1."""
    size_V: float = 0.0
    onset_s: float = 0.0
    rise_C: float = 0.0


class Deviations(NamedTuple):
    steady_V: Floats
    """[row, cell]: the deviation without its noise and glitches. NaN until it has settled."""
    dropped: Bools
    drops: Records[Drop]
    """The worst sudden drop in each row that has one."""


class _Tap(Record):
    steady_V: float = 0.0
    recent_V: float = 0.0
    rows_seen: int = 0
    rows_down: int = 0
    dropped_at_s: float = -math.inf
    dropped_from_V: float = 0.0


class _Pack(Record):
    last_time_s: float = math.nan
    usual_C: float = math.nan


class DeviationTracker:
    def __init__(self, cell_count: int) -> None:
        self._cells, self._pack = _Tap.array(cell_count), _Pack()

    def update(
        self, time_s: Floats, temperature_C: Floats, middle_V: Floats, deviation_V: Floats
    ) -> Deviations:
        rows = len(time_s)
        found = Deviations(np.empty_like(deviation_V), np.zeros(rows, np.bool_), Drop.array(rows))
        _track(time_s, temperature_C, middle_V, deviation_V, self._cells, self._pack, found)
        return found


@kernel
def _track(
    time_s: Floats,
    temperature_C: Floats,
    middle_V: Floats,
    deviation_V: Floats,
    cells: Records[_Tap],
    pack: _Pack,
    found: Deviations,
) -> None:
    steady_V, dropped, drops = found
    for row in range(len(time_s)):
        now_s, scale_V, drop = time_s[row], middle_V[row], drops[row]
        dt_s = now_s - pack.last_time_s if now_s > pack.last_time_s else 0.0
        pack.last_time_s = now_s
        rise_C = _temperature_rise(pack, temperature_C[row], dt_s)
        heating = rise_C >= _HEATING_C
        for index in range(len(cells)):
            cell, value_V = cells[index], deviation_V[row, index]
            # Exactly 0 V is a tap that dropped out, unless heat says otherwise.
            if math.isfinite(value_V) and (heating or value_V + scale_V != 0):
                kind = _follow(cell, value_V, scale_V, now_s, dt_s, heating)
                size_V = cell.dropped_from_V - value_V
                if kind != NOTHING and size_V > drop.size_V:
                    dropped[row], drop.kind, drop.cell, drop.size_V = True, kind, index + 1, size_V
                    drop.onset_s, drop.rise_C = cell.dropped_at_s, rise_C
            steady_V[row, index] = cell.steady_V if cell.rows_seen >= SETTLING_ROWS else math.nan


@kernel
def _temperature_rise(pack: _Pack, temperature_C: float, dt_s: float) -> float:
    """How much warmer it is than in the last minute or so. A long gap resets that."""
    if not math.isfinite(temperature_C):
        return 0.0
    if math.isnan(pack.usual_C):
        pack.usual_C = temperature_C
    pack.usual_C -= math.expm1(-dt_s / _HEATING_S) * (temperature_C - pack.usual_C)
    return temperature_C - pack.usual_C


@kernel
def _follow(
    cell: _Tap, value_V: float, scale_V: float, now_s: float, dt_s: float, heating: bool
) -> int:
    """Take in one cell's deviation, and say whether it has dropped."""
    cell.rows_seen += 1
    gain = max(min(dt_s / _STEADY_S, 1 / SETTLING_ROWS), 1 / cell.rows_seen)
    largest_V = _LARGEST_PULL * scale_V
    cell.steady_V += gain * min(max(value_V - cell.steady_V, -largest_V), largest_V)

    fall_V = cell.recent_V - value_V
    if fall_V > _DROP * scale_V and cell.rows_seen > SETTLING_ROWS:
        cell.rows_down += 1
        if cell.rows_down == 1:
            cell.dropped_at_s, cell.dropped_from_V = now_s, cell.recent_V
    else:
        cell.rows_down = 0
    if cell.rows_down == 0 or now_s - cell.dropped_at_s > _DROP_REMEMBERED_S:
        cell.recent_V += 0.2 * min(value_V - cell.recent_V, largest_V)
    if cell.rows_down >= 2 and heating:
        return DROPPED_AND_HEATING
    if cell.rows_down >= _COLLAPSE_ROWS and fall_V > _COLLAPSE * scale_V:
        return COLLAPSED
    return NOTHING
