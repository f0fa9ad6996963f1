"""The intervals between a log's rows, and the one rule for which of them are gaps."""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.tables import ROOM_TEMPERATURE_C
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.core.samples import Samples

_NEVER_A_GAP_S = 125.0
_SPARSE_REST_S = 660.0
_ALWAYS_A_GAP_S = 7500.0


@kernel
def is_gap(
    dt_s: float,
    previous_dt_s: float,
    current_A: float,
    previous_current_A: float,
    capacity_Ah: float,
) -> bool:
    """Whether rows are missing here, as opposed to a log that is merely sparse.

    `previous_dt_s` is the last interval that took time, be it a gap or not; NaN at the start.
    """
    if dt_s <= _NEVER_A_GAP_S:
        return False
    moved = abs(current_A) * dt_s / (3600.0 * capacity_Ah)
    if dt_s > _ALWAYS_A_GAP_S or not moved < 0.5:
        return True
    if not (dt_s > 1.5 * previous_dt_s or previous_dt_s > _ALWAYS_A_GAP_S):
        return False
    # Cyclers log sparsely while nothing changes: in a rest, or at a steady current.
    if abs(current_A) < 0.002 * capacity_Ah:
        return dt_s > _SPARSE_REST_S
    steady = abs(current_A - previous_current_A) <= 0.03 * abs(current_A)
    return not (moved < 0.1 and (steady or dt_s < 5 * previous_dt_s))


class Intervals(NamedTuple):
    """For each row of a block, the interval that ends there."""

    dt_s: Floats
    """Zero for the very first row, and where time repeats, falls or is missing."""
    gap: Bools
    """Nothing is known about the current in this interval."""
    temperature_C: Floats
    """The row's temperature, or else the last known one, or else 25 °C."""


class _Last(Record):
    time_s: float = math.nan
    dt_s: float = math.nan
    current_A: float = math.nan
    temperature_C: float = ROOM_TEMPERATURE_C


class Timeline:
    """Gives the same intervals however a log is split into blocks."""

    def __init__(self, capacity_Ah: float) -> None:
        self._capacity_Ah = float(capacity_Ah)
        self._last = _Last()

    def advance(self, samples: Samples) -> Intervals:
        rows = len(samples)
        found = Intervals(np.empty(rows), np.empty(rows, np.bool_), np.empty(rows))
        measured = samples.time_s, samples.current_A, samples.temperature_or_ambient_C
        _walk(*measured, self._capacity_Ah, self._last, *found)
        return found


@kernel
def _walk(
    time_s: Floats,
    current_A: Floats,
    measured_C: Floats,
    capacity_Ah: float,
    last: _Last,
    dt_s: Floats,
    gap: Bools,
    temperature_C: Floats,
) -> None:
    for row in range(len(time_s)):
        elapsed = time_s[row] - last.time_s
        dt_s[row] = elapsed if 0 < elapsed < math.inf else 0.0
        gap[row] = is_gap(dt_s[row], last.dt_s, current_A[row], last.current_A, capacity_Ah)
        if math.isfinite(time_s[row]):
            last.time_s = time_s[row]
        if dt_s[row] > 0:
            last.dt_s = dt_s[row]
        last.current_A = current_A[row]
        if math.isfinite(measured_C[row]):
            last.temperature_C = measured_C[row]
        temperature_C[row] = last.temperature_C
