"""Coulomb counting: the baseline that never looks at the voltage after its start."""

import math

import numpy as np

from cellbench.estimation.cell.kernels import look_up, step, terminal_voltage
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import SOC, Tables
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Timeline
from cellbench.estimation.soc import base
from cellbench.estimation.soc.base import GAP_C_RATE, GUESS_STD

_START_STD = 0.02
"""A counter has to take its start on trust, and its band holds only if the start does."""
_CAPACITY_STD = 0.02
_DRIFT, _MOVED, _UNSEEN = range(3)


class CoulombCounter:
    def __init__(self, cell: Cell, soc0: float | None = None) -> None:
        self._cell = cell
        self._timeline = Timeline(cell.capacity_Ah)
        self._state = cell.tables.new_state(base.checked_guess(soc0))
        self._doubts = np.zeros(3)

    def update(self, samples: Samples, capacity_Ah: Floats | None = None) -> Findings:
        capacities_Ah = base.capacity_by_row(self._cell, len(samples), capacity_Ah)
        intervals = self._timeline.advance(samples)
        if len(samples) and math.isnan(self._state[SOC]):
            self._state[SOC] = base.soc_from_reading(
                self._cell, samples.voltage_V[0], samples.current_A[0], intervals.temperature_C[0]
            )
            if not (math.isfinite(samples.voltage_V[0]) and self._cell.has_model):
                self._doubts[_UNSEEN] = GUESS_STD
        estimates = np.empty((3, len(samples)))
        _count(
            self._cell.tables,
            *intervals,
            samples.current_A,
            capacities_Ah,
            self._state,
            self._doubts,
            self._cell.tables.new_parameters(),
            np.empty_like(self._state),
            estimates,
        )
        return Findings(dict(zip(base.ESTIMATE_LABELS, estimates, strict=True)))


@kernel
def _count(
    tables: Tables,
    dt_s: Floats,
    gap: Bools,
    temperature_C: Floats,
    current_A: Floats,
    capacity_Ah: Floats,
    state: Floats,
    doubts: Floats,
    parameters: Floats,
    decay: Floats,
    estimates: Floats,
) -> None:
    for row in range(len(dt_s)):
        hours = dt_s[row] / 3600.0
        present_A = current_A[row] if math.isfinite(current_A[row]) else 0.0
        flowed_A = present_A
        if gap[row] or not math.isfinite(current_A[row]):
            flowed_A = 0.0
            doubts[_UNSEEN] += GAP_C_RATE * hours
        doubts[_DRIFT] += tables.current_offset_A * hours / capacity_Ah[row]
        doubts[_MOVED] += flowed_A * hours / capacity_Ah[row]
        look_up(tables, state[SOC], temperature_C[row], parameters)
        step(tables, parameters, state, flowed_A, dt_s[row], capacity_Ah[row], decay)
        state[SOC] = min(max(state[SOC], 0.0), 1.0)
        look_up(tables, state[SOC], temperature_C[row], parameters)
        variance = _START_STD**2 + (_CAPACITY_STD * doubts[_MOVED]) ** 2
        variance += doubts[_DRIFT] ** 2 + doubts[_UNSEEN] ** 2
        estimates[0, row] = state[SOC]
        estimates[1, row] = min(math.sqrt(variance), 0.5)
        estimates[2, row] = terminal_voltage(tables, parameters, state, present_A)
