"""Running a cell's model open loop over a log."""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.kernels import look_up, step, terminal_voltage
from cellbench.estimation.cell.tables import HYSTERESIS, SOC, Tables
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Timeline


class Simulation(NamedTuple):
    soc: Floats
    voltage_V: Floats


def simulate(
    tables: Tables, capacity_Ah: float, samples: Samples, soc0: float, hysteresis0: float
) -> Simulation:
    """The cell starts relaxed, and rests through gaps and where the current is missing."""
    intervals = Timeline(capacity_Ah).advance(samples)
    state = tables.new_state(soc0)
    state[HYSTERESIS] = hysteresis0
    result = Simulation(np.empty(len(samples)), np.empty(len(samples)))
    _run(
        tables,
        float(capacity_Ah),
        intervals.dt_s,
        np.where(intervals.gap, np.nan, samples.current_A),
        samples.current_A,
        intervals.temperature_C,
        state,
        tables.new_parameters(),
        np.empty_like(state),
        *result,
    )
    return result


@kernel
def _run(
    tables: Tables,
    capacity_Ah: float,
    dt_s: Floats,
    flowed_A: Floats,
    current_A: Floats,
    temperature_C: Floats,
    state: Floats,
    parameters: Floats,
    decay: Floats,
    soc: Floats,
    voltage_V: Floats,
) -> None:
    for row in range(len(dt_s)):
        if row == 0:
            look_up(tables, state[SOC], temperature_C[row], parameters)
        flowed = flowed_A[row] if math.isfinite(flowed_A[row]) else 0.0
        step(tables, parameters, state, flowed, dt_s[row], capacity_Ah, decay)
        look_up(tables, state[SOC], temperature_C[row], parameters)
        soc[row] = state[SOC]
        voltage_V[row] = terminal_voltage(tables, parameters, state, current_A[row])
