"""A forecast from a cell's own history, matched to the ways in which cells are known to fade."""

import math
from functools import cache
from itertools import product

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.health.lifetime.curve import Fade, Parts
from cellbench.estimation.health.lifetime.outlook import Outlook
from cellbench.estimation.health.lifetime.shapes import (
    LEAST_MISFIT,
    LOG_ODDS,
    SHARES,
    Shapes,
    misfit_of,
    quantile,
    stretches,
    weigh,
)

FEWEST_CYCLES = 10
# A cell that has gone this share of the way to its end need not wait for them.
_TELLING_LOSS = 0.2
# One that has gone less than this has not begun to fade.
_LEAST_LOSS = 0.005

# The loss at a share u of life is (1 − k) u^a + k v^b: a steady part, and a knee whose v runs
# from 0 at its onset to 1.
_STEADY_POWERS = (0.35, 0.55, 0.75, 1.0)
_KNEE_ONSETS_AND_POWERS = ((0.0, 2.5), (0.0, 5.0), (0.0, 10.0), (0.3, 1.0), (0.7, 1.3))
_KNEE_SHARES = (0.2, 0.4, 0.55, 0.7, 0.8, 0.9, 0.97)
_CHANCE_OF_A_KNEE = 0.7
# However flat its curve, a cell may have only this many times its age left.
_MOST_SURE_ODDS = 1.5
# Before its history says more, a life is within a few times this many cycles.
_USUAL_LIFE = 700.0
_USUAL_STRETCH = 1.0
# The first cycles settle in ways of their own.
_SETTLING = 0.1
# The shapes are ideals, and this is what they miss, in the logarithm of the cycles left.
_BLUR = 0.5
_CLOSEST_FIT = 0.01


def forecast_alone(fade: Fade) -> Outlook | None:
    """None while the history is too short. Only the low end is finite if it shows no fade."""
    is_telling = len(fade) > 2 and fade.headroom[-1] < (1 - _TELLING_LOSS) * fade.headroom[0]
    if np.ptp(fade.cycle) + 1 < FEWEST_CYCLES and not is_telling:
        return None
    parts = _settled(fade.parts())
    shapes, prior = _usual_shapes()
    tried = shapes.tried(parts)
    tried *= parts.headroom.mean() / tried.mean(axis=0)
    misfit = misfit_of(parts, tried)
    stretch = stretches(fade.age, np.array([_USUAL_LIFE])) / _USUAL_STRETCH
    # The median takes a clean curve at its word, and the interval does not.
    close, loose = (
        weigh(parts, np.hypot(misfit, least), stretch, prior)
        for least in (_CLOSEST_FIT, LEAST_MISFIT)
    )
    middle = quantile(close.sum(axis=1), 0.5)
    blurred = np.exp(-0.5 * ((LOG_ODDS[:, None] - LOG_ODDS) / _BLUR) ** 2) @ loose.sum(axis=1)
    low, high = (quantile(blurred / blurred.sum(), share) for share in (0.05, 0.95))
    low, high = min(low, middle, math.log(_MOST_SURE_ODDS)), max(high, middle)
    remainder = shapes.remainder(close[np.searchsorted(LOG_ODDS, middle)], middle)
    if parts.headroom[-1] > (1 - _LEAST_LOSS) * parts.headroom.max():
        middle = high = math.inf
    low, median, high = (fade.age * math.exp(odds) for odds in (low, middle, high))
    return Outlook(low, median, high, remainder)


def _settled(parts: Parts) -> Parts:
    """Without the first cycles, if enough are left."""
    early = int(np.sum(parts.last < _SETTLING * parts.age))
    kept = slice(min(early, max(len(parts.last) - 5, 0)), None)
    return Parts(parts.first[kept], parts.last[kept], parts.headroom[kept], parts.age)


@cache
def _usual_shapes() -> tuple[Shapes, Floats]:
    """With a headroom of 1 at the start, and how likely each is."""
    steady = [(power, 0.0, 1.0, 0.0) for power in _STEADY_POWERS]
    kneed = [
        (power, *knee, share)
        for power, knee, share in product(_STEADY_POWERS, _KNEE_ONSETS_AND_POWERS, _KNEE_SHARES)
    ]
    a, onset, b, k = np.array(steady + kneed).T
    used = SHARES[:, None]
    prior = np.where(k > 0, _CHANCE_OF_A_KNEE / len(kneed), (1 - _CHANCE_OF_A_KNEE) / len(steady))
    return Shapes.of(
        1 - (1 - k) * used**a - k * (np.maximum(used - onset, 0) / (1 - onset)) ** b
    ), prior
