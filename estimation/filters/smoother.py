"""The Rauch-Tung-Striebel smoother, with lag-one covariances."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import copy_estimate
from cellbench.estimation.filters.linear import kalman_filter, predict
from cellbench.estimation.filters.model import LinearModel
from cellbench.estimation.filters.vector_kernels import cholesky, solve_lower, solve_upper


@dataclass(frozen=True, eq=False)
class Smoothed:
    """A row for each step, from all of the outputs."""

    states: Floats
    covariances: Floats
    lag_covariances: Floats
    """Row k is the covariance of state k + 1 with state k, so there is one row fewer."""
    log_likelihood: float


def rts_smoother(
    model: LinearModel, outputs: ArrayLike, inputs: ArrayLike | None = None
) -> Smoothed:
    """Smooth the rows of `outputs`, in which NaN is a missing reading."""
    measured, applied = model.signals(outputs, inputs)
    filtered = kalman_filter(model, measured, applied)
    states, covariances = filtered.states, filtered.covariances
    lagged = np.empty_like(covariances[1:])
    _smooth(model.A, model.Q, applied @ model.B.T, states, covariances, lagged)
    return Smoothed(states, covariances, lagged, filtered.log_likelihood)


@kernel
def _find_gain(
    covariance: Floats, transition: Floats, predicted: Floats, gain: Floats, root: Floats
) -> None:
    """Fill `gain` with P Fᵀ over the next step's `predicted` covariance. `root` is scratch."""
    size = len(covariance)
    cholesky(predicted, root)
    for i in range(size):
        row = gain[i]
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += covariance[i, k] * transition[j, k]
            row[j] = total
        solve_lower(root, row)
        solve_upper(root, row)


@kernel
def _smooth(
    transition: Floats,
    noise: Floats,
    pushes: Floats,
    states: Floats,
    covariances: Floats,
    lagged: Floats,
) -> None:
    size = len(transition)
    ahead, work = np.empty(size), np.empty(size)
    spread, gain, root = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    for row in range(len(states) - 2, -1, -1):
        state, covariance, later = states[row], covariances[row], covariances[row + 1]
        copy_estimate(state, covariance, ahead, spread)
        predict(ahead, spread, transition, pushes[row], noise, work)
        _find_gain(covariance, transition, spread, gain, root)
        for i in range(size):
            for j in range(size):
                state[i] += gain[i, j] * (states[row + 1, j] - ahead[j])
                total = 0.0
                for k in range(size):
                    total += gain[i, k] * (later[k, j] - spread[k, j])
                root[i, j] = total
            for j in range(i + 1):
                total = covariance[i, j]
                for k in range(size):
                    total += root[i, k] * gain[j, k]
                covariance[i, j] = total
                covariance[j, i] = total
        for i in range(size):
            for j in range(size):
                total = 0.0
                for k in range(size):
                    total += later[i, k] * gain[j, k]
                lagged[row, i, j] = total
