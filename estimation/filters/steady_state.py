"""Where a Kalman filter settles, and the properties of a model that decide whether it does."""

from dataclasses import dataclass

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.filters.linear import checked_fading
from cellbench.estimation.filters.model import LinearModel


@dataclass(frozen=True, eq=False)
class SteadyState:
    covariance: Floats
    """Of the predicted state."""
    innovation_covariance: Floats
    gain: Floats
    """From an innovation to the state of the same step. A times it gives the predictor's gain."""


def steady_state(model: LinearModel, fading: float = 1.0) -> SteadyState:
    """The solution of the filter's Riccati equation."""
    from scipy.linalg import solve_discrete_are

    transition = checked_fading(fading) * model.A
    try:
        covariance = solve_discrete_are(transition.T, model.C.T, model.Q, model.R)
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            "The filter has no steady state: the model has an unstable state that no output sees, "
            "or a drifting one without noise."
        ) from None
    spread = model.C @ covariance @ model.C.T + model.R
    return SteadyState(covariance, spread, np.linalg.solve(spread, model.C @ covariance).T)


def spectral_radius(matrix: Floats) -> float:
    """Below 1 for a stable transition."""
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def unobservable_directions(model: LinearModel) -> Floats:
    """A row for each direction of the state that never shows in the outputs."""
    size = model.state_count
    seen = np.zeros((0, size))
    # Built up orthogonally: the powers of A in the textbook matrix lose the rank to rounding.
    candidates = [row / np.linalg.norm(row) for row in model.C if row.any()]
    transition = model.A / (np.linalg.norm(model.A, 2) or 1.0)
    while candidates and len(seen) < size:
        fresh = candidates.pop(0)
        for _ in range(2):
            fresh = fresh - seen.T @ (seen @ fresh)
        if (length := np.linalg.norm(fresh)) > 1e-11:
            seen = np.vstack([seen, fresh / length])
            candidates.append(seen[-1] @ transition)
    hidden: Floats = np.linalg.svd(np.eye(size) - seen.T @ seen)[2][: size - len(seen)]
    return hidden
