"""A Gaussian process from like cells' histories up to one age to the cycles that they had left."""

import math
from itertools import product

import numpy as np

from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.health.lifetime.outlook import Opinion, widening

FEWEST_CELLS = 8
# The work grows with the cube of their number, and the farthest add little.
_MOST_CELLS = 100
# The cells choose among these, by how well each explains them.
_LENGTHS = (1.0, 3.0)
_GROUP_SHARES = (0.03, 0.3)
_NOISES = (0.003, 0.02, 0.1, 0.5)
_LEVEL_WEIGHT = 2.0
# It stands for the cells' mean, which is not known either.
_VAGUE = 100.0


def regress(own: Floats, others: Floats, log_left: Floats, groups: Ints) -> Opinion:
    """`others` has a row of headrooms for each cell. `groups` numbers them, and last the own."""
    features = _features(np.vstack([others, own]))
    apart = np.sum((features[:-1] - features[-1]) ** 2, axis=1)
    nearest = np.lexsort((apart, groups[:-1] != groups[-1]))[:_MOST_CELLS]
    rows = np.append(nearest, len(others))
    features, groups, values = features[rows], groups[rows], log_left[nearest]
    products = features @ features.T / features.shape[1]
    squares = np.diag(products)
    distance = np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0))
    is_mate = groups[:, None] == groups
    freedom, found = len(values) - 1, []
    for length, share in product(_LENGTHS, (0.0,) if is_mate.all() else _GROUP_SHARES):
        kernel = (1 + distance / length) * np.exp(-distance / length) + share * is_mate + _VAGUE
        eigenvalues, vectors = np.linalg.eigh(kernel[:-1, :-1])
        seen, link = (values - values.mean()) @ vectors, kernel[-1, :-1] @ vectors
        for noise in _NOISES:
            spread = eigenvalues + noise
            scale = max(np.sum(seen**2 / spread) / freedom, 1e-6)
            evidence = -(np.log(spread).sum() + freedom * math.log(scale)) / 2
            variance = scale * (kernel[-1, -1] + noise - np.sum(link**2 / spread))
            found.append((evidence, values.mean() + np.sum(seen * link / spread), variance))
    evidences, means, variances = np.array(found).T
    weights = np.exp(evidences - evidences.max())
    weights /= weights.sum()
    mean = float(weights @ means)
    return Opinion(mean, widening(freedom) * math.sqrt(weights @ (variances + (means - mean) ** 2)))


def _features(headroom: Floats) -> Floats:
    """The fall from part to part and the last level, on scales that no outlier sets."""
    features = np.column_stack([np.diff(headroom, axis=1), headroom[:, -1]])
    features -= np.median(features, axis=0)
    scaled: Floats = np.arcsinh(features / (1.48 * np.median(np.abs(features), axis=0) + 1e-5))
    scaled[:, -1] *= _LEVEL_WEIGHT
    return scaled
