"""Splitting rows into charges and discharges, and summing each in bins of the charge moved."""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record, Records

DISCHARGE, CHARGE, NEITHER = range(3)
# What is summed of a row: 1, the Ah since the sweep began, the voltage, the current, and the
# states that the learned model will have.
ONE, MOVED, VOLTS, AMPS, FAST, SLOW, HYSTERESIS = range(7)
TERMS = 7
_RELAXED = np.array([1.0, 0.0, math.nan, 0.0, 0.0, 0.0, 0.0])
FAST_S, SLOW_S, HYSTERESIS_RATE = 15.0, 200.0, 50.0
# Why `tally_rows` stopped.
BLOCK_END, PAUSE, TURN, GAP = range(4)

# Shares of the data sheet's capacity, and C-rates.
_BIN, _BINS = 0.005, 400
_REVERSAL = 0.05
_REST_C = 0.01
_FASTEST_C = 20.0
_LEAST_NEWS = 0.005
SHORTEST = 0.4
# A load that comes and goes has ended only after this long. A steady one ends at once.
_PAUSE_S, _STEADY = 60.0, 0.1


class Side(Record):
    """The discharge or the charge. The one that does not lead restarts at each new extreme."""

    moved_Ah: float = 0.0
    furthest_Ah: float = 0.0
    judged_Ah: float = 0.0
    unbroken_Ah: float = 0.0
    idle_s: float = 0.0
    unread_Ah: float = 0.0
    """What may have flowed while the current had no reading."""
    longest_row_Ah: float = 0.0
    coldest_C: float = math.inf
    warmest_C: float = -math.inf
    degree_Ah: float = 0.0
    origin: Floats = np.full(TERMS, math.nan)
    end: Floats = np.full(TERMS, math.nan)


class State(Record):
    capacity_Ah: float
    lowest_V: float
    highest_V: float
    middle_V: float
    largest_A: float
    leading: int = NEITHER
    in_gap: bool = False
    saw_temperature: bool = False
    throughput_Ah: float = 0.0
    # Over the current's steps: Σ Δv·Δi and Σ Δi².
    step_VA: float = 0.0
    step_A2: float = 0.0
    last_V: float = math.nan
    row: Floats = _RELAXED


class Rows(NamedTuple):
    voltage_V: Floats
    current_A: Floats
    measured_C: Floats
    dt_s: Floats
    gap: Bools
    temperature_C: Floats
    mean_A: Floats


class Tally(NamedTuple):
    state: State
    sides: Records[Side]
    moments: Floats
    """[side, bin, term, term], the upper triangle: products of terms, weighted by charge."""


def new_tally(cell: Cell) -> Tally:
    limits = cell.limits
    allowed_A = max(limits.charge_current_max_A, limits.discharge_current_max_A)
    state = State(
        capacity_Ah=cell.capacity_Ah,
        lowest_V=max(0.7 * limits.voltage_min_V, 0.1 * limits.voltage_max_V),
        highest_V=1.2 * limits.voltage_max_V,
        middle_V=(limits.voltage_min_V + limits.voltage_max_V) / 2,
        largest_A=max(2 * allowed_A, _FASTEST_C * cell.capacity_Ah),
    )
    return Tally(state, Side.array(2), np.zeros((2, _BINS, TERMS, TERMS)))


def turn(tally: Tally) -> None:
    """Let the side lead that has just passed a reversal."""
    state, sides, moments = tally
    charging = state.leading != CHARGE and sides[CHARGE].moved_Ah > _REVERSAL * state.capacity_Ah
    state.leading, other = (CHARGE, DISCHARGE) if charging else (DISCHARGE, CHARGE)
    _restart(state, sides[other], moments[other])
    # Earlier steps fade, so that the resistance follows ageing.
    state.step_VA /= 2
    state.step_A2 /= 2


def forget(tally: Tally) -> None:
    """Start afresh after a gap."""
    state, sides, moments = tally
    state.leading, state.in_gap, state.last_V = NEITHER, True, math.nan
    state.row[:] = _RELAXED
    for side in (DISCHARGE, CHARGE):
        _restart(state, sides[side], moments[side])


@kernel
def tally_rows(
    state: State, sides: Records[Side], moments: Floats, rows: Rows, first: int
) -> tuple[int, int]:
    """Take in rows from `first` on. Return the row before which it stopped, and why."""
    voltage_V, current_A, measured_C, dt_s, gap, temperature_C, mean_A = rows
    rest_A = _REST_C * state.capacity_Ah
    for row in range(first, len(dt_s)):
        if gap[row] and not state.in_gap:
            return row, GAP
        read = abs(current_A[row]) < state.largest_A and abs(mean_A[row]) < state.largest_A
        amps = current_A[row] if read else state.row[AMPS]
        flowed_A = mean_A[row] if read else amps
        # A sensor's offset would add up over a long rest.
        flowed_A = flowed_A if abs(flowed_A) > rest_A else 0.0
        for side in range(2):
            if side != state.leading:
                if sides[side].moved_Ah > _REVERSAL * state.capacity_Ah:
                    return row, TURN
            elif dt_s[row] > 0 and _has_paused(state, sides[side], flowed_A * (2 * side - 1) > 0):
                return row, PAUSE

        elapsed_s = 0.0 if gap[row] else dt_s[row]
        moved_Ah = flowed_A * elapsed_s / 3600.0
        usable = read and state.lowest_V < voltage_V[row] < state.highest_V
        _note_step(state, voltage_V[row] if usable else math.nan, amps)
        _advance_model(state, amps, flowed_A, elapsed_s)
        state.in_gap = False
        state.saw_temperature |= math.isfinite(measured_C[row])
        state.throughput_Ah += abs(moved_Ah)
        for side in range(2):
            sweep, onward_Ah = sides[side], moved_Ah * (2 * side - 1)
            _advance_side(sweep, onward_Ah, elapsed_s)
            if not read:
                sweep.unread_Ah += max(abs(amps), rest_A) * elapsed_s / 3600.0
            unplaced = math.isnan(sweep.origin[VOLTS]) and sweep.furthest_Ah == 0.0
            if side != state.leading and (sweep.moved_Ah <= 0.0 or unplaced):
                _restart(state, sweep, moments[side])
            elif usable and onward_Ah > 0.0:
                _add(state, sweep, moments[side], onward_Ah, temperature_C[row])
            sweep.furthest_Ah = max(sweep.furthest_Ah, sweep.moved_Ah)
    return len(dt_s), BLOCK_END


@kernel
def _has_paused(state: State, sweep: Side, goes_on: bool) -> bool:
    news_Ah = sweep.furthest_Ah - sweep.judged_Ah
    if goes_on or sweep.furthest_Ah < SHORTEST * state.capacity_Ah:
        return False
    ended = sweep.idle_s >= _PAUSE_S or sweep.unbroken_Ah > _STEADY * state.capacity_Ah
    return ended and news_Ah > _LEAST_NEWS * state.capacity_Ah


@kernel
def _note_step(state: State, volts: float, amps: float) -> None:
    last_A = state.row[AMPS]
    step_V, step_A = volts - state.last_V, amps - last_A
    least_A = max(2 * _REST_C * state.capacity_Ah, 0.5 * max(abs(amps), abs(last_A)))
    # An empty cell's resistance is several times its usual one.
    high = min(volts, state.last_V) > state.middle_V
    if high and abs(step_A) > least_A and step_V * step_A > 0.0:
        state.step_VA += step_V * step_A
        state.step_A2 += step_A**2
    state.last_V = volts
    if math.isfinite(volts):
        state.row[VOLTS] = volts


@kernel
def _advance_model(state: State, amps: float, flowed_A: float, elapsed_s: float) -> None:
    row = state.row
    row[AMPS] = amps
    row[FAST] = flowed_A + (row[FAST] - flowed_A) * math.exp(-elapsed_s / FAST_S)
    row[SLOW] = flowed_A + (row[SLOW] - flowed_A) * math.exp(-elapsed_s / SLOW_S)
    turned = HYSTERESIS_RATE * abs(flowed_A) * elapsed_s / (3600.0 * state.capacity_Ah)
    towards = math.copysign(1.0, flowed_A)
    row[HYSTERESIS] = towards + (row[HYSTERESIS] - towards) * math.exp(-turned)


@kernel
def _advance_side(sweep: Side, onward_Ah: float, elapsed_s: float) -> None:
    sweep.moved_Ah += onward_Ah
    if onward_Ah > 0.0:
        sweep.unbroken_Ah += onward_Ah
        sweep.idle_s = 0.0
    elif elapsed_s > 0.0:
        sweep.unbroken_Ah = 0.0
        sweep.idle_s += elapsed_s


@kernel
def _add(state: State, sweep: Side, moments: Floats, weight_Ah: float, celsius: float) -> None:
    row, place = state.row, _bin_of(state, sweep.moved_Ah)
    row[MOVED] = sweep.moved_Ah
    for first in range(TERMS):
        for second in range(first, TERMS):
            moments[place, first, second] += weight_Ah * row[first] * row[second]
    if sweep.moved_Ah > sweep.furthest_Ah:
        for term in range(TERMS):
            sweep.end[term] = row[term]
    sweep.longest_row_Ah = max(sweep.longest_row_Ah, weight_Ah)
    sweep.coldest_C, sweep.warmest_C = min(sweep.coldest_C, celsius), max(sweep.warmest_C, celsius)
    sweep.degree_Ah += celsius * weight_Ah


@kernel
def _bin_of(state: State, moved_Ah: float) -> int:
    return int(min(max(moved_Ah / (_BIN * state.capacity_Ah), 0.0), _BINS - 1.0))


@kernel
def _restart(state: State, sweep: Side, moments: Floats) -> None:
    if sweep.furthest_Ah > 0.0:
        moments[: _bin_of(state, sweep.furthest_Ah) + 1] = 0.0
    sweep.moved_Ah = sweep.furthest_Ah = sweep.judged_Ah = sweep.unread_Ah = 0.0
    sweep.longest_row_Ah = sweep.degree_Ah = 0.0
    sweep.coldest_C, sweep.warmest_C = math.inf, -math.inf
    for term in range(TERMS):
        sweep.origin[term] = sweep.end[term] = state.row[term]
    sweep.origin[MOVED] = sweep.end[MOVED] = 0.0
