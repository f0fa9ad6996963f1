"""How large the model's errors may be in a window.

They are judged at the ensemble's mean SOC. Judged at its own, a hypothesis would be favoured for
lying where the model is good.
"""

import math

from cellbench.estimation.cell.kernels import may_be_starved
from cellbench.estimation.cell.tables import Tables
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.soc.robust import tally as t
from cellbench.estimation.soc.robust import window as w
from cellbench.estimation.soc.robust.assumptions import Assumptions

BRIEF_V, LASTING_V, FRACTION, SHARED_ERROR, WHITE_VARIANCE, SIZES = range(6)

BRIEF_LASTS_S = 10.0
_LOAD_LASTS_S = 300.0
# Multiples of the sizes that the fit measured.
_BRIEF_AT_REST = 2.4
_BRIEF_UNDER_LOAD = 3.0
_BRIEF_AT_KNEE = 0.5
_LASTING_AT_REST = 0.7
_LASTING_UNDER_LOAD = 1.7
_LASTING_AT_KNEE = 0.5
_LASTING_IN_HYSTERESIS = 0.1
_WHITE_UNDER_LOAD = 0.01
_WHITE_AT_FIRST = 0.5
"""Nothing tells how long the first reading's current had flowed."""
_KNEE_ADVANCE = 0.06
_NEARLY_FULL = 0.98
_FRACTION_PER_C = 0.008
"""How fast the resistances become doubtful outside the temperatures that were fitted."""
_PROBED_FOR_S = 600.0
_PROBING_C_RATE = 0.1
_FRACTION_PER_PROBED = 0.6
_MOST_PROBED = 0.4


@kernel
def note_resistance(assumed: Assumptions, window: Floats, error: float, tally: Floats) -> None:
    """Remember the fast resistance's error, as far as the load changed enough to show it."""
    ripple_A2 = max(window[w.SQUARED_A2] - window[w.CURRENT_A] * window[w.CURRENT_A], 0.0)
    probing_A = _PROBING_C_RATE * assumed.capacity_Ah
    seen_s = min(window[w.ELAPSED_S], w.WINDOW_S) * ripple_A2 / (ripple_A2 + probing_A * probing_A)
    kept = 1.0 - seen_s / _PROBED_FOR_S
    tally[t.PROBED_S] = kept * tally[t.PROBED_S] + seen_s
    tally[t.PROBED_ERROR] = kept * tally[t.PROBED_ERROR] + seen_s * error
    tally[t.PROBED_SQUARE] = kept * tally[t.PROBED_SQUARE] + seen_s * error * error


@kernel
def size_errors(
    tables: Tables,
    assumed: Assumptions,
    parameters: Floats,
    window: Floats,
    temperature_C: float,
    memory: Floats,
    tally: Floats,
    parts: Floats,
    sizes: Floats,
) -> None:
    """Fill `sizes`, and time how long no such error has been enough to explain the voltage."""
    elapsed_s, rms_A = window[w.ELAPSED_S], math.sqrt(window[w.SQUARED_A2])
    soc = tally[t.SOC] + window[w.MOVED]
    model_V = w.split_voltage(tables, parameters, soc, temperature_C, window, memory, parts)
    load_V, ohm, half_gap_V = model_V - parts[w.REST_V], parts[w.FAST_OHM], parts[w.HALF_GAP_V]
    tally[t.ACTIVITY_A] = max(rms_A, tally[t.ACTIVITY_A] * math.exp(-elapsed_s / BRIEF_LASTS_S))
    share = max(1.0 - math.exp(-elapsed_s / _LOAD_LASTS_S), max(elapsed_s, 1.0) / tally[t.AGE_S])
    tally[t.LOAD_V] += share * (abs(load_V) - tally[t.LOAD_V])

    # A heavy load empties the electrodes' surface, so the resistance rises earlier than fitted.
    surface = soc - _KNEE_ADVANCE * tally[t.LOAD_V] / assumed.span_V
    w.split_voltage(tables, parameters, surface, temperature_C, window, memory, parts)
    knee_V = parts[w.FAST_V] + parts[w.SLOW_V] - load_V
    beyond_C = max(max(assumed.coldest_C - temperature_C, temperature_C - assumed.warmest_C), 0.0)
    fraction = math.hypot(assumed.overpotential_fraction, _FRACTION_PER_C * beyond_C)
    # Age or cold that has changed the fast resistance has changed the slow ones too, which no
    # window can tell from the SOC. They take the same factor, and are trusted less.
    probed_s = tally[t.PROBED_S] + 0.1 * _PROBED_FOR_S
    sizes[SHARED_ERROR] = min(max(tally[t.PROBED_ERROR] / probed_s, -0.5), 1.0)
    probed = min(math.sqrt(tally[t.PROBED_SQUARE] / probed_s), _MOST_PROBED)
    fraction = sizes[FRACTION] = math.hypot(fraction, _FRACTION_PER_PROBED * probed)
    loaded_V = _BRIEF_UNDER_LOAD * fraction * tally[t.ACTIVITY_A] * ohm
    loaded_V = math.hypot(loaded_V, _BRIEF_AT_KNEE * knee_V)
    sizes[BRIEF_V] = math.hypot(_BRIEF_AT_REST * assumed.model_V, loaded_V)
    resting_V = math.hypot(_LASTING_AT_REST * assumed.model_V, _LASTING_IN_HYSTERESIS * half_gap_V)
    # No SOC explains a voltage above a full cell's, so it must not favour the vaguest hypothesis.
    fullness = min(max((soc - _NEARLY_FULL) / (1.0 - _NEARLY_FULL), 0.0), 1.0)
    resting_V = math.hypot(resting_V, fullness * max(window[w.VOLTAGE_V] - model_V, 0.0))
    loaded_V = _LASTING_UNDER_LOAD * fraction * tally[t.LOAD_V]
    sizes[LASTING_V] = math.hypot(resting_V, math.hypot(loaded_V, _LASTING_AT_KNEE * knee_V))
    white_V = (_WHITE_UNDER_LOAD if elapsed_s > 0 else _WHITE_AT_FIRST) * rms_A * ohm
    sizes[WHITE_VARIANCE] = assumed.noise_V * assumed.noise_V + white_V * white_V

    side = math.copysign(1.0, window[w.VOLTAGE_V] - model_V)
    farthest = soc + side * (0.05 + 3.0 * math.sqrt(tally[t.VARIANCE]))
    edge_V = w.split_voltage(tables, parameters, farthest, temperature_C, window, memory, parts)
    allowed_V = max(tally[t.LOAD_V], abs(load_V)) + half_gap_V
    allowed_V += 4.0 * math.hypot(resting_V, _LASTING_AT_KNEE * knee_V)
    unexplained = side * (window[w.VOLTAGE_V] - edge_V) > allowed_V
    if side < 0 and may_be_starved(soc, temperature_C, load_V):
        unexplained = False
    # A peak of the load excuses much, so one such window does not clear the count.
    step_s = min(elapsed_s, 60.0)
    tally[t.LOST_S] = max(tally[t.LOST_S] + (step_s if unexplained else -step_s), 0.0)
