"""Least squares with some unknowns held at or above zero, from the normal equations."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from cellbench.estimation.core.arrays import Bools, Floats

_MAX_EXCHANGES = 30


def solve_nonnegative(normal: Floats, right: Floats, bounded: Bools, guess: Floats) -> Floats:
    """Minimise xᵀNx/2 − rᵀx with x ≥ 0 where `bounded`, starting from the zeros of `guess`.

    Whole sets of unknowns are fixed and freed at once (the primal-dual active-set method),
    which takes a handful of factorisations where Lawson and Hanson take one for each.
    """
    scale = 1 / np.sqrt(np.diag(normal))
    normal, right = normal * scale * scale[:, None], right * scale
    held = bounded & (guess <= 0)
    exchanges = 0
    while True:
        solution = np.zeros(len(right))
        factor = cho_factor(normal[np.ix_(~held, ~held)], check_finite=False)
        solution[~held] = cho_solve(factor, right[~held], check_finite=False)
        negative = bounded & (solution < 0)
        # The exchange can cycle. After many rounds it only fixes, which must end.
        released = held & (normal @ solution - right < -1e-9) & (exchanges < _MAX_EXCHANGES)
        if not (negative.any() or released.any()):
            return solution * scale
        held = (held | negative) & ~released
        exchanges += 1
