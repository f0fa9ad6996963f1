"""How large the model's errors may be in a window.

They are judged at the bank's mean SOC. Judged at its own, a hypothesis would be favoured for
lying where the model is good.
"""

import math

from cellbench.estimation.arrays import Floats
from cellbench.estimation.cell.tables import Tables
from cellbench.estimation.jit import kernel
from cellbench.estimation.soc.robust import tally as t
from cellbench.estimation.soc.robust import window as w
from cellbench.estimation.soc.robust.assumptions import Assumptions

BRIEF_V, LASTING_V, FRACTION, WHITE_VARIANCE, SIZES = range(5)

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
_FRACTION_PER_C = 0.008
"""How fast the resistances become doubtful outside the temperatures that were fitted."""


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
    sizes[FRACTION] = fraction
    loaded_V = _BRIEF_UNDER_LOAD * fraction * tally[t.ACTIVITY_A] * ohm
    loaded_V = math.hypot(loaded_V, _BRIEF_AT_KNEE * knee_V)
    sizes[BRIEF_V] = math.hypot(_BRIEF_AT_REST * assumed.model_V, loaded_V)
    resting_V = math.hypot(_LASTING_AT_REST * assumed.model_V, _LASTING_IN_HYSTERESIS * half_gap_V)
    loaded_V = _LASTING_UNDER_LOAD * fraction * tally[t.LOAD_V]
    sizes[LASTING_V] = math.hypot(resting_V, math.hypot(loaded_V, _LASTING_AT_KNEE * knee_V))
    white_V = (_WHITE_UNDER_LOAD if elapsed_s > 0 else _WHITE_AT_FIRST) * rms_A * ohm
    sizes[WHITE_VARIANCE] = assumed.noise_V * assumed.noise_V + white_V * white_V

    side = math.copysign(1.0, window[w.VOLTAGE_V] - model_V)
    farthest = soc + side * (0.05 + 3.0 * math.sqrt(tally[t.VARIANCE]))
    edge_V = w.split_voltage(tables, parameters, farthest, temperature_C, window, memory, parts)
    allowed_V = tally[t.LOAD_V] + abs(load_V) + 4.0 * sizes[LASTING_V] + half_gap_V
    unexplained = side * (window[w.VOLTAGE_V] - edge_V) > allowed_V
    tally[t.LOST_S] = tally[t.LOST_S] + min(elapsed_s, 60.0) if unexplained else 0.0
