"""The combined and combined+3 OCV curves, with Ahmed's linear scaling of SOC."""

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.core.arrays import Floats

COMBINED_TERMS = 5
COMBINED_PLUS_3_TERMS = 8


def scale_soc(soc: ArrayLike, epsilon: float) -> Floats:
    """SOC moved from [0, 1] into [ε, 1 − ε], away from the curve's poles."""
    return epsilon + (1 - 2 * epsilon) * np.asarray(soc, dtype=np.float64)


def basis(soc: ArrayLike, epsilon: float, terms: int) -> Floats:
    """The curve's terms in s, the scaled SOC, along the last axis.

    Combined: 1, 1/s, s, ln s, ln(1 − s). Combined+3 has 1/s², 1/s³ and 1/s⁴ after 1/s.
    """
    scaled = scale_soc(soc, epsilon)
    powers = [scaled**-power for power in range(terms - 3)]
    return np.stack([*powers, scaled, np.log(scaled), np.log1p(-scaled)], axis=-1)
