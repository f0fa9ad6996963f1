"""How long until the cell is empty or full, if the recent load goes on."""

import math

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Timeline
from cellbench.estimation.soc.base import capacity_by_row

_SOC = np.linspace(0.0, 1.0, 41)
_TEMPERATURES_C = np.arange(-30.0, 61.0, 5.0)
_MEMORY_S = 600.0
"""A changing load is averaged over about this long."""
_STEADY_LOAD_S, _STEADY_REST_S = 20.0, 60.0
"""A current that has held this long is the load, whatever came before it."""
_IDLE_C_RATE = 0.005
_TAPER_END_C_RATE = 0.05
_MEAN, _AGE, _LEVEL, _HELD = range(4)


class TimeLeft:
    """Empty is where the loaded voltage meets the lower limit. A charge tapers at the upper one."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._timeline = Timeline(cell.capacity_Ah)
        self._load = np.zeros(4)
        self._ocv_V = np.array([cell.ocv(_SOC, each) for each in _TEMPERATURES_C])
        self._ohm = np.array([cell.resistance_ohm(_SOC, t, _MEMORY_S) for t in _TEMPERATURES_C])

    def update(self, samples: Samples, soc: Floats, capacity_Ah: Floats | None = None) -> Findings:
        """Each of the two columns is NaN unless the cell is heading that way."""
        dt_s, gap, temperature_C = self._timeline.advance(samples)
        load_A = np.empty(len(samples))
        idle_A = _IDLE_C_RATE * self._cell.capacity_Ah
        _recent_load(dt_s, gap, samples.current_A, idle_A, self._load, load_A)
        seconds = np.empty(len(samples))
        _seconds_left(
            self._ocv_V,
            self._ohm,
            self._cell.limits.voltage_min_V,
            self._cell.limits.voltage_max_V,
            np.rint(np.interp(temperature_C, _TEMPERATURES_C, np.arange(len(_TEMPERATURES_C)))),
            np.require(soc, np.float64, ["C", "W"]),
            load_A,
            capacity_by_row(self._cell, len(samples), capacity_Ah),
            seconds,
        )
        to_full_s = seconds / self._cell.coulombic_efficiency
        return Findings(
            {
                columns.TIME_TO_EMPTY: np.where(load_A < -idle_A, seconds, np.nan),
                columns.TIME_TO_FULL: np.where(load_A > idle_A, to_full_s, np.nan),
            }
        )


@kernel
def _recent_load(
    dt_s: Floats, gap: Bools, current_A: Floats, idle_A: float, load: Floats, load_A: Floats
) -> None:
    for row in range(len(dt_s)):
        present_A = current_A[row]
        if gap[row]:
            load[_AGE] = load[_HELD] = 0.0
        if math.isfinite(present_A):
            dt = 0.0 if gap[row] else dt_s[row]
            load[_HELD] += dt
            if abs(present_A - load[_LEVEL]) > 0.05 * abs(present_A) + idle_A:
                load[_LEVEL], load[_HELD] = present_A, 0.0
            if load[_HELD] >= (_STEADY_LOAD_S if abs(present_A) > idle_A else _STEADY_REST_S):
                load[_AGE] = min(load[_AGE], 0.1 * _STEADY_LOAD_S)
            load[_AGE] = min(load[_AGE], _MEMORY_S) + dt
            share = dt / load[_AGE] if load[_AGE] > 0 else 1.0
            load[_MEAN] += share * (present_A - load[_MEAN])
        load_A[row] = load[_MEAN]


@kernel
def _seconds_left(
    ocv_V: Floats,
    ohm: Floats,
    lowest_V: float,
    highest_V: float,
    temperature_index: Floats,
    soc: Floats,
    load_A: Floats,
    capacity_Ah: Floats,
    seconds: Floats,
) -> None:
    steps = ocv_V.shape[1] - 1
    for row in range(len(soc)):
        at, load = int(temperature_index[row]), load_A[row]
        if not math.isfinite(soc[row]):
            seconds[row] = math.nan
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
        else:
            for left in range(knot, steps):
                spare_V = 2 * highest_V - ocv_V[at, left] - ocv_V[at, left + 1]
                taper_A = spare_V / (ohm[at, left] + ohm[at, left + 1] + 1e-12)
                flowing_A = min(load, max(taper_A, _TAPER_END_C_RATE * capacity_Ah[row]))
                total += min(left + 1 - place, 1.0) / flowing_A
        seconds[row] = 3600.0 * capacity_Ah[row] * total / steps
