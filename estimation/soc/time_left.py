"""How long until the cell is empty or full, if the recent load goes on."""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Bools, Floats, empty_arrays
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Timeline
from cellbench.estimation.soc.base import capacity_by_row

_SOC = np.linspace(0.0, 1.0, 41)
_TEMPERATURES_C = np.arange(-30.0, 61.0, 5.0)
_TEMPERATURE_INDICES = np.arange(float(len(_TEMPERATURES_C)))
_MEMORY_S = 600.0
"""A changing load is averaged over about this long."""
_STEADY_LOAD_S, _STEADY_REST_S = 20.0, 60.0
"""A current that has held this long is the load, whatever came before it."""
_IDLE_C_RATE = 0.005
_TAPER_END_C_RATE = 0.05


class _Load(Record):
    mean_A: float = 0.0
    age_s: float = 0.0
    level_A: float = 0.0
    held_s: float = 0.0


class _Curves(NamedTuple):
    ocv_V: Floats
    """[temperature, SOC], as is `ohm`."""
    ohm: Floats
    lowest_V: float
    highest_V: float
    idle_A: float
    efficiency: float


class TimeLeft:
    """Empty is where the loaded voltage meets the lower limit. A charge tapers at the upper one."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._timeline = Timeline(cell.capacity_Ah)
        self._load = _Load()
        ocv_V = np.array([cell.ocv(_SOC, each) for each in _TEMPERATURES_C])
        ohm = np.array([cell.resistance_ohm(_SOC, each, _MEMORY_S) for each in _TEMPERATURES_C])
        limits_V = cell.limits.voltage_min_V, cell.limits.voltage_max_V
        idle_A = _IDLE_C_RATE * cell.capacity_Ah
        self._curves = _Curves(ocv_V, ohm, *limits_V, idle_A, cell.tables.coulombic_efficiency)

    def update(self, samples: Samples, soc: Floats, capacity_Ah: Floats | None = None) -> Findings:
        """Each of the two columns is NaN unless the cell is heading that way."""
        dt_s, gap, temperature_C = self._timeline.advance(samples)
        load_A, to_empty_s, to_full_s = empty_arrays(3, len(samples))
        _recent_load(dt_s, gap, samples.current_A, self._curves.idle_A, self._load, load_A)
        nearest = np.rint(np.interp(temperature_C, _TEMPERATURES_C, _TEMPERATURE_INDICES))
        capacities_Ah = capacity_by_row(self._cell, len(samples), capacity_Ah)
        soc = np.array(soc, np.float64)
        _seconds_left(self._curves, nearest, soc, load_A, capacities_Ah, to_empty_s, to_full_s)
        return Findings({columns.TIME_TO_EMPTY: to_empty_s, columns.TIME_TO_FULL: to_full_s})


@kernel
def _recent_load(
    dt_s: Floats, gap: Bools, current_A: Floats, idle_A: float, load: _Load, load_A: Floats
) -> None:
    for row in range(len(dt_s)):
        present_A = current_A[row]
        if gap[row]:
            load.age_s = load.held_s = 0.0
        if math.isfinite(present_A):
            dt = 0.0 if gap[row] else dt_s[row]
            load.held_s += dt
            if abs(present_A - load.level_A) > 0.05 * abs(present_A) + idle_A:
                load.level_A, load.held_s = present_A, 0.0
            if load.held_s >= (_STEADY_LOAD_S if abs(present_A) > idle_A else _STEADY_REST_S):
                load.age_s = min(load.age_s, 0.1 * _STEADY_LOAD_S)
            load.age_s = min(load.age_s, _MEMORY_S) + dt
            share = dt / load.age_s if load.age_s > 0 else 1.0
            load.mean_A += share * (present_A - load.mean_A)
        load_A[row] = load.mean_A


@kernel
def _seconds_left(
    curves: _Curves,
    temperature_index: Floats,
    soc: Floats,
    load_A: Floats,
    capacity_Ah: Floats,
    to_empty_s: Floats,
    to_full_s: Floats,
) -> None:
    ocv_V, ohm, lowest_V, highest_V, idle_A, efficiency = curves
    steps = ocv_V.shape[1] - 1
    for row in range(len(soc)):
        at, load = int(temperature_index[row]), load_A[row]
        to_empty_s[row] = to_full_s[row] = math.nan
        if not (math.isfinite(soc[row]) and abs(load) > idle_A):
            continue
        place = min(max(soc[row], 0.0), 1.0) * steps
        knot = min(int(place), steps - 1)
        total = 0.0
        if load < 0:
            end = 0.0
            for left in range(knot, -1, -1):
                spare_V = ocv_V[at, left] + load * ohm[at, left] - lowest_V
                if spare_V < 0:
                    above_V = ocv_V[at, left + 1] + load * ohm[at, left + 1] - lowest_V
                    end = left + (spare_V / (spare_V - above_V) if above_V > 0 else 1.0)
                    break
            total = max(place - end, 0.0) / -load
            to_empty_s[row] = 3600.0 * capacity_Ah[row] * total / steps
        else:
            for left in range(knot, steps):
                spare_V = 2 * highest_V - ocv_V[at, left] - ocv_V[at, left + 1]
                taper_A = spare_V / (ohm[at, left] + ohm[at, left + 1] + 1e-12)
                flowing_A = min(load, max(taper_A, _TAPER_END_C_RATE * capacity_Ah[row]))
                total += min(left + 1 - place, 1.0) / flowing_A
            to_full_s[row] = 3600.0 * capacity_Ah[row] * total / steps / efficiency
