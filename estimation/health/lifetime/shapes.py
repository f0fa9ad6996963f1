"""Whole lives as shapes, and how well a history fits each at each share of its life."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.health.lifetime.curve import Parts

SHARES = np.linspace(0, 1, 513)
"""Of a life: where a shape is known."""
LOG_ODDS = np.linspace(-6, 9, 188)
"""What is tried for the logarithm of the cycles left over the cycles run."""
LEAST_MISFIT = 0.04
"""A closer fit than this is luck, and says no more about the future."""
_USED = 1 / (1 + np.exp(LOG_ODDS))

# A misfit in the level counts against the headroom that is left, with this weight, and a misfit
# in the shape against the fade so far.
_LEVEL_WEIGHT = 0.3
# A fade of less than this share of the headroom has no shape to speak of yet.
_LEAST_FADE = 0.1
# Neighbouring parts err together, so each counts as less than one observation.
_WORTH_OF_A_PART = 0.7


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each has a column."""

    area: Floats
    """The integral of the headroom over `SHARES`, so that any mean is one difference."""

    @classmethod
    def of(cls, headroom: Floats) -> Shapes:
        steps = (headroom[1:] + headroom[:-1]) * SHARES[1] / 2
        return cls(np.vstack([np.zeros_like(steps[:1]), np.cumsum(steps, axis=0)]))

    def means(self, first: Floats, last: Floats) -> Floats:
        """Of every shape, between those shares of its life. The last axis is the shapes'."""
        from scipy.sparse import csr_array

        rows, weights = _mean_as_sum(first.ravel(), last.ravel())
        starts = np.arange(0, rows.size + 1, rows.shape[-1])
        sums = csr_array((weights.ravel(), rows.ravel(), starts), (first.size, len(SHARES)))
        means: Floats = (sums @ self.area).reshape(*first.shape, -1)
        return means

    def own_means(self, first: Floats, last: Floats) -> Floats:
        """The same, with other shares for each shape along the last axis."""
        rows, weights = _mean_as_sum(first, last)
        own = np.arange(self.area.shape[1])[:, None]
        means: Floats = np.sum(weights * self.area[rows, own], axis=-1)
        return means

    def tried(self, parts: Parts) -> Floats:
        """Their means by part, by `LOG_ODDS` and by shape."""
        per_cycle = _USED / parts.age
        return self.means(np.outer(parts.first, per_cycle), np.outer(parts.last, per_cycle))

    def remainder(self, weights: Floats, log_odds: float) -> Floats:
        """Their mean headroom over the rest of life, in even steps from 1 down to 0."""
        edges = np.linspace(1 / (1 + np.exp(log_odds)), 1, 40)
        headroom = np.minimum.accumulate(self.means(edges, edges) @ weights)
        fall = headroom[0] - headroom[-1]
        return (headroom - headroom[-1]) / fall if fall > 0 else np.linspace(1, 0, len(edges))


def misfit_of(parts: Parts, tried: Floats) -> Floats:
    """Relative, with a row for each of `LOG_ODDS`. It overwrites `tried`, which is large."""
    errors = np.subtract(tried, parts.headroom[:, None, None], out=tried)
    fade, left = float(np.ptp(parts.headroom)), float(parts.headroom[-1])
    fade, left = max(fade, _LEAST_FADE * left), max(left, 0.01 * fade)
    level = _LEVEL_WEIGHT * errors[-1] / left
    errors -= errors.mean(axis=0)
    variance = np.einsum("ijk,ijk->jk", errors, errors) / len(errors)
    misfit: Floats = np.sqrt(variance / fade**2 + level**2)
    return misfit


def stretches(age: float, lives: Floats) -> Floats:
    """The logarithm of the life that each of `LOG_ODDS` implies, over each of `lives`."""
    stretch: Floats = np.log(age / _USED)[:, None] - np.log(lives)
    return stretch


def weigh(parts: Parts, misfit: Floats, stretch: Floats, prior: Floats) -> Floats:
    """How likely each shape is at each of `LOG_ODDS`. `stretch` is in units of its usual size.

    Both densities have heavy tails, so a cell that is unlike all shapes still finds its nearest.
    """
    fit = (misfit / misfit.min()) ** -(1 + _WORTH_OF_A_PART * len(parts.headroom))
    weights: Floats = fit * (1 + stretch**2 / 4) ** -2.5 * (1 - _USED)[:, None] * prior
    return weights / float(weights.sum())


def quantile(weights: Floats, share: float) -> float:
    """Of `LOG_ODDS`, which have those weights."""
    return float(np.interp(share, np.cumsum(weights) - weights / 2, LOG_ODDS))


def _mean_as_sum(first: Floats, last: Floats) -> tuple[Ints, Floats]:
    """Four rows of an area, and their weights, along a new last axis.

    A span is widened to one step at least, over which a mean is the value in its middle.
    """
    half = np.maximum(last - first, SHARES[1]) / 2
    middle = np.clip((first + last) / 2, half, 1 - half)
    position = np.stack([middle - half, middle + half], axis=-1) / SHARES[1]
    rows = np.clip(position.astype(np.int64), 0, len(SHARES) - 2)
    past, scale = position - rows, np.array([-0.5, 0.5]) / half[..., None]
    weights = np.concatenate([scale * (1 - past), scale * past], axis=-1)
    return np.concatenate([rows, rows + 1], axis=-1), weights
