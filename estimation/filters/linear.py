"""The Kalman filter of a linear model, with fading memory."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import copy_estimate, transform_covariance
from cellbench.estimation.filters.model import LinearModel, Matrices, matrices_of
from cellbench.estimation.filters.vector_kernels import add_product, new_work, update_vector


@dataclass(frozen=True, eq=False)
class Filtered:
    """A row for each step, from the outputs up to and including that step."""

    states: Floats
    covariances: Floats
    innovations: Floats
    """Each output less its prediction."""
    distances: Floats
    """rᵀS⁻¹r, over the outputs that are present. It is χ² distributed if the model is right."""
    log_likelihood: float


def kalman_filter(
    model: LinearModel, outputs: ArrayLike, inputs: ArrayLike | None = None, fading: float = 1.0
) -> Filtered:
    """Filter the rows of `outputs`, in which NaN is a missing reading.

    `fading` (α ≥ 1) multiplies the covariance by α² each step, so that old rows count for less.
    """
    measured, applied = model.signals(outputs, inputs)
    rows, size = len(measured), model.state_count
    states, covariances = np.empty((rows, size)), np.empty((rows, size, size))
    distances = np.empty(rows)
    innovations = measured - applied @ model.D.T
    start, pushes = (model.x0.copy(), model.P0.copy()), applied @ model.B.T
    found = innovations, states, covariances, distances
    likelihood = _filter(matrices_of(model), start, pushes, checked_fading(fading), *found)
    if rows and not (np.isfinite(states[-1]).all() and np.isfinite(covariances[-1]).all()):
        raise InputError(
            "The filter diverged: the model has an unstable state that no output sees."
        )
    return Filtered(states, covariances, innovations, distances, likelihood)


def checked_fading(fading: float) -> float:
    if not 1 <= fading <= 10:
        raise InputError(f"The fading factor lies between 1 (none) and 10, unlike {fading:g}.")
    return float(fading)


@kernel
def predict(
    state: Floats, covariance: Floats, transition: Floats, push: Floats, noise: Floats, work: Floats
) -> None:
    """x ← F x + `push` and P ← F P Fᵀ + Q, in place. `work` is as long as the state."""
    size = len(state)
    for i in range(size):
        work[i] = state[i]
        state[i] = push[i]
    add_product(state, transition, work, 1.0)
    transform_covariance(covariance, transition, work)
    for i in range(size):
        for j in range(size):
            covariance[i, j] += noise[i, j]


@kernel
def fade(covariance: Floats, fading: float, ceiling: Floats) -> None:
    """P ← α² P, but for the states whose variance has reached its `ceiling`.

    Without that limit, a state that no output sees would overflow.
    """
    size = len(covariance)
    for i in range(size):
        if covariance[i, i] < ceiling[i]:
            for j in range(size):
                covariance[i, j] *= fading
                covariance[j, i] *= fading


@kernel
def _filter(
    model: Matrices,
    estimate: tuple[Floats, Floats],
    pushes: Floats,
    fading: float,
    innovations: Floats,
    states: Floats,
    covariances: Floats,
    distances: Floats,
) -> float:
    (state, covariance), (A, _, C, _, Q, R) = estimate, model
    size = len(state)
    work = new_work(size, len(C))
    no_ceiling = np.full(size, math.inf)
    total = 0.0
    for row in range(len(states)):
        add_product(innovations[row], C, state, -1.0)
        likelihood, distances[row] = update_vector(state, covariance, C, innovations[row], R, work)
        total += likelihood
        copy_estimate(state, covariance, states[row], covariances[row])
        if fading > 1.0:
            fade(covariance, fading, no_ceiling)
        predict(state, covariance, A, pushes[row], Q, work[0])
    return total
