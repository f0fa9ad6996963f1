"""The means over a few seconds of rows, on which the ensemble is updated, and the model's answer.

The voltage is linear in these means, so nothing is lost that the model could have explained,
while errors of timing between the voltage and the current average out.
"""

from cellbench.estimation.cell.kernels import look_up
from cellbench.estimation.cell.tables import (
    FIRST_PAIR,
    FIRST_RC,
    GASSING_V,
    HYSTERESIS,
    HYSTERESIS_V,
    OCV_V,
    SATURATING_OHM,
    SERIES_OHM,
    VALUE,
    Tables,
)
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel

WINDOW_S = 10.0
_FAST_S = 60.0

# The window's array. These add up over all rows,
ELAPSED_S, MOVED, CHARGED, COUNTED_S, UNSEEN_VARIANCE, READINGS = range(6)
# and these over the rows with a voltage, until they are divided by READINGS. The circuit's states
# come last, with the SOC counted from the window's start.
VOLTAGE_V, CURRENT_A, SQUARED_A2, SATURATED_A, GASSING, CIRCUIT = range(6, 12)

# The model's voltage in parts, and what a unit of each past state would add to it.
REST_V, FAST_V, SLOW_V, FAST_OHM, PAST_CURRENT_OHM, HALF_GAP_V, PARTS = range(7)


@kernel
def split_voltage(
    tables: Tables,
    parameters: Floats,
    soc: float,
    temperature_C: float,
    window: Floats,
    memory: Floats,
    parts: Floats,
) -> float:
    """Fill `parts` and return their voltage. `memory` is what is left of each starting state."""
    look_up(tables, soc, temperature_C, parameters)
    fast_ohm = parameters[VALUE, SERIES_OHM] + parameters[VALUE, SATURATING_OHM]
    fast_V = parameters[VALUE, SERIES_OHM] * window[CURRENT_A]
    fast_V += parameters[VALUE, SATURATING_OHM] * window[SATURATED_A]
    fast_V += parameters[VALUE, GASSING_V] * window[GASSING]
    slow_V = past_ohm = 0.0
    for pair in range(tables.rc_pairs):
        ohm = parameters[VALUE, FIRST_PAIR + 2 * pair]
        past_ohm += ohm * memory[FIRST_RC + pair]
        if parameters[VALUE, FIRST_PAIR + 2 * pair + 1] < _FAST_S:
            fast_V += ohm * window[CIRCUIT + FIRST_RC + pair]
            fast_ohm += ohm
        else:
            slow_V += ohm * window[CIRCUIT + FIRST_RC + pair]
    half_gap_V = parameters[VALUE, HYSTERESIS_V]
    rest_V = parameters[VALUE, OCV_V] + half_gap_V * window[CIRCUIT + HYSTERESIS]
    parts[REST_V], parts[FAST_V], parts[SLOW_V] = rest_V, fast_V, slow_V
    parts[FAST_OHM], parts[PAST_CURRENT_OHM], parts[HALF_GAP_V] = fast_ohm, past_ohm, half_gap_V
    return float(rest_V + fast_V + slow_V)
