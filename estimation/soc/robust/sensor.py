"""What the ensemble learns about the current sensor without the voltage."""

import math

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import update_scalar
from cellbench.estimation.soc.robust import tally as t
from cellbench.estimation.soc.robust import window as w
from cellbench.estimation.soc.robust.assumptions import GAIN, OFFSET, STATES, Assumptions
from cellbench.estimation.soc.robust.hypotheses import POOR_SENSOR, split

_IDLE_C_RATE = 0.04
"""A steady reading below this may be a rest, seen through the sensor's offset."""
_REST_CHANCE = 0.5
_REST_AFTER_S = 2 * w.WINDOW_S
_SAME_REST_S = 1800.0
"""Within this time, the same reading again is no new evidence."""
_ZERO_VARIANCE = 0.0005**2
_DECIDED = 0.02
_FAILURE_CHANCE = 1e-3
_FAILURE_EVERY_S = 900.0


@kernel
def may_have_come_to_rest(assumed: Assumptions, window: Floats, tally: Floats) -> bool:
    """True once for each spell of a small steady current."""
    mean_A, elapsed_s = window[w.CURRENT_A], window[w.ELAPSED_S]
    c_rate, tolerance = mean_A / assumed.capacity_Ah, 0.001 + 2.0 * assumed.noise_C_rate
    ripple = math.sqrt(max(window[w.SQUARED_A2] - mean_A * mean_A, 0.0)) / assumed.capacity_Ah
    steady = abs(c_rate) < _IDLE_C_RATE and ripple < tolerance
    if not (steady and abs(c_rate - tally[t.STEADY_C_RATE]) < tolerance):
        tally[t.STEADY_S] = min(elapsed_s, w.WINDOW_S) if steady else 0.0
        tally[t.STEADY_C_RATE] = c_rate
        return False
    before_s = tally[t.STEADY_S]
    tally[t.STEADY_S] += elapsed_s
    recent = tally[t.AGE_S] < tally[t.RESTED_AT_S] + _SAME_REST_S
    repeated = recent and abs(c_rate - tally[t.RESTED_C_RATE]) < tolerance
    if repeated or not before_s < _REST_AFTER_S <= tally[t.STEADY_S]:
        return False
    tally[t.RESTED_C_RATE], tally[t.RESTED_AT_S] = c_rate, tally[t.AGE_S]
    return True


@kernel
def weigh_rest(
    weights: Floats,
    states: Floats,
    covariances: Floats,
    c_rate: float,
    before: Floats,
    slopes: Floats,
    work: Floats,
) -> None:
    """A small steady reading is either the offset or a small load. Follow both."""
    for i in range(STATES):
        slopes[i] = 1.0 if i == OFFSET else 0.0
    for slot in range(len(weights)):
        before[slot] = weights[slot]
    for slot in range(len(weights)):
        if before[slot] == 0.0:
            continue
        surprise = c_rate - states[slot, OFFSET]
        variance = covariances[slot, OFFSET, OFFSET] + _ZERO_VARIANCE
        at_rest = _REST_CHANCE * math.exp(-0.5 * surprise * surprise / variance)
        at_rest /= math.sqrt(2.0 * math.pi * variance)
        either = at_rest + (1.0 - _REST_CHANCE) / (2.0 * _IDLE_C_RATE)
        weights[slot] *= either
        share, resting = at_rest / either, slot
        if share < 1.0 - _DECIDED:
            resting = split(weights, states, covariances, slot, share) if share > _DECIDED else -1
        if resting >= 0:
            covariance = covariances[resting]
            update_scalar(states[resting], covariance, slopes, surprise, _ZERO_VARIANCE, work)


@kernel
def allow_for_failure(weights: Floats, states: Floats, covariances: Floats, tally: Floats) -> None:
    """Now and then, add the hypothesis that the sensor or the capacity has just changed."""
    if tally[t.AGE_S] < tally[t.DOUBTED_AT_S] + _FAILURE_EVERY_S:
        return
    tally[t.DOUBTED_AT_S] = tally[t.AGE_S]
    offset_std, gain_std = POOR_SENSOR
    best = 0
    for slot in range(len(weights)):
        if weights[slot] > weights[best]:
            best = slot
    failed = split(weights, states, covariances, best, _FAILURE_CHANCE)
    if failed >= 0:
        covariances[failed, OFFSET, OFFSET] += offset_std * offset_std
        covariances[failed, GAIN, GAIN] += gain_std * gain_std
