"""The capacity counted from a full cell to an empty one.

The model says how full and how empty the two ends were. So a discharge that the cold or a high
current cuts short is corrected or passed over, and a different cut-off gives the same answer.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.kernels import (
    look_up,
    may_be_starved,
    model_variance,
    overpotential,
    step,
    terminal_voltage,
)
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import ROOM_TEMPERATURE_C, SOC, Tables
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.jit import kernel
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
_SURE_STD = 0.025
_RESISTANCE_STD = 0.3
# A discharge is a capacity test if this much SOC moved without a jump of the current.
_TEST_SPAN = 0.3
# The model's resistances say little this far below the coldest temperature it was fitted at.
_TOO_COLD_C = 10.0

# The SOC at the full end and its σ (infinite if there is none); since then, the SOC moved on
# the cell file's capacity, the time, and the time without a current reading.
_TOP_SOC, _TOP_STD, _MOVED, _SINCE_S, _BLIND_S = range(5)
# The lowest SOC inferred in this discharge and where; the count that it gave.
_LOWEST_SOC, _LOWEST_MOVED, _SOH, _SOH_STD, _SURE, _NUMBER = range(5, 11)
# The last row, and how much SOC has moved at its current; whether the count may be shown; the
# lowest that `_MOVED` has been.
_LAST_V, _LAST_A, _STEADY_MOVED, _SHOWN, _DEEPEST = range(11, 16)


class Counts(NamedTuple):
    soh: Floats
    """The present discharge's count as a share of the cell file's capacity; NaN if it has none.
    It may be revised while the discharge goes deeper."""
    soh_std: Floats
    sure: Floats
    """1 for a capacity test, or a count as good as one; otherwise 0."""
    number: Floats
    """Changes when a count becomes final."""


class _Settings(NamedTuple):
    capacity_Ah: float
    nearly_full_V: float
    nearly_empty_V: float
    cut_off_V: float
    implausible_V: float
    has_model: bool


class CapacityCounter:
    def __init__(self, cell: Cell) -> None:
        self._tables = tables = cell.tables
        low_V, high_V = cell.limits.voltage_min_V, cell.limits.voltage_max_V
        # Without a model, only the voltage limits say where the ends are.
        edge_V = 0.05 * (high_V - low_V)
        self._settings = _Settings(
            float(cell.capacity_Ah),
            float(cell.ocv(0.7) if cell.has_model else high_V - edge_V),
            float(cell.ocv(_EMPTY_SOC) if cell.has_model else low_V + edge_V),
            low_V + edge_V,
            0.5 * low_V,
            cell.has_model,
        )
        self._circuit, self._parameters = tables.new_state(0.5), tables.new_parameters()
        self._decay = np.empty_like(self._circuit)
        look_up(tables, 0.5, ROOM_TEMPERATURE_C, self._parameters)
        self._tally = np.zeros(_DEEPEST + 1)
        self._tally[[_TOP_STD, _LOWEST_SOC]] = math.inf
        self._tally[[_SOH, _SOH_STD, _LAST_V, _LAST_A]] = math.nan

    def update(self, samples: Samples, intervals: Intervals, lasting: Errors) -> Counts:
        out = np.empty((4, len(samples)))
        _count(
            self._tables,
            self._settings,
            self._tally,
            self._circuit,
            self._parameters,
            self._decay,
            *intervals,
            samples.voltage_V,
            samples.current_A,
            lasting.offset_C,
            lasting.unfitted_C,
            out,
        )
        return Counts(*out)


@kernel
def _count(
    tables: Tables,
    settings: _Settings,
    tally: Floats,
    circuit: Floats,
    parameters: Floats,
    decay: Floats,
    dt_s: Floats,
    gap: Bools,
    temperature_C: Floats,
    voltage_V: Floats,
    current_A: Floats,
    offset_C: Floats,
    unfitted_C: Floats,
    out: Floats,
) -> None:
    rest_A = _REST_C * settings.capacity_Ah
    for row in range(len(dt_s)):
        volts, amps, celsius = voltage_V[row], current_A[row], temperature_C[row]
        drift = (offset_C[row] * tally[_SINCE_S] + tally[_BLIND_S]) / 3600.0
        last_V, last_A = tally[_LAST_V], tally[_LAST_A]
        # The ends of a charge and of a rest show best how full the cell is.
        turned = (amps < -rest_A <= last_A) or (amps <= rest_A < last_A)
        first = tally[_NUMBER] == 0.0 and tally[_TOP_STD] == math.inf and tally[_SINCE_S] == 0.0
        if gap[row]:
            _close(tally)
        elif (turned or first) and last_V > settings.nearly_full_V:
            soc, std = 1.0, 0.01
            if settings.has_model:
                soc, std = _infer(tables, parameters, circuit, last_V, last_A, celsius, 0.0)
            # Part-way down, the count from the top knows the SOC better than a voltage does.
            refilled = tally[_MOVED] > min(-_STILL_FULL, tally[_DEEPEST] + _REVERSAL)
            allowed = max(tally[_TOP_STD] + drift, 0.015)
            if tally[_TOP_STD] < math.inf and not refilled:
                allowed = drift
            if soc - std > _FULL_SOC and std <= allowed:
                _close(tally)
                tally[_TOP_SOC], tally[_TOP_STD], drift = soc, std, 0.0
                tally[_MOVED] = tally[_DEEPEST] = tally[_SINCE_S] = tally[_BLIND_S] = 0.0

        known = math.isfinite(amps) and not gap[row]
        circuit[SOC] = 0.0
        step(
            tables,
            parameters,
            circuit,
            amps if known else 0.0,
            dt_s[row],
            settings.capacity_Ah,
            decay,
        )
        tally[_MOVED] += circuit[SOC]
        tally[_DEEPEST] = min(tally[_DEEPEST], tally[_MOVED])
        tally[_SINCE_S] += dt_s[row]
        tally[_BLIND_S] += 0.0 if known else dt_s[row]
        tally[_LAST_V], tally[_LAST_A] = volts, amps
        tally[_STEADY_MOVED] += circuit[SOC]
        if abs(amps - last_A) > 0.2 * abs(amps) + rest_A:
            tally[_STEADY_MOVED] = 0.0

        low = settings.implausible_V < volts < settings.nearly_empty_V
        warm = unfitted_C[row] > -_TOO_COLD_C
        if low and warm and amps < -rest_A and tally[_TOP_STD] < math.inf:
            # In a capacity test, what a risen resistance keeps in the cell counts as lost.
            is_test = tally[_STEADY_MOVED] < -_TEST_SPAN
            soc, std = 0.0, 0.02
            if settings.has_model:
                error = 0.0 if is_test else _RESISTANCE_STD
                soc, std = _infer(tables, parameters, circuit, volts, amps, celsius, error)
            if is_test or not may_be_starved(soc, celsius, amps):
                _weigh_end(tally, soc, std, drift, is_test)
        _review(tally)
        for index in range(4):
            out[index, row] = tally[_SOH + index]
        # An aged cell looks empty well before it is, so a count waits for the discharge's end.
        if amps >= -rest_A or settings.implausible_V < volts < settings.cut_off_V:
            tally[_SHOWN] = 1.0
        if tally[_SHOWN] == 0.0:
            out[0, row] = math.nan


@kernel
def _weigh_end(tally: Floats, soc: float, std: float, drift: float, is_test: bool) -> None:
    empty = soc + (min(std, _EMPTY_SOC / 2) if is_test else std) < _EMPTY_SOC
    if empty and soc <= tally[_LOWEST_SOC] and tally[_MOVED] < -0.2:
        if math.isnan(tally[_SOH]):
            tally[_SHOWN] = 0.0
        span = tally[_TOP_SOC] - soc
        tally[_LOWEST_SOC], tally[_LOWEST_MOVED] = soc, tally[_MOVED]
        tally[_SOH] = -tally[_MOVED] / span
        spread = tally[_SOH] ** 2 * (tally[_TOP_STD] ** 2 + std**2) + drift**2
        tally[_SOH_STD] = math.sqrt(spread) / span
        good_test = is_test and max(tally[_TOP_STD], drift) < 2 * _SURE_STD
        tally[_SURE] = 1.0 if good_test or tally[_SOH_STD] < _SURE_STD else 0.0


@kernel
def _review(tally: Floats) -> None:
    if math.isfinite(tally[_SOH]):
        since = (tally[_MOVED] - tally[_LOWEST_MOVED]) / tally[_SOH]
        if since > _REVERSAL:
            _close(tally)
        elif since < -_REVERSAL - max(tally[_LOWEST_SOC], 0.0) / 2:
            tally[_SOH], tally[_LOWEST_SOC] = math.nan, math.inf


@kernel
def _close(tally: Floats) -> None:
    tally[_NUMBER] += 1.0
    tally[_TOP_STD] = tally[_LOWEST_SOC] = math.inf
    tally[_SOH] = math.nan


@kernel
def _infer(
    tables: Tables,
    parameters: Floats,
    circuit: Floats,
    volts: float,
    amps: float,
    celsius: float,
    resistance_error: float,
) -> tuple[float, float]:
    """The SOC at which the model gives this voltage, and its σ."""
    soc = _invert(tables, parameters, circuit, volts, amps, celsius)
    variance = model_variance(tables, parameters, circuit, amps) + tables.voltage_noise_V**2
    variance += (resistance_error * overpotential(tables, parameters, circuit, amps)) ** 2
    # Only inwards: outwards the curve is steeper, or ends.
    inwards_V = math.copysign(math.sqrt(variance), 0.5 - soc)
    shifted = _invert(tables, parameters, circuit, volts + inwards_V, amps, celsius)
    return soc, math.hypot(shifted - soc, _LEAST_STD)


@kernel
def _invert(
    tables: Tables, parameters: Floats, circuit: Floats, volts: float, amps: float, celsius: float
) -> float:
    low, high = 0.0, 1.0
    for _ in range(12):
        middle = (low + high) / 2
        look_up(tables, middle, celsius, parameters)
        if terminal_voltage(tables, parameters, circuit, amps) < volts:
            low = middle
        else:
            high = middle
    return (low + high) / 2
