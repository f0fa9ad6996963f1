"""One charge or discharge, as far as it has come."""

from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.learning.tally import CHARGE, MOVED, ONE, VOLTS, Tally
from cellbench.estimation.core.arrays import Floats

_MOST_UNREAD = 0.01
_WIDEST_HOLE = 0.1
# A share of the highest voltage.
_FLOAT = 0.03


class Sweep(NamedTuple):
    charging: bool
    moved_Ah: float
    points: Floats
    """[term, point]: the row before it, each bin's means, and its last row."""
    moments: Floats
    """[bin, term, term], the upper triangle, of the bins that have rows."""
    whole: bool
    """No more than a little of its current or its voltage went unread."""
    row_share: float
    """The most of it that one row moved."""
    mean_C: float
    coldest_C: float
    warmest_C: float

    def at(self, shares: Floats | list[float]) -> Floats:
        """[term, share]: the terms that far along, from 0 to 1."""
        along_Ah = np.multiply(shares, self.moved_Ah)
        return np.array([np.interp(along_Ah, self.points[MOVED], term) for term in self.points])

    def continued(self, share: float, to_V: float) -> "Sweep":
        """As if its last current had flowed on for that share of it."""
        end = self.points[:, -1].copy()
        end[MOVED], end[VOLTS] = (1 + share) * self.moved_Ah, to_V
        return self._replace(moved_Ah=end[MOVED], points=np.column_stack([self.points, end]))

    def without_float(self) -> "Sweep":
        """A charge up to where its voltage was lowered for good. What floats in is not stored."""
        volts = self.points[VOLTS]
        last = np.flatnonzero(volts[:-1] > (1 - _FLOAT) * volts[1:-1].max())[-1]
        if last >= len(volts) - 2:
            return self
        points = self.points[:, [*range(last + 1), last]]
        return self._replace(moved_Ah=float(points[MOVED, -1]), points=points)

    def mean(self, first: float, last: float) -> Floats:
        """Each term's mean between these shares."""
        means: Floats = self.at(np.linspace(first, last, 21)).mean(axis=1)
        return means


def leading_sweep(tally: Tally) -> Sweep | None:
    """None if it has no usable row."""
    side = tally.sides[tally.state.leading]
    moments = tally.moments[tally.state.leading]
    moments = moments[moments[:, ONE, ONE] > 0]
    if not len(moments):
        return None
    weights_Ah, moved_Ah = moments[:, ONE, ONE], float(side.furthest_Ah)
    points = np.vstack([side.origin, moments[:, ONE] / weights_Ah[:, None], side.end])
    points = points[np.isfinite(points[:, VOLTS])].T
    widest_Ah = np.diff(points[MOVED], prepend=0.0, append=moved_Ah).max()
    return Sweep(
        charging=bool(tally.state.leading == CHARGE),
        moved_Ah=moved_Ah,
        points=points[:, np.argsort(points[MOVED], kind="stable")],
        moments=moments,
        whole=side.unread_Ah < _MOST_UNREAD * moved_Ah and widest_Ah < _WIDEST_HOLE * moved_Ah,
        row_share=float(side.longest_row_Ah / moved_Ah),
        mean_C=float(side.degree_Ah / weights_Ah.sum()),
        coldest_C=float(side.coldest_C),
        warmest_C=float(side.warmest_C),
    )
