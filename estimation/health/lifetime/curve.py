"""One cell's capacity by cycle, without its one-cycle dips."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError

# The parts of a history that are compared, as shares of it. The latest say the most.
_PARTS = (0.05, 0.15, 0.3, 0.45, 0.6, 0.72, 0.82, 0.9, 0.96)
# Capacities that are further apart are check-ups, and a sudden fall in the last may be real.
_DENSE_CYCLES = 5
# A cliff loses this share of the capacity, this many times faster than any fall before it.
_CLIFF_DEPTH, _CLIFF_STEEPNESS = 0.1, 10.0
_SAME_CELL_WITHIN = 1e-3


@dataclass(frozen=True, eq=False)
class Parts:
    """A history in up to ten means."""

    first: Floats
    last: Floats
    """The cycles that each part spans."""
    headroom: Floats
    age: float


@dataclass(frozen=True, eq=False)
class Fade:
    cycle: Floats
    measured_Ah: Floats
    end_of_life_Ah: float
    name: str = ""
    group: str = ""
    """Cells of one group count as more alike."""
    early_feature: float = math.nan
    """See `early.py`."""

    @classmethod
    def of(
        cls,
        cycle: ArrayLike,
        capacity_Ah: ArrayLike,
        end_of_life_Ah: float,
        name: str = "",
        group: str = "",
    ) -> Fade:
        """Without the capacities that are missing or zero."""
        cycles, values_Ah = np.asarray(cycle, np.float64), np.asarray(capacity_Ah, np.float64)
        if cycles.ndim != 1 or cycles.shape != values_Ah.shape:
            raise InputError("A life forecast needs one capacity for each cycle number.")
        known = np.isfinite(cycles) & np.isfinite(values_Ah) & (values_Ah > 0)
        if (np.diff(cycles[known]) <= 0).any() or (cycles[known] < 0).any():
            raise InputError("The cycle numbers of a life forecast must rise, from 0 or more.")
        return cls(cycles[known], values_Ah[known], end_of_life_Ah, name, group)

    def __len__(self) -> int:
        return len(self.cycle)

    @property
    def age(self) -> float:
        """Its last cycle. A first check-up at cycle 0 counts as one cycle."""
        return max(float(self.cycle[-1]), 1.0)

    @cached_property
    def capacity_Ah(self) -> Floats:
        """A running median, which leaves a steady fall as it is."""
        smooth = self.measured_Ah.copy()
        is_dense = len(self) >= 7 and np.median(np.diff(self.cycle)) <= _DENSE_CYCLES
        side = 2 if is_dense else 1
        if len(self) > 2 * side:
            smooth[side:-side] = np.median(sliding_window_view(smooth, 2 * side + 1), axis=1)
        if is_dense:
            # Tukey's rule for ends: no further out than twice the step before.
            for end, near, far in ((1, 2, 3), (0, 1, 2), (-2, -3, -4), (-1, -2, -3)):
                line = 3 * smooth[near] - 2 * smooth[far]
                smooth[end] = sorted((smooth[end], smooth[near], line))[1]
        return smooth

    @property
    def headroom(self) -> Floats:
        """The capacity above the end of life, as a share of the latter."""
        return self.capacity_Ah / self.end_of_life_Ah - 1

    @property
    def has_ended(self) -> bool:
        return bool(self.capacity_Ah[-1] <= self.end_of_life_Ah)

    @property
    def ends_in_a_cliff(self) -> bool:
        """Its last capacity alone is past the end, and may be a broken-off discharge's."""
        if len(self) < 3 or not self.has_ended or self.headroom[-2] <= 0:
            return False
        rates = -np.diff(self.capacity_Ah) / np.diff(self.cycle)
        is_deep = self.capacity_Ah[-1] < (1 - _CLIFF_DEPTH) * self.capacity_Ah[-2]
        return bool(is_deep and rates[-1] > _CLIFF_STEEPNESS * rates[:-1].max())

    @property
    def life(self) -> float:
        """Where it last fell through the end of life. NaN if it has not, or began below it."""
        above = np.flatnonzero(self.headroom > 0)
        if not len(above) or not self.has_ended:
            return math.nan
        across = [above[-1] + 1, above[-1]]
        return float(np.interp(0, self.headroom[across], self.cycle[across]))

    def parts(self) -> Parts:
        cuts = self.cycle[0] + np.ptp(self.cycle) * np.array(_PARTS)
        starts = np.unique(np.append(0, np.searchsorted(self.cycle, cuts)))
        stops = np.append(starts[1:], len(self))
        means = np.add.reduceat(self.headroom, starts) / (stops - starts)
        return Parts(self.cycle[starts], self.cycle[stops - 1], means, self.age)

    def is_same_cell(self, other: Fade) -> bool:
        """Two files may use one name for different cells, so the capacities must agree too."""
        if self.name != other.name or not self.name:
            return False
        shared = (self.cycle >= other.cycle[0]) & (self.cycle <= other.cycle[-1])
        if not shared.any():
            return True
        others_Ah = np.interp(self.cycle[shared], other.cycle, other.measured_Ah)
        return bool(np.median(np.abs(others_Ah / self.measured_Ah[shared] - 1)) < _SAME_CELL_WITHIN)
