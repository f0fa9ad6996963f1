"""What a bank learns about the count without the model: from rests, and from the end of a hold."""

import math

from cellbench.estimation.core.jit import bare_kernel
from cellbench.estimation.filters.kernels import update_weights
from cellbench.estimation.soc.robust.hypotheses import (
    GAIN,
    OFFSET,
    SOC,
    Bank,
    Scratch,
    measure,
    split,
    student,
)
from cellbench.estimation.soc.robust.rules import Rules
from cellbench.estimation.soc.robust.window import WINDOW_S, Context, ripple_A2

IDLE_C_RATE = 0.04
"""A steady reading below this may be a rest, seen through the sensor's offset."""
_REST_AFTER_S = 2 * WINDOW_S
_ZERO_VARIANCE = 0.0005**2
_DECIDED = 0.02
_TAPERED_C_RATE = 0.3


@bare_kernel
def may_have_come_to_rest(context: Context) -> bool:
    """True once for each spell of a small steady current."""
    facts, window, history = context.facts, context.window, context.history
    c_rate, tolerance = window.current_A / facts.capacity_Ah, 0.001 + 2.0 * facts.noise_C_rate
    ripple = math.sqrt(ripple_A2(window)) / facts.capacity_Ah
    steady = abs(c_rate) < IDLE_C_RATE and ripple < tolerance
    if not (steady and abs(c_rate - history.steady_C_rate) < tolerance):
        history.steady_s = min(window.elapsed_s, WINDOW_S) if steady else 0.0
        history.steady_C_rate = c_rate
        return False
    before_s = history.steady_s
    history.steady_s += window.elapsed_s
    recent = history.age_s < history.rested_at_s + context.rules.same_rest_s
    repeated = recent and abs(c_rate - history.rested_C_rate) < tolerance
    if repeated or not before_s < _REST_AFTER_S <= history.steady_s:
        return False
    history.rested_C_rate, history.rested_at_s = c_rate, history.age_s
    return True


@bare_kernel
def weigh_rest(bank: Bank, c_rate: float, scratch: Scratch) -> None:
    """A small steady reading is either the offset or a small load. Follow both."""
    weights, states, covariances = bank.weights, bank.states, bank.covariances
    before, chance = scratch.scores, bank.sensor.rest_chance
    for slot in range(len(weights)):
        before[slot] = weights[slot]
    for slot in range(len(weights)):
        if before[slot] == 0.0:
            continue
        surprise = c_rate - states[slot, OFFSET]
        variance = covariances[slot, OFFSET, OFFSET] + _ZERO_VARIANCE
        at_rest = chance * math.exp(-0.5 * surprise * surprise / variance)
        at_rest /= math.sqrt(2.0 * math.pi * variance)
        either = at_rest + (1.0 - chance) / (2.0 * IDLE_C_RATE)
        weights[slot] *= either
        share, resting = at_rest / either, slot
        if share < 1.0 - _DECIDED:
            resting = split(weights, states, covariances, slot, share) if share > _DECIDED else -1
        if resting >= 0:
            x, p = states[resting], covariances[resting]
            measure(x, p, OFFSET, surprise, _ZERO_VARIANCE, scratch)


@bare_kernel
def ended_hold_C_rate(context: Context) -> float:
    """The current at which a charge at the top voltage has just ended, or else NaN."""
    window, history = context.window, context.history
    c_rate = window.current_A / context.facts.capacity_Ah
    # A hold may chatter, so it lasts until the current stops.
    if c_rate > 0.3 * history.held_C_rate:
        at_top = window.voltage_V > context.facts.top_V
        history.held_s += window.elapsed_s if at_top else -min(window.elapsed_s, history.held_s)
        history.before_hold_C_rate = max(history.before_hold_C_rate, history.c_rate)
        history.held_C_rate = max(history.c_rate, 0.0)
        return math.nan
    tapered_C_rate = min(0.6 * history.before_hold_C_rate, _TAPERED_C_RATE)
    held = history.held_s > context.rules.hold_s and history.held_C_rate < tapered_C_rate
    ended_C_rate = history.held_C_rate if held and history.held_C_rate > 0.01 else math.nan
    history.held_s = history.held_C_rate = history.before_hold_C_rate = 0.0
    return ended_C_rate


@bare_kernel
def weigh_full(context: Context, bank: Bank, c_rate: float, scratch: Scratch) -> None:
    """A hold has ended at that current, so the cell is full, whatever the count made of it."""
    rules, (weights, states, covariances, sensor, _) = context.rules, bank
    noise = rules.least_std**2 + (sensor.full_std_per_C_rate * c_rate) ** 2
    for slot in range(len(weights)):
        if weights[slot] > 0.0:
            x, p = states[slot], covariances[slot]
            miss, variance = 1.0 + min(context.window.moved, 0.0) - x[SOC], p[SOC, SOC] + noise
            cost, slip = student(miss * miss / variance, rules.degrees_of_freedom)
            scratch.scores[slot] = -cost - 0.5 * math.log(variance)
            # A count that is further off than it could be has slipped, and tells nothing else.
            p[SOC, SOC] += slip * variance
            measure(x, p, SOC, miss, noise, scratch)
    update_weights(weights, scratch.scores, 0.0)


@bare_kernel
def allow_for_failure(rules: Rules, bank: Bank) -> None:
    """Add the hypothesis that the sensor or the capacity has just changed."""
    weights, covariances = bank.weights, bank.covariances
    failed = split(weights, bank.states, covariances, int(weights.argmax()), rules.failure_chance)
    if failed >= 0:
        covariances[failed, OFFSET, OFFSET] += rules.poor_offset_std**2
        covariances[failed, GAIN, GAIN] += bank.sensor.poor_gain_std**2
