"""In-place steps for models with several sensors, built on the scalar update."""

import math

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import log_likelihood, update_scalar

_NEGLIGIBLE_PIVOT = 1e-14


@kernel
def cholesky(matrix: Floats, root: Floats) -> None:
    """Fill `root` with the lower factor. A direction without variance gets a column of zeros."""
    size = len(matrix)
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= root[j, k] * root[j, k]
            root[k, j] = 0.0
        usable = pivot > _NEGLIGIBLE_PIVOT * matrix[j, j]
        root[j, j] = math.sqrt(pivot) if usable else 0.0
        for i in range(j + 1, size):
            total = matrix[i, j]
            for k in range(j):
                total -= root[i, k] * root[j, k]
            root[i, j] = total / root[j, j] if usable else 0.0


@kernel
def solve_lower(root: Floats, vector: Floats) -> None:
    """v ← L⁻¹ v, with zero along the directions that `cholesky` dropped."""
    for i in range(len(root)):
        total = vector[i]
        for k in range(i):
            total -= root[i, k] * vector[k]
        vector[i] = total / root[i, i] if root[i, i] > 0.0 else 0.0


@kernel
def solve_upper(root: Floats, vector: Floats) -> None:
    """v ← L⁻ᵀ v, likewise."""
    size = len(root)
    for i in range(size - 1, -1, -1):
        total = vector[i]
        for k in range(i + 1, size):
            total -= root[k, i] * vector[k]
        vector[i] = total / root[i, i] if root[i, i] > 0.0 else 0.0


@kernel
def add_product(total: Floats, matrix: Floats, vector: Floats, factor: float) -> None:
    """t ← t + factor · M v."""
    for i in range(matrix.shape[0]):
        product = 0.0
        for j in range(matrix.shape[1]):
            product += matrix[i, j] * vector[j]
        total[i] += factor * product


@kernel
def wrap_angle(angle_rad: float) -> float:
    """The same direction, within ±π."""
    if -math.pi <= angle_rad <= math.pi:
        return angle_rad
    return (angle_rad + math.pi) % (2.0 * math.pi) - math.pi


@kernel
def new_work(states: int, sensors: int) -> Floats:
    """Scratch space for `update_vector` and the unscented transform."""
    return np.zeros((max(states, sensors) + 2, 2 * states + sensors + 2))


@kernel
def update_vector(
    state: Floats,
    covariance: Floats,
    slopes: Floats,
    innovation: Floats,
    noise: Floats,
    work: Floats,
) -> tuple[float, float]:
    """Use several readings. Returns their log likelihood and their distance, rᵀS⁻¹r.

    `slopes` has a row for each sensor: the observation matrix, or an EKF's Jacobian. A sensor
    whose innovation is NaN is skipped. The readings are decorrelated, then used one at a time.
    """
    size, sensors = len(state), len(innovation)
    scratch, moved = work[sensors], work[sensors + 1]
    for k in range(size):
        moved[k] = 0.0
    likelihood = distance = 0.0
    for i in range(sensors):
        if math.isnan(innovation[i]):
            continue
        _decorrelate(i, slopes, innovation, noise, work)
        residual = work[i, size]
        for k in range(size):
            residual -= work[i, k] * moved[k]
        variance = update_scalar(state, covariance, work[i], residual, work[i, size + 1], scratch)
        for k in range(size):
            moved[k] += scratch[k] * residual
        likelihood += log_likelihood(residual, variance)
        distance += residual * residual / variance
    return likelihood, distance


@kernel
def _decorrelate(i: int, slopes: Floats, innovation: Floats, noise: Floats, work: Floats) -> None:
    """Take from sensor `i` what it shares with the earlier ones: one row of R = L D Lᵀ.

    `work[i]` receives its slopes, its innovation, its variance and then its row of L.
    """
    size = slopes.shape[1]
    variance, links = size + 1, size + 2
    for k in range(size):
        work[i, k] = slopes[i, k]
    work[i, size] = innovation[i]
    work[i, variance] = noise[i, i]
    independent = True
    for j in range(i):
        work[i, links + j] = 0.0
        if math.isnan(innovation[j]) or (independent and noise[i, j] == 0.0):
            continue
        independent = False
        shared = noise[i, j]
        for k in range(j):
            if work[i, links + k] != 0.0:
                shared -= work[i, links + k] * work[j, links + k] * work[k, variance]
        link = shared / work[j, variance]
        work[i, links + j] = link
        work[i, variance] -= link * shared
        for k in range(size + 1):
            work[i, k] -= link * work[j, k]
