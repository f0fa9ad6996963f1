"""The capacity counted from a full cell to an empty one.

The model says how full and how empty the two ends were. So a discharge that the cold or a high
current cuts short is corrected or passed over, and a different cut-off gives the same answer.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell import kernels as model
from cellbench.estimation.cell.kernels import RunningModel
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import SOC, Tables
from cellbench.estimation.core.arrays import Bools, Floats, Ints
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health.lasting_errors import Errors
from cellbench.estimation.logs.timeline import Intervals

# An end counts if the SOC is beyond these by one σ.
_FULL_SOC, _EMPTY_SOC = 0.88, 0.15
# A charge this large ends a discharge, and a discharge this much deeper refutes its end.
_REVERSAL = 0.05
_STILL_FULL = 0.02
_REST_C = 0.01
_LEAST_STD = 0.003
_HALVINGS = 12
_SURE_STD = 0.025
_RESISTANCE_STD = 0.3
# A discharge is a capacity test if this much SOC moved without a jump of the current.
_TEST_SPAN = 0.3
# The model's resistances say little this far below the coldest temperature it was fitted at.
_TOO_COLD_C = 10.0


class Counts(NamedTuple):
    soh: Floats
    """The present discharge's count as a share of the cell file's capacity; NaN if it has none.
    It may be revised while the discharge goes deeper."""
    soh_std: Floats
    sure: Bools
    """It is a capacity test, or a count as good as one."""
    number: Ints
    """Changes when a count becomes final."""


class _Tally(Record):
    capacity_Ah: float
    nearly_full_V: float
    nearly_empty_V: float
    cut_off_V: float
    implausible_V: float
    has_model: bool
    # The SOC at the full end and its σ, which is infinite if there is none.
    top_soc: float = 0.0
    top_std: float = math.inf
    # Since then: the SOC moved on the cell file's capacity, the lowest that this has been, the
    # time, and the time without a current reading.
    moved: float = 0.0
    deepest: float = 0.0
    since_s: float = 0.0
    blind_s: float = 0.0
    # The lowest SOC inferred in this discharge and where; the count that it gave.
    lowest_soc: float = math.inf
    lowest_moved: float = 0.0
    soh: float = math.nan
    soh_std: float = math.nan
    sure: bool = False
    number: int = 0
    shown: bool = False
    # The last row, and how much SOC has moved at its current.
    last_V: float = math.nan
    last_A: float = math.nan
    steady_moved: float = 0.0


class CapacityCounter:
    def __init__(self, cell: Cell) -> None:
        self._tables, self._running = cell.tables, model.start_model(cell.tables, 0.5)
        low_V, high_V = cell.limits.voltage_min_V, cell.limits.voltage_max_V
        # Without a model, only the voltage limits say where the ends are.
        edge_V = 0.05 * (high_V - low_V)
        self._tally = _Tally(
            capacity_Ah=cell.capacity_Ah,
            nearly_full_V=cell.ocv(0.7) if cell.has_model else high_V - edge_V,
            nearly_empty_V=cell.ocv(_EMPTY_SOC) if cell.has_model else low_V + edge_V,
            cut_off_V=low_V + edge_V,
            implausible_V=0.5 * low_V,
            has_model=cell.has_model,
        )

    def update(self, samples: Samples, intervals: Intervals, lasting: Errors) -> Counts:
        rows, measured = len(samples), (samples.voltage_V, samples.current_A)
        out = Counts(np.empty(rows), np.empty(rows), np.empty(rows, bool), np.empty(rows, np.int64))
        _count(self._tables, self._tally, self._running, intervals, *measured, lasting, out)
        return out


@kernel
def _count(
    tables: Tables,
    tally: _Tally,
    running: RunningModel,
    intervals: Intervals,
    voltage_V: Floats,
    current_A: Floats,
    lasting: Errors,
    out: Counts,
) -> None:
    circuit, parameters, decay = running
    dt_s, gap, temperature_C, mean_A, held_s = intervals
    rest_A = _REST_C * tally.capacity_Ah
    for row in range(len(dt_s)):
        volts, amps, celsius = voltage_V[row], current_A[row], temperature_C[row]
        drift = (lasting.offset_C[row] * tally.since_s + tally.blind_s) / 3600.0
        last_V, last_A = tally.last_V, tally.last_A
        # The ends of a charge and of a rest show best how full the cell is.
        turned = (amps < -rest_A <= last_A) or (amps <= rest_A < last_A)
        first = tally.number == 0 and tally.top_std == math.inf and tally.since_s == 0.0
        if gap[row]:
            _close(tally)
        elif (turned or first) and last_V > tally.nearly_full_V:
            soc, std = 1.0, 0.01
            if tally.has_model:
                soc, std = _infer(tables, running, last_V, last_A, celsius, 0.0)
            # Part-way down, the count from the top knows the SOC better than a voltage does.
            refilled = tally.moved > min(-_STILL_FULL, tally.deepest + _REVERSAL)
            allowed = max(tally.top_std + drift, 0.015)
            if tally.top_std < math.inf and not refilled:
                allowed = drift
            if soc - std > _FULL_SOC and std <= allowed:
                _close(tally)
                tally.top_soc, tally.top_std, drift = soc, std, 0.0
                tally.moved = tally.deepest = tally.since_s = tally.blind_s = 0.0

        known = math.isfinite(amps) and not gap[row]
        circuit[SOC] = 0.0
        flowed = mean_A[row], amps, held_s[row]
        model.step_over(tables, parameters, circuit, flowed, dt_s[row], tally.capacity_Ah, decay)
        tally.moved += circuit[SOC]
        tally.deepest = min(tally.deepest, tally.moved)
        tally.since_s += dt_s[row]
        tally.blind_s += 0.0 if known else dt_s[row]
        tally.last_V, tally.last_A = volts, amps
        tally.steady_moved += circuit[SOC]
        if abs(amps - last_A) > 0.2 * abs(amps) + rest_A:
            tally.steady_moved = 0.0

        low = tally.implausible_V < volts < tally.nearly_empty_V
        warm = lasting.unfitted_C[row] > -_TOO_COLD_C
        if low and warm and amps < -rest_A and tally.top_std < math.inf:
            # In a capacity test, what a risen resistance keeps in the cell counts as lost.
            is_test = tally.steady_moved < -_TEST_SPAN
            soc, std = 0.0, 0.02
            if tally.has_model:
                error = 0.0 if is_test else _RESISTANCE_STD
                soc, std = _infer(tables, running, volts, amps, celsius, error)
            if is_test or not model.is_sluggish(tables, celsius):
                _weigh_end(tally, soc, std, drift, is_test)
        _review(tally)
        # An aged cell looks empty well before it is, so a count waits for the discharge's end.
        if amps >= -rest_A or tally.implausible_V < volts < tally.cut_off_V:
            tally.shown = True
        out.soh[row], out.soh_std[row] = tally.soh if tally.shown else math.nan, tally.soh_std
        out.sure[row], out.number[row] = tally.sure, tally.number


@kernel
def _weigh_end(tally: _Tally, soc: float, std: float, drift: float, is_test: bool) -> None:
    empty = soc + (min(std, _EMPTY_SOC / 2) if is_test else std) < _EMPTY_SOC
    if empty and soc <= tally.lowest_soc and tally.moved < -0.2:
        if math.isnan(tally.soh):
            tally.shown = False
        span = tally.top_soc - soc
        tally.lowest_soc, tally.lowest_moved = soc, tally.moved
        tally.soh = -tally.moved / span
        spread = tally.soh**2 * (tally.top_std**2 + std**2) + drift**2
        tally.soh_std = math.sqrt(spread) / span
        good_test = is_test and max(tally.top_std, drift) < 2 * _SURE_STD
        tally.sure = good_test or tally.soh_std < _SURE_STD


@kernel
def _review(tally: _Tally) -> None:
    if math.isfinite(tally.soh):
        since = (tally.moved - tally.lowest_moved) / tally.soh
        if since > _REVERSAL:
            _close(tally)
        elif since < -_REVERSAL - max(tally.lowest_soc, 0.0) / 2:
            tally.soh, tally.lowest_soc = math.nan, math.inf


@kernel
def _close(tally: _Tally) -> None:
    tally.number += 1
    tally.top_std = tally.lowest_soc = math.inf
    tally.soh = math.nan


@kernel
def _infer(
    tables: Tables,
    running: RunningModel,
    volts: float,
    amps: float,
    celsius: float,
    resistance_error: float,
) -> tuple[float, float]:
    """The SOC at which the model gives this voltage, and its σ."""
    circuit, parameters, _ = running
    soc = model.soc_at_voltage(tables, parameters, circuit, volts, amps, celsius, _HALVINGS)
    variance = model.model_variance(tables, parameters, circuit, amps) + tables.voltage_noise_V**2
    variance += (resistance_error * model.overpotential(tables, parameters, circuit, amps)) ** 2
    # Only inwards: outwards the curve is steeper, or ends.
    inner_V = volts + math.copysign(math.sqrt(variance), 0.5 - soc)
    shifted = model.soc_at_voltage(tables, parameters, circuit, inner_V, amps, celsius, _HALVINGS)
    return soc, math.hypot(shifted - soc, _LEAST_STD)
