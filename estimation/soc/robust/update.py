"""One step of every hypothesis's filter, over one window."""

import math

from cellbench.estimation.cell import tables as circuit
from cellbench.estimation.cell.tables import Tables
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import (
    innovation_variance,
    predict_diagonal,
    update_scalar,
)
from cellbench.estimation.soc.robust import tally as t
from cellbench.estimation.soc.robust import window as w
from cellbench.estimation.soc.robust.assumptions import (
    BRIEF_ERROR,
    CHARGE_GAIN,
    FAST_RESISTANCE_ERROR,
    GAIN,
    LASTING_ERROR,
    OFFSET,
    PAST_CURRENT,
    PAST_HYSTERESIS,
    SHIFT_ERROR,
    SLOW_RESISTANCE_ERROR,
    SOC,
    STATES,
    Assumptions,
)
from cellbench.estimation.soc.robust.sizes import (
    BRIEF_LASTS_S,
    BRIEF_V,
    FRACTION,
    LASTING_V,
    SHARED_ERROR,
    WHITE_VARIANCE,
)

# The model's errors change as charge moves, and only slowly in a rest.
_LASTS_FOR_SOC = 0.25
_RESISTANCE_LASTS_FOR_SOC = 1.0
_LASTS_S = 20_000.0
# Variances gained for each capacity that passes, and for each second.
_COUNT_DRIFT = 0.001**2
_GAIN_DRIFT = 0.002**2
_OFFSET_DRIFT = 0.0002**2 / 3600.0
# Multiples of the sizes that the fit measured.
_SLOW_RESISTANCE = 1.7
_SHIFT = 0.55

_BEND_NOISE = 20.0
_DEGREES_OF_FREEDOM = 2.0
_VARIANCE_PENALTY = 0.85
"""Below 1, since a steep stretch of the OCV would otherwise count against a hypothesis in full
each time, though the error that it magnifies is the same one."""
_LIKE_THE_PAST_S = 1200.0
_PAST_UNLIKENESS = 0.04


@kernel
def predict(
    assumed: Assumptions,
    weights: Floats,
    states: Floats,
    covariances: Floats,
    window: Floats,
    decay: Floats,
    process: Floats,
) -> None:
    moved, charged, elapsed_s = window[w.MOVED], window[w.CHARGED], window[w.ELAPSED_S]
    hours, passed = window[w.COUNTED_S] / 3600.0, abs(moved)
    for i in range(BRIEF_ERROR):
        decay[i], process[i] = 1.0, 0.0
    decay[BRIEF_ERROR] = math.exp(-elapsed_s / BRIEF_LASTS_S)
    decay[LASTING_ERROR] = math.exp(-passed / _LASTS_FOR_SOC - elapsed_s / _LASTS_S)
    decay[SHIFT_ERROR] = decay[LASTING_ERROR]
    aged = passed / _RESISTANCE_LASTS_FOR_SOC + elapsed_s / _LASTS_S
    decay[SLOW_RESISTANCE_ERROR] = math.exp(-aged)
    # Under a changing load the fast resistance is measured anew all the time, and is left free
    # to follow heat and current. Under a steady one it could stand in for any error of SOC.
    ripple, squares = 0.0, window[w.SQUARED_A2] * window[w.READINGS]
    if squares > 0.0:
        ripple = 1.0 - window[w.CURRENT_A] * window[w.CURRENT_A] / squares
    decay[FAST_RESISTANCE_ERROR] = math.exp(-aged * (0.03 + 6.0 * ripple))
    for i in range(BRIEF_ERROR, STATES):
        process[i] = 1.0 - decay[i] * decay[i]
    noise = assumed.noise_C_rate / 3600.0
    process[SOC] = _COUNT_DRIFT * passed + noise * noise * elapsed_s + window[w.UNSEEN_VARIANCE]
    process[OFFSET] = _OFFSET_DRIFT * elapsed_s
    process[GAIN] = process[CHARGE_GAIN] = _GAIN_DRIFT * passed
    for slot in range(len(weights)):
        if weights[slot] == 0.0:
            continue
        x, p = states[slot], covariances[slot]
        highest = max(x[SOC], 1.0) + max(moved, 0.0)
        x[SOC] += moved * (1.0 + x[GAIN]) + charged * x[CHARGE_GAIN] - hours * x[OFFSET]
        # The transition is the identity but for the SOC's row.
        for i in range(STATES):
            p[SOC, i] += moved * p[GAIN, i] + charged * p[CHARGE_GAIN, i] - hours * p[OFFSET, i]
        for i in range(STATES):
            p[i, SOC] += moved * p[i, GAIN] + charged * p[i, CHARGE_GAIN] - hours * p[i, OFFSET]
        for i in range(BRIEF_ERROR, STATES):
            x[i] *= decay[i]
        predict_diagonal(p, decay, process)
        _hold_below(x, p, highest)
        x[SOC] = min(max(x[SOC], -0.03), 1.02)


@kernel
def _hold_below(x: Floats, p: Floats, highest: float) -> None:
    """Only measured charge takes a cell past full, so the other states must explain the rest."""
    excess = (x[SOC] - highest) / p[SOC, SOC]
    if excess > 0.0:
        for i in range(STATES):
            x[i] -= excess * p[i, SOC]


@kernel
def past_variance(assumed: Assumptions, window: Floats, tally: Floats) -> float:
    """A log entered under load starts much as it went before. This is how much, for one window."""
    elapsed_s = window[w.ELAPSED_S]
    if elapsed_s == 0 or tally[t.AGE_S] > _LIKE_THE_PAST_S:
        return math.inf
    tally[t.THROUGHPUT] += math.sqrt(window[w.SQUARED_A2]) / assumed.capacity_Ah * elapsed_s
    spread = math.hypot(0.03, _PAST_UNLIKENESS * tally[t.THROUGHPUT] / tally[t.AGE_S])
    return float(spread * spread * _LIKE_THE_PAST_S / elapsed_s)


@kernel
def correct(
    tables: Tables,
    assumed: Assumptions,
    parameters: Floats,
    x: Floats,
    p: Floats,
    window: Floats,
    temperature_C: float,
    memory: Floats,
    sizes: Floats,
    past_variance: float,
    parts: Floats,
    slopes: Floats,
    work: Floats,
) -> float:
    """Use the window's voltage in one hypothesis, and return its log-likelihood."""
    soc = x[SOC] + window[w.CIRCUIT + circuit.SOC] - window[w.MOVED]
    # The curves are pinned at full, and may be shifted further down.
    shift = _SHIFT * assumed.soc_shift * min(max(1.02 - soc, 0.0) * 5.0, 1.0)
    # The slope is taken across the SOC's spread, since an OCV has plateaus and steps.
    reach = math.sqrt(3.0 * (p[SOC, SOC] + shift * shift))
    above_V = w.split_voltage(tables, parameters, soc + reach, temperature_C, window, memory, parts)
    below_V = w.split_voltage(tables, parameters, soc - reach, temperature_C, window, memory, parts)
    middle_V = w.split_voltage(tables, parameters, soc, temperature_C, window, memory, parts)
    slope_V, bend_V = (above_V - below_V) / (2.0 * reach), (above_V + below_V - 2 * middle_V) / 6.0

    past_V = parts[w.PAST_CURRENT_OHM] * assumed.capacity_Ah
    slopes[SOC], slopes[SHIFT_ERROR] = slope_V, slope_V * shift
    slopes[OFFSET] = -assumed.capacity_Ah * parts[w.FAST_OHM]
    slopes[GAIN] = slopes[CHARGE_GAIN] = 0.0
    slopes[PAST_HYSTERESIS] = parts[w.HALF_GAP_V] * memory[circuit.HYSTERESIS]
    # A load also drives the hysteresis its own way.
    slopes[PAST_CURRENT] = past_V + slopes[PAST_HYSTERESIS]
    slopes[BRIEF_ERROR], slopes[LASTING_ERROR] = sizes[BRIEF_V], sizes[LASTING_V]
    slopes[FAST_RESISTANCE_ERROR] = parts[w.FAST_V]
    slow_V = parts[w.SLOW_V] + past_V * x[PAST_CURRENT]
    slopes[SLOW_RESISTANCE_ERROR] = _SLOW_RESISTANCE * sizes[FRACTION] * slow_V
    innovation_V = window[w.VOLTAGE_V] - middle_V - bend_V - sizes[SHARED_ERROR] * slow_V
    for i in range(SOC + 1, STATES):
        innovation_V -= slopes[i] * x[i]

    # Student's t, so that no single window can rule a hypothesis out or drag it away.
    noise = sizes[WHITE_VARIANCE] + _BEND_NOISE * bend_V * bend_V
    variance = innovation_variance(p, slopes, noise)
    surprise = innovation_V * innovation_V / variance
    noise += variance * max((surprise - 1.0) / (_DEGREES_OF_FREEDOM + 1.0), 0.0)
    highest = max(x[SOC], 1.0)
    update_scalar(x, p, slopes, innovation_V, noise, work)
    _hold_below(x, p, highest)
    if past_variance < math.inf:
        for i in range(STATES):
            slopes[i] = 1.0 if i == PAST_CURRENT else 0.0
        unlike = window[w.CURRENT_A] / assumed.capacity_Ah - x[PAST_CURRENT]
        update_scalar(x, p, slopes, unlike, past_variance, work)
    tail = (_DEGREES_OF_FREEDOM + 1.0) * math.log(1.0 + surprise / _DEGREES_OF_FREEDOM)
    return -0.5 * (tail + _VARIANCE_PENALTY * math.log(variance))
