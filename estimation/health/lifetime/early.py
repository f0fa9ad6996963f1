"""Severson's early sign of life: how the discharge curve changed from cycle 10 to cycle 100.

Severson et al., Nature Energy 4, 383 (2019). The logarithm of the life is close to a straight line
in the logarithm of the variance of Q100(V) − Q10(V). The line differs from one type of cell to the
next, so it is always fitted to like cells.
"""

import math

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.health.lifetime.outlook import Opinion, widening

EARLY_CYCLES = (10, 100)
FEWEST_CELLS = 5
_FEWEST_ROWS = 20
_POINTS = 300


def early_feature(early: tuple[Floats, Floats], later: tuple[Floats, Floats]) -> float:
    """From two discharges, each as voltages and the charge taken out by then. NaN if unknown."""
    if min(len(early[0]), len(later[0])) < _FEWEST_ROWS:
        return math.nan
    curves = [
        (np.minimum.accumulate(volts)[::-1], out_Ah[::-1]) for volts, out_Ah in (early, later)
    ]
    low_V, high_V = max(volts[0] for volts, _ in curves), min(volts[-1] for volts, _ in curves)
    if not low_V < high_V:
        return math.nan
    early_Ah, later_Ah = (np.interp(np.linspace(low_V, high_V, _POINTS), *each) for each in curves)
    variance = float(np.var(later_Ah - early_Ah))
    return math.log10(variance) if variance > 0 else math.nan


def log_life(feature: float, features: Floats, lives: Floats) -> tuple[float, float] | None:
    """Its mean and σ by the line through other cells, or None if too few have the feature."""
    known = np.isfinite(features)
    x, y, count = features[known], np.log(lives[known]), int(known.sum())
    if math.isnan(feature) or count < FEWEST_CELLS or np.ptp(x) == 0:
        return None
    x, own = x - x.mean(), feature - x.mean()
    slope = x @ y / (x @ x)
    scatter = np.sum((y - y.mean() - slope * x) ** 2) / (count - 2)
    std = math.sqrt(scatter * (1 + 1 / count + own**2 / (x @ x)))
    return float(y.mean() + slope * own), max(widening(count - 2) * std, 0.01)


def early_opinion(feature: float, age: float, features: Floats, lives: Floats) -> Opinion | None:
    """None also once the cell has outlived the line's answer."""
    found = log_life(feature, features, lives)
    if found is None or (life := math.exp(found[0])) <= age:
        return None
    return Opinion(math.log(life - age), found[1] * life / (life - age))
