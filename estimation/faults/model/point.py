"""The cell's model, run on the measured current, and what it says of one row."""

import math

from cellbench.estimation.cell import kernels as cell
from cellbench.estimation.cell.tables import (
    FIRST_PAIR,
    GASSING_V,
    HYSTERESIS,
    HYSTERESIS_V,
    OCV_V,
    SATURATING_OHM,
    SERIES_OHM,
    SLOPE,
    SOC,
    VALUE,
    Tables,
)
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record

PULSE_S = 10.0
"""The cell's resistance is taken this far into a pulse."""
LOW_SOC = 0.15
"""Below this, a healthy cell's voltage is far from any model."""


class Point(Record):
    """Its time starts at zero, and its readings are rid of the faults found so far."""

    time_s: float = 0.0
    voltage_V: float = 0.0
    current_A: float = 0.0
    temperature_C: float = 0.0
    dense: bool = False
    """The row before is too near for a load to have come and gone unseen."""
    soc: float = 0.0
    rest_V: float = 0.0
    ocv_slope_V: float = 0.0
    overpotential_V: float = 0.0
    gassing_V: float = 0.0
    """Its part that the model drops with the current, and a real cell only over minutes."""
    instant_V: float = 0.0
    instant_ohm: float = 0.0
    resistance_ohm: float = 0.0
    course_V: float = 0.0
    """The model's voltage, without the jumps that corrections of its SOC give it."""
    caution: float = 0.0
    """How many times the usual evidence a fault needs here. Infinite if the model has no say."""
    step_caution: float = 0.0
    """The same for a sudden change, which a load between sparse rows could feign."""


@kernel
def evaluate(point: Point, tables: Tables, state: Floats, parameters: Floats) -> None:
    point.soc = min(max(state[SOC], -0.02), 1.02)
    cell.look_up(tables, point.soc, point.temperature_C, parameters)
    series_ohm, saturating_ohm = parameters[VALUE, SERIES_OHM], parameters[VALUE, SATURATING_OHM]
    point.rest_V = parameters[VALUE, OCV_V] + parameters[VALUE, HYSTERESIS_V] * state[HYSTERESIS]
    point.ocv_slope_V = parameters[SLOPE, OCV_V]
    point.overpotential_V = cell.overpotential(tables, parameters, state, point.current_A)
    point.gassing_V = parameters[VALUE, GASSING_V] * cell.gassing(tables, point.current_A)
    point.instant_V = series_ohm * point.current_A
    point.instant_V += saturating_ohm * cell.saturated_current(tables, point.current_A)
    drive = point.current_A / tables.saturation_current_A
    point.instant_ohm = series_ohm + saturating_ohm / math.sqrt(1 + drive * drive)
    point.resistance_ohm = max(series_ohm + 0.7 * saturating_ohm, 1e-7)
    for pair in range(tables.rc_pairs):
        # Close enough to 1 − exp(−t/τ) for a yardstick, and far cheaper.
        reached = PULSE_S / (PULSE_S + parameters[VALUE, FIRST_PAIR + 2 * pair + 1])
        point.resistance_ohm += reached * parameters[VALUE, FIRST_PAIR + 2 * pair]
