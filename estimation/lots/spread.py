"""How one value is spread over a lot's cells, and which of them lie far from the rest."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from cellbench.estimation.core.arrays import Floats, Ints

FEWEST_FOR_OUTLIERS = 5

# Of lots that scatter normally, about this share has an outlier by chance.
_FALSE_LOTS = 0.05
# The median deviation of a few cells is itself uncertain, so the limit is wider for them.
_WIDENING_CELLS = 9.0
_STD_PER_MEDIAN_DEVIATION, _STD_PER_MEAN_DEVIATION = 1.4826, 1.2533
# As shares of the median: what a bench can tell apart, and the most that rounding may hide.
_LEAST_STD, _MOST_HIDDEN_STD = 2e-4, 0.01
_MOST_BINS = 40


@dataclass(frozen=True)
class Distribution:
    """Of the values that are known. NaN where there are too few."""

    count: int
    mean: float = math.nan
    std: float = math.nan
    least: float = math.nan
    median: float = math.nan
    greatest: float = math.nan
    outlier_below: float = math.nan
    outlier_above: float = math.nan

    def side_of(self, value: float) -> str:
        """'low' or 'high' for an outlier, and else empty."""
        return "low" if value < self.outlier_below else "high" if value > self.outlier_above else ""


def distribution_of(values: Floats) -> Distribution:
    known = values[np.isfinite(values)]
    if not len(known):
        return Distribution(0)
    median = float(np.median(known))
    reach = _reach(known, median) if len(known) >= FEWEST_FOR_OUTLIERS else math.nan
    return Distribution(
        len(known),
        float(known.mean()),
        float(known.std(ddof=1)) if len(known) > 1 else math.nan,
        float(known.min()),
        median,
        float(known.max()),
        median - reach,
        median + reach,
    )


def histogram(values: Floats) -> tuple[Floats, Ints]:
    """The edges of the bins, and how many of the known values each holds."""
    known = values[np.isfinite(values)]
    if not len(known):
        return np.empty(0), np.empty(0, np.int64)
    middle = (known.min() + known.max()) / 2
    if np.ptp(known) <= _LEAST_STD * abs(middle):
        margin = _MOST_HIDDEN_STD * abs(middle) or 0.5
        return middle + margin * np.array([-3.0, -1, 1, 3]), np.array([0, len(known), 0])
    counts, edges = np.histogram(known, min(3 * math.isqrt(len(known)) + 2, _MOST_BINS))
    return edges, counts


def _reach(known: Floats, median: float) -> float:
    """Hampel's identifier, with a limit that depends on the count as Davies and Gather advise."""
    deviations, count = np.abs(known - median), len(known)
    std = _STD_PER_MEDIAN_DEVIATION * float(np.median(deviations))
    if not std:  # Most are equal, as coarse readings are.
        most = _MOST_HIDDEN_STD * abs(median) or math.inf
        std = min(_STD_PER_MEAN_DEVIATION * float(deviations.mean()), most)
    limit = NormalDist().inv_cdf(1 - _FALSE_LOTS / (2 * count)) * (1 + _WIDENING_CELLS / count)
    return limit * max(std, _LEAST_STD * abs(median))
