"""The strongest steady current that the limits allow for a horizon, and the power that it holds."""

import math
from typing import NamedTuple

from cellbench.estimation.cell import kernels as model
from cellbench.estimation.cell.tables import SOC, Tables
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.power.anchor import HORIZON_S

_MOST_TRIES = 20
# Of the voltage limit.
_TOLERANCE = 2e-5


class Bound(Record):
    """The limits of one direction."""

    sign: float = 0.0
    voltage_V: float = 0.0
    current_A: float = 0.0
    power_W: float = 0.0
    coldest_C: float = 0.0
    warmest_C: float = 0.0


class Present(Record):
    voltage_V: float = 0.0
    current_A: float = 0.0
    model_V: float = 0.0
    temperature_C: float = 0.0
    capacity_Ah: float = 0.0
    scale: float = 0.0
    scale_std: float = 0.0
    soc_std: float = 0.0
    unexplained_V: float = 0.0
    """The recent change of the voltage that the model does not have, and that may not last."""


class Work(NamedTuple):
    """The model's present state and parameters, and room to try a pulse."""

    state: Floats
    parameters: Floats
    trial: Floats
    trial_parameters: Floats
    decay: Floats


@kernel
def available(tables: Tables, work: Work, now: Present, bound: Bound) -> tuple[float, float]:
    """The least power during the pulse, and its σ."""
    if not bound.coldest_C <= now.temperature_C <= bound.warmest_C or bound.current_A == 0:
        return 0.0, 0.0
    sign, most_A = bound.sign, bound.current_A
    # Below half its voltage a cell gives less power for more current.
    open_V = _start_V(tables, work, now, 0.0)
    limit_V = bound.voltage_V if sign > 0 else max(bound.voltage_V, open_V / 2)
    # The secant method, kept within the currents that are known to pass and to fail.
    passes_A, fails_A, size_A = 0.0, most_A, most_A
    last_A, last_V = 0.0, sign * (limit_V - open_V)
    start_V = end_V = spare_V = ohm = math.nan
    for _ in range(_MOST_TRIES):
        start_V = _start_V(tables, work, now, sign * size_A)
        end_V = _end_V(tables, work, work.parameters, now, sign * size_A, work.state[SOC])
        end_V = now.voltage_V + now.scale * (end_V - now.model_V)
        spare_V = min(sign * (limit_V - start_V), sign * (limit_V - end_V))
        ohm = (last_V - spare_V) / (size_A - last_A)
        settled = size_A == most_A if spare_V > 0 else size_A == 0
        if settled or abs(spare_V) < _TOLERANCE * limit_V:
            break
        passes_A, fails_A = (size_A, fails_A) if spare_V > 0 else (passes_A, size_A)
        last_A, last_V, size_A = size_A, spare_V, max(size_A + spare_V / ohm, 0.0)
        if not passes_A <= size_A < fails_A:
            size_A = (passes_A + fails_A) / 2
    least_V = min(start_V, end_V)
    power_W = min(size_A * least_V, bound.power_W)
    doubt_V = 2 * _voltage_std(tables, work, now, sign * size_A, end_V)
    widest_W = 0.0
    for error_V in (-doubt_V, doubt_V):
        other_A = min(max(size_A + (spare_V - error_V) / ohm, 0.0), most_A)
        other_V = least_V + sign * (error_V + ohm * (other_A - size_A))
        widest_W = max(widest_W, abs(min(other_A * other_V, bound.power_W) - power_W))
    return (power_W, widest_W / 2) if ohm > 0 else (math.nan, math.nan)


@kernel
def _voltage_std(tables: Tables, work: Work, now: Present, current_A: float, end_V: float) -> float:
    """Of the voltage at the pulse's end: from the scale, the SOC's band and the reading."""
    change_V, by_soc_V = end_V - now.voltage_V, 0.0
    reach = 2 * math.hypot(now.soc_std, tables.soc_shift)
    for shift in (-reach, reach):
        soc, parameters = min(max(work.state[SOC] + shift, 0.0), 1.0), work.trial_parameters
        model.look_up(tables, soc, now.temperature_C, parameters)
        before_V = model.terminal_voltage(tables, parameters, work.state, now.current_A)
        after_V = _end_V(tables, work, parameters, now, current_A, soc)
        by_soc_V = max(by_soc_V, abs(now.scale * (after_V - before_V) - change_V) / 2)
    of_reading = now.unexplained_V**2 + tables.voltage_noise_V**2
    return math.sqrt((now.scale_std * change_V) ** 2 + by_soc_V**2 + of_reading)


@kernel
def _start_V(tables: Tables, work: Work, now: Present, current_A: float) -> float:
    model_V = model.terminal_voltage(tables, work.parameters, work.state, current_A)
    return now.voltage_V + now.scale * (model_V - now.model_V)


@kernel
def _end_V(
    tables: Tables, work: Work, parameters: Floats, now: Present, current_A: float, soc: float
) -> float:
    """The model's own, from that SOC and its `parameters`."""
    trial = work.trial
    for index in range(len(trial)):
        trial[index] = work.state[index]
    trial[SOC] = soc
    model.step(tables, parameters, trial, current_A, HORIZON_S, now.capacity_Ah, work.decay)
    model.look_up(tables, trial[SOC], now.temperature_C, work.trial_parameters)
    return model.terminal_voltage(tables, work.trial_parameters, trial, current_A)
