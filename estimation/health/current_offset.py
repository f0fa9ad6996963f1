"""How large a steady error of the current sensor may be, and what it does to a capacity.

Over one discharge, an offset looks exactly like a different capacity.
"""

import math

import numpy as np

from cellbench.estimation.arrays import Bools, Floats
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.jit import kernel

# In C: the offset that is allowed for, until the sensor has read zero for a whole window.
_UNCHECKED_OFFSET = 1 / 60
_READS_ZERO = 1 / 250
_WINDOW_S = 60.0
_MEMORY_CAPACITIES = 2.0
_OFFSET_A, _WINDOW_TIME_S, _WINDOW_AS, _TIME_S, _PASSED_AS = range(5)


class OffsetBound:
    def __init__(self, cell: Cell) -> None:
        self._capacity_Ah = float(cell.capacity_Ah)
        self._tally = np.zeros(5)
        self._tally[_OFFSET_A] = max(
            cell.noise.current_offset_A, _UNCHECKED_OFFSET * cell.capacity_Ah
        )

    def update(self, dt_s: Floats, gap: Bools, current_A: Floats) -> tuple[Floats, Floats]:
        """For each row: the offset's σ in A, and as a share of the recent mean current."""
        offset_A, share = np.empty(len(dt_s)), np.empty(len(dt_s))
        _bound(self._capacity_Ah, self._tally, dt_s, gap, current_A, offset_A, share)
        return offset_A, share


@kernel
def _bound(
    capacity_Ah: float,
    tally: Floats,
    dt_s: Floats,
    gap: Bools,
    current_A: Floats,
    offset_A: Floats,
    share: Floats,
) -> None:
    for row in range(len(dt_s)):
        if math.isfinite(current_A[row]) and not gap[row]:
            passed_As = abs(current_A[row]) * dt_s[row]
            tally[_WINDOW_TIME_S] += dt_s[row]
            tally[_WINDOW_AS] += passed_As
            if tally[_WINDOW_TIME_S] >= _WINDOW_S:
                mean_A = tally[_WINDOW_AS] / tally[_WINDOW_TIME_S]
                if mean_A < _READS_ZERO * capacity_Ah:
                    tally[_OFFSET_A] = min(tally[_OFFSET_A], mean_A)
                tally[_WINDOW_TIME_S] = tally[_WINDOW_AS] = 0.0
            kept = 1.0 / (1.0 + passed_As / (3600.0 * _MEMORY_CAPACITIES * capacity_Ah))
            tally[_TIME_S] = kept * tally[_TIME_S] + dt_s[row]
            tally[_PASSED_AS] = kept * tally[_PASSED_AS] + passed_As
        offset_A[row] = tally[_OFFSET_A]
        share[row] = min(tally[_OFFSET_A] * tally[_TIME_S] / (tally[_PASSED_AS] + 1e-12), 0.2)
