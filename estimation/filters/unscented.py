"""The unscented transform, as the straight line that best fits a function's sigma points.

That line takes the place of an EKF's Jacobian, and the scatter about it joins the noise. The
result equals the usual UKF's, and the covariance stays positive as it does in every other filter.
The points are the scaled set with β = 2 and κ = 0; `alpha` (0..1) draws them towards the mean.
"""

import math

from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.vector_kernels import cholesky, solve_upper, wrap_angle


@kernel
def sigma_points(
    state: Floats, covariance: Floats, alpha: float, root: Floats, points: Floats
) -> None:
    """Fill the 2n + 1 rows of `points`, and `root` with the covariance's factor."""
    size = len(state)
    cholesky(covariance, root)
    reach = alpha * math.sqrt(size)
    for i in range(size):
        points[0, i] = state[i]
        for j in range(size):
            points[1 + j, i] = state[i] + reach * root[i, j]
            points[1 + size + j, i] = state[i] - reach * root[i, j]


@kernel
def fit_line(
    root: Floats,
    images: Floats,
    alpha: float,
    angles: Bools,
    mean: Floats,
    slopes: Floats,
    noise: Floats,
) -> None:
    """Fill `mean` and `slopes`, and add the scatter to `noise`.

    `images` has the function's outputs at each sigma point, a row each, and is overwritten.
    Outputs marked in `angles` get a circular mean and wrapped deviations.
    """
    size, outputs = len(root), len(mean)
    outer = 0.5 / (alpha * alpha * size)
    centre = 1.0 - 1.0 / (alpha * alpha)
    for k in range(outputs):
        mean[k] = _mean(images, k, centre, outer, angles[k])
        for point in range(len(images)):
            deviation = images[point, k] - mean[k]
            images[point, k] = wrap_angle(deviation) if angles[k] else deviation
        for j in range(size):
            ahead, behind = images[1 + j, k], images[1 + size + j, k]
            slopes[k, j] = (ahead - behind) / (2.0 * alpha * math.sqrt(size))
            images[1 + j, k] = 0.5 * (ahead + behind)
        solve_upper(root, slopes[k])
        for other in range(k + 1):
            scatter = (centre + 3.0 - alpha * alpha) * images[0, k] * images[0, other]
            for j in range(size):
                scatter += 2.0 * outer * images[1 + j, k] * images[1 + j, other]
            noise[k, other] += scatter
            noise[other, k] = noise[k, other]


@kernel
def _mean(images: Floats, column: int, centre: float, outer: float, circular: bool) -> float:
    # Taken about the centre point, so that its large weight cannot cancel digits.
    across, along = 0.0, centre
    for point in range(1, len(images)):
        offset = images[point, column] - images[0, column]
        if circular:
            across += outer * math.sin(offset)
            along += outer * math.cos(offset)
        else:
            across += outer * offset
    if circular:
        return wrap_angle(images[0, column] + math.atan2(across, along))
    return float(images[0, column] + across)
