"""The cell model's equations, for every estimator to call. No kernel allocates.

    v = OCV + M·h + R0·i + Rs·Is·asinh(i/Is) + G·asinh(max(i, 0)/Ig) + Σ Rk·ik

with every capital but Is and Ig a function of SOC and temperature. `tables.py` has the layout.
For one row of a log: `step_over` the interval, `look_up` at the new SOC, `terminal_voltage`.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.model_error import Sizes, error_variance
from cellbench.estimation.cell.tables import (
    FIRST_PAIR,
    FIRST_RC,
    GASSING_V,
    HYSTERESIS,
    HYSTERESIS_V,
    OCV_V,
    ROOM_TEMPERATURE_C,
    SATURATING_OHM,
    SERIES_OHM,
    SLOPE,
    SOC,
    VALUE,
    Tables,
)
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel

_SLUGGISH = 1.25

Flowed = tuple[float, float, float]
"""An interval's mean current, the current at its end, and for how long that had flowed."""
Place = tuple[int, float, int, int, float]
"""The knot below an SOC and the way from it, the temperatures about one and the way between."""


class RunningModel(NamedTuple):
    """The arrays that `step` and `look_up` keep from one row to the next."""

    state: Floats
    parameters: Floats
    decay: Floats


def start_model(tables: Tables, soc: float, hysteresis: float = 0.0) -> RunningModel:
    """A relaxed cell at room temperature."""
    state, parameters = tables.new_state(soc), tables.new_parameters()
    state[HYSTERESIS] = hysteresis
    look_up(tables, state[SOC], ROOM_TEMPERATURE_C, parameters)
    return RunningModel(state, parameters, np.ones(len(state)))


@kernel
def locate(knots: Floats, position: float) -> tuple[int, float]:
    """The interval of `knots` nearest to `position`, and how far along it that lies."""
    low, high = 0, len(knots) - 1
    if high == 0:
        return 0, 0.0
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle] <= position:
            low = middle
        else:
            high = middle
    return low, (position - knots[low]) / (knots[high] - knots[low])


@kernel
def look_up(tables: Tables, soc: float, temperature_C: float, parameters: Floats) -> None:
    """Fill `parameters`. Beyond the tables all are held level, but the OCV runs on over SOC."""
    values = tables.values
    left, along = locate(tables.soc, soc)
    cold, warmth = locate(
        tables.temperature_C, ROOM_TEMPERATURE_C if math.isnan(temperature_C) else temperature_C
    )
    warm = min(cold + 1, values.shape[0] - 1)
    warmth = min(max(warmth, 0.0), 1.0)
    held = min(max(along, 0.0), 1.0)
    per_soc = 1.0 / (tables.soc[left + 1] - tables.soc[left])
    for column in range(values.shape[2]):
        low, high = values[cold, left, column], values[cold, left + 1, column]
        low += warmth * (values[warm, left, column] - low)
        high += warmth * (values[warm, left + 1, column] - high)
        if column == OCV_V or held == along:
            parameters[VALUE, column] = low + along * (high - low)
            parameters[SLOPE, column] = (high - low) * per_soc
        else:
            parameters[VALUE, column] = low + held * (high - low)
            parameters[SLOPE, column] = 0.0


@kernel
def place_of(tables: Tables, soc: float, temperature_C: float) -> Place:
    left, along = locate(tables.soc, soc)
    cold, warmth = locate(tables.temperature_C, temperature_C)
    warm = min(cold + 1, len(tables.temperature_C) - 1)
    return left, along, cold, warm, min(max(warmth, 0.0), 1.0)


@kernel
def value_at(tables: Tables, place: Place, column: int) -> float:
    """One value of `look_up`, for where few are needed."""
    values, (left, along, cold, warm, warmth) = tables.values, place
    low, high = values[cold, left, column], values[cold, left + 1, column]
    low += warmth * (values[warm, left, column] - low)
    high += warmth * (values[warm, left + 1, column] - high)
    return float(low + (along if column == OCV_V else min(max(along, 0.0), 1.0)) * (high - low))


@kernel
def soc_change(tables: Tables, current_A: float, dt_s: float, capacity_Ah: float) -> float:
    efficiency = tables.coulombic_efficiency if current_A > 0 else 1.0
    return efficiency * current_A * dt_s / (3600.0 * capacity_Ah)


@kernel
def step(
    tables: Tables,
    parameters: Floats,
    state: Floats,
    current_A: float,
    dt_s: float,
    capacity_Ah: float,
    decay: Floats,
) -> None:
    """Advance `state` exactly through `dt_s` of steady current. SOC is not clipped.

    `decay` receives the diagonal of the transition's Jacobian.
    """
    change = soc_change(tables, current_A, dt_s, capacity_Ah)
    state[SOC] += change
    decay[SOC] = 1.0
    kept = math.exp(-tables.hysteresis_rate * abs(change))
    state[HYSTERESIS] = kept * state[HYSTERESIS] + math.copysign(1.0 - kept, change)
    decay[HYSTERESIS] = kept
    for pair in range(tables.rc_pairs):
        kept = math.exp(-dt_s / parameters[VALUE, FIRST_PAIR + 2 * pair + 1])
        state[FIRST_RC + pair] = kept * state[FIRST_RC + pair] + (1.0 - kept) * current_A
        decay[FIRST_RC + pair] = kept


@kernel
def step_over(
    tables: Tables,
    parameters: Floats,
    state: Floats,
    flowed: Flowed,
    dt_s: float,
    capacity_Ah: float,
    decay: Floats,
) -> None:
    """As `step`, through an interval in which the current may have changed once."""
    mean_A, end_A, held_s = flowed
    step(tables, parameters, state, mean_A, dt_s, capacity_Ah, decay)
    if 0.0 < held_s < dt_s:
        for pair in range(tables.rc_pairs):
            kept = math.exp(-held_s / parameters[VALUE, FIRST_PAIR + 2 * pair + 1])
            earlier = (kept - decay[FIRST_RC + pair]) * held_s / (dt_s - held_s)
            state[FIRST_RC + pair] += (end_A - mean_A) * (1.0 - kept - earlier)


@kernel
def saturated_current(tables: Tables, current_A: float) -> float:
    return tables.saturation_current_A * math.asinh(current_A / tables.saturation_current_A)


@kernel
def gassing(tables: Tables, current_A: float) -> float:
    return math.asinh(current_A / tables.gassing_current_A) if current_A > 0 else 0.0


@kernel
def overpotential(tables: Tables, parameters: Floats, state: Floats, current_A: float) -> float:
    """The part of the voltage that is due to the resistances."""
    total = parameters[VALUE, SERIES_OHM] * current_A
    if parameters[VALUE, SATURATING_OHM] != 0.0:
        total += parameters[VALUE, SATURATING_OHM] * saturated_current(tables, current_A)
    if parameters[VALUE, GASSING_V] != 0.0:
        total += parameters[VALUE, GASSING_V] * gassing(tables, current_A)
    for pair in range(tables.rc_pairs):
        total += parameters[VALUE, FIRST_PAIR + 2 * pair] * state[FIRST_RC + pair]
    return float(total)


@kernel
def rest_voltage(parameters: Floats, state: Floats) -> float:
    return float(parameters[VALUE, OCV_V] + parameters[VALUE, HYSTERESIS_V] * state[HYSTERESIS])


@kernel
def terminal_voltage(tables: Tables, parameters: Floats, state: Floats, current_A: float) -> float:
    return rest_voltage(parameters, state) + overpotential(tables, parameters, state, current_A)


@kernel
def soc_at_voltage(
    tables: Tables,
    parameters: Floats,
    state: Floats | None,
    voltage_V: float,
    current_A: float,
    temperature_C: float,
    halvings: int,
) -> float:
    """The inverse of `terminal_voltage`, by bisection; without a `state`, that of the OCV.

    `parameters` is left at the last SOC tried. Outside kernels, use `Cell.soc_at_rest`.
    """
    low, high = 0.0, 1.0
    for _ in range(halvings):
        middle = (low + high) / 2
        look_up(tables, middle, temperature_C, parameters)
        model_V = parameters[VALUE, OCV_V]
        if state is not None:
            model_V = terminal_voltage(tables, parameters, state, current_A)
        low, high = (middle, high) if model_V < voltage_V else (low, middle)
    return (low + high) / 2


@kernel
def voltage_slopes(
    tables: Tables, parameters: Floats, state: Floats, current_A: float, slopes: Floats
) -> None:
    """Fill `slopes` with the terminal voltage's derivative by each element of the state."""
    over_soc = parameters[SLOPE, OCV_V] + parameters[SLOPE, HYSTERESIS_V] * state[HYSTERESIS]
    over_soc += parameters[SLOPE, SERIES_OHM] * current_A
    over_soc += parameters[SLOPE, SATURATING_OHM] * saturated_current(tables, current_A)
    over_soc += parameters[SLOPE, GASSING_V] * gassing(tables, current_A)
    for pair in range(tables.rc_pairs):
        over_soc += parameters[SLOPE, FIRST_PAIR + 2 * pair] * state[FIRST_RC + pair]
        slopes[FIRST_RC + pair] = parameters[VALUE, FIRST_PAIR + 2 * pair]
    slopes[SOC] = over_soc
    slopes[HYSTERESIS] = parameters[VALUE, HYSTERESIS_V]


@kernel
def model_variance(tables: Tables, parameters: Floats, state: Floats, current_A: float) -> float:
    """The variance of the model's voltage error here, in V². It lasts `tables.correlation_s`."""
    sizes = Sizes(tables.model_error_V, tables.overpotential_fraction, tables.soc_shift)
    load_V = overpotential(tables, parameters, state, current_A)
    return error_variance(sizes, load_V, parameters[SLOPE, OCV_V])


@kernel
def is_sluggish(tables: Tables, temperature_C: float) -> bool:
    """Whether this cell's own model has it markedly slowed by the cold.

    Its voltage can then collapse under load with charge still in it. Few fits reach that corner,
    so a low voltage is no proof of an empty or a smaller cell.
    """
    return _settled_ohm(tables, temperature_C) > _SLUGGISH * _settled_ohm(
        tables, ROOM_TEMPERATURE_C
    )


@kernel
def _settled_ohm(tables: Tables, temperature_C: float) -> float:
    place = place_of(tables, 0.5, temperature_C)
    total = value_at(tables, place, SERIES_OHM) + value_at(tables, place, SATURATING_OHM)
    for pair in range(tables.rc_pairs):
        total += value_at(tables, place, FIRST_PAIR + 2 * pair)
    return total
