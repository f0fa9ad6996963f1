"""The small in-place steps that every filter shares.

None allocates. `work` is scratch space of at least twice the number of states. Covariances are
written a triangle at a time and mirrored, so they stay symmetric to the last bit.
"""

import math

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel

_LOG_TWO_PI = math.log(2.0 * math.pi)
_MAX_PROJECTION_SWEEPS = 200


@kernel
def predict_diagonal(covariance: Floats, decay: Floats, process_variance: Floats) -> None:
    """P ← F P Fᵀ + Q, for F = diag(`decay`) and Q = diag(`process_variance`)."""
    for i in range(len(decay)):
        for j in range(i):
            value = covariance[i, j] * decay[i] * decay[j]
            covariance[i, j] = value
            covariance[j, i] = value
        covariance[i, i] = covariance[i, i] * decay[i] * decay[i] + process_variance[i]


@kernel
def transform_covariance(covariance: Floats, transition: Floats, work: Floats) -> None:
    """P ← F P Fᵀ, for any square F."""
    size = len(covariance)
    for j in range(size):
        for i in range(size):
            total = 0.0
            for k in range(size):
                total += transition[i, k] * covariance[k, j]
            work[i] = total
        for i in range(size):
            covariance[i, j] = work[i]
    for i in range(size):
        for k in range(size):
            work[k] = covariance[i, k]
        for j in range(i + 1):
            total = 0.0
            for k in range(size):
                total += work[k] * transition[j, k]
            covariance[i, j] = total
            covariance[j, i] = total


@kernel
def add_input_noise(covariance: Floats, direction: Floats, variance: float) -> None:
    """P ← P + σ² g gᵀ: one noisy input, such as the current, that drives several states."""
    for i in range(len(direction)):
        for j in range(i + 1):
            value = covariance[i, j] + variance * direction[i] * direction[j]
            covariance[i, j] = value
            covariance[j, i] = value


@kernel
def innovation_variance(covariance: Floats, slopes: Floats, noise_variance: float) -> float:
    """h P hᵀ + r, for judging a reading before it is used."""
    total = 0.0
    for i in range(len(slopes)):
        row = 0.0
        for j in range(len(slopes)):
            row += covariance[i, j] * slopes[j]
        total += slopes[i] * row
    return max(total, 0.0) + noise_variance


@kernel
def update_scalar(
    state: Floats,
    covariance: Floats,
    slopes: Floats,
    innovation: float,
    noise_variance: float,
    work: Floats,
) -> float:
    """Use one reading, and return its innovation's variance. The gain is left in `work[:n]`.

    This is Joseph's form, (I − Kh) P (I − Kh)ᵀ + K r Kᵀ, in O(n²). The short form loses a
    variance to rounding when a precise reading meets a vague prior.
    """
    size = len(state)
    variance = 0.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += covariance[i, j] * slopes[j]
        work[size + i] = total
        variance += slopes[i] * total
    variance = max(variance, 0.0) + noise_variance
    precision = 1.0 / variance
    for i in range(size):
        work[i] = work[size + i] * precision
        state[i] += work[i] * innovation
    for i in range(size):
        gain = work[i]
        leftover = 0.0
        for j in range(size):
            leftover += (covariance[i, j] - gain * work[size + j]) * slopes[j]
        correction = gain * noise_variance - leftover
        for j in range(i + 1):
            value = (covariance[i, j] - gain * work[size + j]) + correction * work[j]
            covariance[i, j] = value
            covariance[j, i] = value
    return variance


@kernel
def clip_to_box(state: Floats, lower: Floats, upper: Floats) -> bool:
    """Move each state to its nearest bound, alone. Returns whether any was outside."""
    outside = False
    for i in range(len(state)):
        if state[i] < lower[i]:
            state[i] = lower[i]
            outside = True
        elif state[i] > upper[i]:
            state[i] = upper[i]
            outside = True
    return outside


@kernel
def project_onto_box(
    state: Floats, covariance: Floats, lower: Floats, upper: Floats, work: Floats
) -> bool:
    """Move to the likeliest point within the bounds. Returns whether the state was outside.

    States that are correlated with a bounded one move with it. This is coordinate ascent on
    the dual problem (Hildreth's method), which is exact in one sweep for one active bound.
    """
    size = len(state)
    outside = False
    for i in range(size):
        work[i] = 0.0
        if state[i] < lower[i] or state[i] > upper[i]:
            outside = True
    if not outside:
        return False
    for _ in range(_MAX_PROJECTION_SWEEPS):
        settled = True
        for i in range(size):
            variance = covariance[i, i]
            if variance <= 0.0:
                continue
            released = state[i] - work[i] * variance
            multiplier = (min(max(released, lower[i]), upper[i]) - released) / variance
            change = multiplier - work[i]
            work[i] = multiplier
            for j in range(size):
                state[j] += change * covariance[j, i]
            if change * change * variance > 1e-18:
                settled = False
        if settled:
            break
    clip_to_box(state, lower, upper)
    return True


@kernel
def log_likelihood(innovation: float, variance: float) -> float:
    """The log density of a zero-mean Gaussian."""
    return -0.5 * (innovation * innovation / variance + math.log(variance) + _LOG_TWO_PI)


@kernel
def update_weights(weights: Floats, log_likelihoods: Floats, floor: float) -> None:
    """Bayes' rule for an ensemble. Afterwards the weights sum to one and none is below `floor`.

    The floor lets a hypothesis come back. The products are formed in log space, so a reading
    that is absurd under every hypothesis still ranks them. A NaN likelihood counts as zero, and
    if all are zero the weights stay as they are.
    """
    count = len(weights)
    best = -math.inf
    for i in range(count):
        if weights[i] > 0.0 and log_likelihoods[i] > best:
            best = log_likelihoods[i]
    if not math.isfinite(best):
        return
    total = 0.0
    for i in range(count):
        if weights[i] > 0.0 and log_likelihoods[i] <= best:
            weights[i] *= math.exp(log_likelihoods[i] - best)
        else:
            weights[i] = 0.0
        total += weights[i]
    # Only what lies above the floor is rescaled, so weights that need no lifting are exact.
    excess = 0.0
    for i in range(count):
        weights[i] = max(weights[i] / total - floor, 0.0)
        excess += weights[i]
    scale = (1.0 - count * floor) / excess if excess > 0.0 else 0.0
    for i in range(count):
        weights[i] = floor + weights[i] * scale


@kernel
def copy_estimate(
    state: Floats, covariance: Floats, to_state: Floats, to_covariance: Floats
) -> None:
    for i in range(len(state)):
        to_state[i] = state[i]
        for j in range(len(state)):
            to_covariance[i, j] = covariance[i, j]
