"""What a method expects of the rest of a life."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Floats

Z_90 = 1.645


class Outlook(NamedTuple):
    """The cycles left: the median and a 90 % interval."""

    low: float
    median: float
    high: float
    remainder: Floats
    """How the headroom is expected to go, in even steps from 1 down to 0."""


class Opinion(NamedTuple):
    """A normal distribution of the logarithm of the cycles left."""

    mean: float
    std: float

    def outlook(self, remainder: Floats) -> Outlook:
        low, median, high = (math.exp(self.mean + z * self.std) for z in (-Z_90, 0, Z_90))
        return Outlook(low, median, high, remainder)


def pooled(opinions: Sequence[Opinion]) -> Opinion:
    """They rest on the same cells, so agreement narrows nothing, and disagreement widens."""
    means, stds = np.array(opinions).T
    weights = stds**-2 / np.sum(stds**-2)
    mean = float(weights @ means)
    return Opinion(mean, math.sqrt((weights @ stds) ** 2 + weights @ (means - mean) ** 2))


def widening(freedom: int) -> float:
    """Student's 90 % interval over the normal one, for a spread that few cells have shown."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.95)) / Z_90
