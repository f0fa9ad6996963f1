"""The bank that trusts the cell's model: each hypothesis is a Kalman filter on the voltage.

A model's errors last for minutes, so they are states, and cannot be averaged away.
"""

import math
from typing import NamedTuple

from cellbench.estimation.cell import tables as layout
from cellbench.estimation.cell.model_error import Sizes, error_variance, sizes_at
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import bare_kernel
from cellbench.estimation.filters.kernels import (
    innovation_variance,
    predict_diagonal,
    update_scalar,
    update_weights,
)
from cellbench.estimation.soc.robust.hypotheses import (
    BRIEF_ERROR,
    GAIN,
    LASTING_ERROR,
    OFFSET,
    PAST_CURRENT,
    PAST_HYSTERESIS,
    RESISTANCE_ERROR,
    SOC,
    STATES,
    Bank,
    Belief,
    Scratch,
    hold_below,
    measure,
    student,
)
from cellbench.estimation.soc.robust.window import (
    BUSY_S,
    WINDOW_S,
    Context,
    ripple_A2,
    unpinned,
    voltage_at,
)

_NEARLY_FULL = 0.99
_LIKE_THE_PAST_S = 1200.0
_PAST_STD = 0.04
"""In C: how much the current before the log began may differ from that of its first minutes."""


class _Errors(NamedTuple):
    white_V: float
    brief_V: float
    lasting_V: float
    shift: float


@bare_kernel
def age_errors(context: Context, bank: Bank, scratch: Scratch) -> None:
    """The model's errors change as charge moves, and only slowly in a rest."""
    rules, window, decay, process = context.rules, context.window, scratch.slopes, scratch.process
    passed, rested = abs(window.moved), window.elapsed_s / rules.lasts_s
    # Under a changing load the resistance is measured anew all the time, and is left free to
    # follow heat and current. Under a steady one it could stand in for any error of SOC.
    ripple = ripple_A2(window) / window.squared_A2 if window.squared_A2 > 0.0 else 0.0
    for i in range(BRIEF_ERROR):
        decay[i] = 1.0
    decay[BRIEF_ERROR] = math.exp(-window.elapsed_s / WINDOW_S)
    decay[LASTING_ERROR] = math.exp(-passed / rules.lasts_for_soc - rested)
    decay[RESISTANCE_ERROR] = math.exp(-(passed + rested) * rules.resistance_drift * ripple)
    for i in range(STATES):
        process[i] = 1.0 - decay[i] * decay[i]
    for slot in range(len(bank.weights)):
        if bank.weights[slot] > 0.0:
            for i in range(BRIEF_ERROR, STATES):
                bank.states[slot, i] *= decay[i]
            predict_diagonal(bank.covariances[slot], decay, process)


@bare_kernel
def read_closely(context: Context, bank: Bank, scratch: Scratch) -> None:
    weights, states, covariances, _, belief = bank
    errors = _size_errors(context, belief)
    for slot in range(len(weights)):
        if weights[slot] > 0.0:
            x, p = states[slot], covariances[slot]
            scratch.scores[slot] = _correct(context, errors, x, p, scratch)
            _liken_the_past(context, x, p, scratch)
    update_weights(weights, scratch.scores, 0.0)
    belief.resistance_error = 0.0
    for slot in range(len(weights)):
        belief.resistance_error += weights[slot] * states[slot, RESISTANCE_ERROR]


@bare_kernel
def _size_errors(context: Context, belief: Belief) -> _Errors:
    """At the bank's mean SOC. At its own, a hypothesis would be favoured for lying where the model
    is good."""
    rules, window, history = context.rules, context.window, context.history
    soc, elapsed_s = belief.soc + window.moved, window.elapsed_s
    here = voltage_at(context, soc)
    slope_V = context.parameters[layout.SLOPE, layout.OCV_V]
    load_V, missed_V = abs(here.fast_V + here.slow_V), window.voltage_V - here.total_V
    share = max(1.0 - math.exp(-elapsed_s / BUSY_S), max(elapsed_s, 1.0) / history.age_s)
    belief.load_V += share * (load_V - belief.load_V)
    celsius = window.temperature_C if context.facts.has_temperature else math.nan
    own = sizes_at(context.error, soc, celsius, history.c_rate, window.circuit[layout.HYSTERESIS])

    brief = Sizes(rules.brief_at_rest * own.rest_V, rules.brief_under_load * own.fraction, 0.0)
    unseen_V = rules.brief_between_rows * window.unseen_A * here.fast_ohm
    brief_V = math.sqrt(error_variance(brief, history.peak_A * here.fast_ohm, 0.0) + unseen_V**2)
    lasting = Sizes(
        rules.lasting_at_rest * own.rest_V,
        rules.lasting_under_load * own.fraction,
        rules.lasting_on_slope * own.shift * unpinned(soc),
    )
    # No SOC explains a voltage above a full cell's, so it must not favour the vaguest hypothesis.
    above_V = rules.above_full * max(missed_V, 0.0) if soc > _NEARLY_FULL else 0.0
    lasting_V = math.sqrt(error_variance(lasting, belief.load_V, slope_V) + above_V**2)
    # Nothing tells how long the first reading's current had flowed.
    white_V = context.facts.noise_V if elapsed_s > 0 else context.facts.noise_V + load_V / 2.0
    return _Errors(white_V, brief_V, lasting_V, lasting.shift)


@bare_kernel
def _correct(context: Context, errors: _Errors, x: Floats, p: Floats, scratch: Scratch) -> float:
    """Use the window's voltage in one hypothesis, and return its log-likelihood."""
    rules, window, history = context.rules, context.window, context.history
    slopes, capacity_Ah = scratch.slopes, context.facts.capacity_Ah
    soc = x[SOC] + window.circuit[layout.SOC] - window.moved
    # The slope is taken across the SOC's spread, since an OCV has plateaus and steps.
    reach = math.sqrt(3.0 * (p[SOC, SOC] + errors.shift**2))
    above_V = voltage_at(context, soc + reach).total_V
    below_V = voltage_at(context, soc - reach).total_V
    here = voltage_at(context, soc)
    bend_V = (above_V + below_V - 2 * here.total_V) / 6.0

    slopes[SOC] = (above_V - below_V) / (2.0 * reach)
    slopes[OFFSET], slopes[GAIN] = -capacity_Ah * here.fast_ohm, 0.0
    slopes[PAST_HYSTERESIS] = here.half_gap_V * history.memory[layout.HYSTERESIS]
    # A load also drives the hysteresis its own way.
    slopes[PAST_CURRENT] = here.past_ohm * capacity_Ah + slopes[PAST_HYSTERESIS]
    slopes[BRIEF_ERROR], slopes[LASTING_ERROR] = errors.brief_V, errors.lasting_V
    slopes[RESISTANCE_ERROR] = here.fast_V
    # Age or cold that has changed the fast resistance has changed the slow ones too, which no
    # window can tell from the SOC.
    slow_V = here.slow_V + here.past_ohm * capacity_Ah * x[PAST_CURRENT]
    miss_V = window.voltage_V - here.total_V - bend_V
    miss_V -= rules.shared_resistance * history.probed_error * slow_V
    for i in range(SOC + 1, STATES):
        miss_V -= slopes[i] * x[i]

    noise = errors.white_V**2 + rules.bend_noise * bend_V**2
    variance = innovation_variance(p, slopes, noise)
    cost, excess = student(miss_V**2 / variance, rules.degrees_of_freedom)
    highest = max(x[SOC], 1.0)
    update_scalar(x, p, slopes, miss_V, noise + excess * variance, scratch.work)
    hold_below(x, p, highest)
    return -cost - 0.5 * math.log(variance)


@bare_kernel
def _liken_the_past(context: Context, x: Floats, p: Floats, scratch: Scratch) -> None:
    """A log entered under load starts much as it went before."""
    window, history = context.window, context.history
    if window.elapsed_s > 0 and history.age_s <= _LIKE_THE_PAST_S:
        variance = _PAST_STD**2 * (0.5 + history.busy_C_rate**2) * _LIKE_THE_PAST_S
        unlike = window.current_A / context.facts.capacity_Ah - x[PAST_CURRENT]
        measure(x, p, PAST_CURRENT, unlike, variance / window.elapsed_s, scratch)
