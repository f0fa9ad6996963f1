"""The mean of several cells' fade curves, and their spread about it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellbench.estimation.core.arrays import Bools, Floats, Ints

_MOST_POINTS = 500


@dataclass(frozen=True, eq=False)
class MeanFade:
    cycle: Floats
    mean: Floats
    std: Floats
    """NaN where there is only one cell."""
    count: Ints
    """How many cells were measured both before and after each cycle, or in it."""
    cells: int

    @property
    def is_whole(self) -> Bools:
        """Elsewhere the mean is of fewer cells, and rises as the weak ones end."""
        is_whole: Bools = self.count == self.cells
        return is_whole


def mean_fade(curves: Sequence[tuple[Floats, Floats]]) -> MeanFade:
    """Of curves that each have rising cycles and at least one value. None is extrapolated."""
    cycle = np.unique(np.concatenate([x for x, _ in curves]))
    if len(cycle) > _MOST_POINTS:
        all_there = [max(x[0] for x, _ in curves), min(x[-1] for x, _ in curves)]
        spread = np.linspace(0, len(cycle) - 1, _MOST_POINTS).round().astype(np.int64)
        cycle = np.union1d(cycle[spread], all_there)
    values = np.array([np.interp(cycle, x, y, left=np.nan, right=np.nan) for x, y in curves])
    count = np.isfinite(values).sum(axis=0)
    mean = np.nansum(values, axis=0) / count
    squares = np.nansum((values - mean) ** 2, axis=0)
    std = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
    return MeanFade(cycle, mean, std, count, len(curves))
