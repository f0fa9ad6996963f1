"""The knots of fitted tables, and the weights that interpolate between them."""

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression

from cellbench.estimation.core.arrays import Floats

OCV_SOC = np.round(
    np.concatenate(
        [
            [0.0, 0.002, 0.005, 0.01, 0.015],
            np.arange(0.02, 0.095, 0.01),
            np.arange(0.1, 0.965, 0.02),
            [0.97, 0.98, 0.985, 0.99, 0.993, 0.996, 0.998, 1.0],
        ]
    ),
    3,
)
CIRCUIT_SOC = np.array(
    [
        0.0,
        0.02,
        0.035,
        0.05,
        0.075,
        0.11,
        0.16,
        0.22,
        0.3,
        0.4,
        0.5,
        0.6,
        0.7,
        0.8,
        0.9,
        0.96,
        0.99,
        1.0,
    ]
)
_LEAST_SLOPE = 0.002
"""Of an OCV, as a share of its voltage for the whole range of SOC. It keeps an inverse."""


def hats(knots: Floats, positions: Floats) -> sparse.csr_array:
    """The matrix that interpolates values at `knots` to `positions`, level beyond the ends."""
    place = np.interp(positions, knots, np.arange(len(knots)))
    left = np.minimum(place.astype(np.int64), len(knots) - 2)
    weights = np.column_stack([1 - (place - left), place - left])
    columns = np.column_stack([left, left + 1])
    starts = np.arange(0, weights.size + 1, 2)
    return sparse.csr_array(
        (weights.ravel(), columns.ravel(), starts), shape=(len(positions), len(knots))
    )


def rising(curve_V: Floats) -> Floats:
    """The nearest curve over `OCV_SOC` that rises all the way."""
    ramp_V = _LEAST_SLOPE * np.median(curve_V) * OCV_SOC
    level: Floats = isotonic_regression(curve_V - ramp_V, weights=np.gradient(OCV_SOC)).x
    return np.asarray(level + ramp_V)
