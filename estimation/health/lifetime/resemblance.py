"""A forecast from the whole lives of like cells, by up to three methods that are pooled."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.health.lifetime import regression
from cellbench.estimation.health.lifetime.alone import forecast_alone
from cellbench.estimation.health.lifetime.curve import Fade
from cellbench.estimation.health.lifetime.early import early_opinion
from cellbench.estimation.health.lifetime.outlook import Opinion, Outlook, pooled
from cellbench.estimation.health.lifetime.shapes import (
    LEAST_MISFIT,
    LOG_ODDS,
    Shapes,
    misfit_of,
    quantile,
    stretches,
    weigh,
)

# All of these are in logarithms of cycles. The spread of lives is that of a few cells' own, and
# this much more.
_USUAL_SPREAD = 0.3
_LEAST_STRETCH = 0.1
# What a match leaves in doubt: for the gaps between few cells, its misfit and its stretch.
_DOUBT_OF_GAP, _DOUBT_OF_MISFIT, _DOUBT_OF_STRETCH = 1.5, 2.0, 0.4
# Past the first, the interval takes in that of the cell alone. Past the second, the cell is alone.
_SOMEWHAT_UNLIKE, _UNLIKE = 0.25, 0.45


class Life(NamedTuple):
    """A whole life, measured or in part forecast."""

    fade: Fade
    cycles: float
    doubt: float
    """The σ of its logarithm."""
    headroom: Floats
    """At `SHARES`."""


class Resemblance(NamedTuple):
    outlook: Outlook
    by_early_feature: bool
    is_loose: bool


def forecast_from(fade: Fade, lives: Sequence[Life]) -> Resemblance | None:
    """None if the cell fades unlike all of them."""
    parts = fade.parts()
    shapes = Shapes.of(np.column_stack([life.headroom for life in lives]))
    cycles = np.array([life.cycles for life in lives])
    doubts = np.array([life.doubt for life in lives])
    groups = np.unique([*(life.fade.group for life in lives), fade.group], return_inverse=True)[1]

    misfit = np.hypot(misfit_of(parts, shapes.tried(parts)), LEAST_MISFIT)
    stretch = stretches(fade.age, cycles)
    gap = math.sqrt((np.log(cycles).var() + _USUAL_SPREAD**2 / len(lives)) / len(lives))
    # Its own group, however small, weighs as much as all cells together.
    is_mate = groups[:-1] == groups[-1]
    prior = is_mate / max(is_mate.sum(), 1) + 1 / len(lives)
    weights = weigh(parts, misfit, stretch / (_LEAST_STRETCH + gap), prior)
    unlikeness = math.hypot(
        _DOUBT_OF_MISFIT * np.sum(weights * misfit), _DOUBT_OF_STRETCH * np.sum(weights * stretch)
    )
    if unlikeness > _UNLIKE:
        return None
    by_odds, by_cell = weights.sum(axis=1), weights.sum(axis=0)
    middle = quantile(by_odds, 0.5)
    std = math.hypot(
        math.sqrt(by_odds @ (LOG_ODDS - middle) ** 2),
        unlikeness,
        _DOUBT_OF_GAP * gap,
    )
    opinions = [Opinion(middle + math.log(fade.age), std)]

    alive = cycles > 1.01 * fade.age
    if alive.sum() >= regression.FEWEST_CELLS:
        left = cycles[alive] - fade.age
        then = shapes.own_means(parts.first[:, None] / cycles, parts.last[:, None] / cycles)
        known = then.T[alive], np.log(left), groups[np.append(alive, True)]
        opinions.append(regression.regress(parts.headroom, *known))
    features = np.array([life.fade.early_feature for life in lives])
    if early := early_opinion(fade.early_feature, fade.age, features, cycles):
        opinions.append(early)

    # Giving completed lives less weight would bring back the bias that they are there to remove.
    mean, std = pooled(opinions)
    unfinished = by_cell @ doubts * (1 + fade.age / math.exp(mean))
    outlook = Opinion(mean, math.hypot(std, unfinished)).outlook(shapes.remainder(by_cell, middle))
    is_loose = unlikeness > _SOMEWHAT_UNLIKE
    if is_loose and (alone := forecast_alone(fade)):
        low, high = min(outlook.low, alone.low), max(outlook.high, alone.high)
        outlook = outlook._replace(low=low, high=high)
    return Resemblance(outlook, early is not None, is_loose)
