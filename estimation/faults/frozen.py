"""Tests for a voltage or a current reading that stands still when it should not.

A repeated reading alone means nothing: converters quantise, and a bench holds a voltage or a
current steady for hours. It is a fault only when the other sensor shows that the cell moved.
"""

import math

import numpy as np

from cellbench.estimation.faults.bank import Record
from cellbench.estimation.jit import kernel

DEAD_C_RATE = 0.005
"""A dead current channel still shows this much of its converter's noise."""

_CONFIRM_S = 4.0
_CONFIRM_READINGS = 4
_BOTH_STILL_S = 12.0
_JUMPS_LAST_S = 30.0

FROZEN = np.dtype(
    [
        ("full_V", "f8"),
        ("capacity_Ah", "f8"),
        ("has_model", "?"),
        # The smallest change of voltage seen, and the usual size of the model's one-step error.
        ("resolution_V", "f8"),
        ("usual_error_V", "f8"),
        ("readings", "i8"),
        ("voltage_V", "f8"),
        ("voltage_since_s", "f8"),
        ("lowest_A", "f8"),
        ("modelled_move_V", "f8"),
        ("missed_V", "f8"),
        ("missed_at_s", "f8"),
        ("missed_readings", "i8"),
        ("voltage_stuck", "?"),
        ("current_A", "f8"),
        ("current_since_s", "f8"),
        ("current_readings", "i8"),
        # Since the current's reading fell to zero: the voltage's due and its largest real answer.
        ("loaded_V", "f8"),
        ("due_V", "f8"),
        ("answer", "f8"),
        ("leap_V", "f8"),
        ("leap_s", "f8"),
        # The voltage's last extreme, which way it has gone since, and its recent turns.
        ("extreme_V", "f8"),
        ("direction", "f8"),
        ("turns", "f8"),
        ("jumps_up", "f8"),
        ("jumps_down", "f8"),
        ("first_jump_s", "f8"),
        ("current_stuck", "?"),
    ]
)


@kernel
def note_readings(frozen: Record, time_s: float, voltage_V: float, current_A: float) -> None:
    """Start a new run for each raw reading that has moved."""
    if not math.isnan(voltage_V) and voltage_V != frozen.voltage_V:
        if abs(voltage_V - frozen.voltage_V) < frozen.resolution_V:
            frozen.resolution_V = abs(voltage_V - frozen.voltage_V)
        frozen.voltage_V, frozen.voltage_since_s = voltage_V, time_s
        frozen.lowest_A = current_A
        frozen.modelled_move_V = frozen.missed_V = 0.0
        frozen.missed_readings = 0
        frozen.voltage_stuck = False
    dead_A = DEAD_C_RATE * frozen.capacity_Ah
    still = current_A == frozen.current_A or max(abs(current_A), abs(frozen.current_A)) < dead_A
    if not still and not math.isnan(current_A):
        frozen.current_A, frozen.current_since_s = current_A, time_s
        frozen.current_readings = 0
        frozen.jumps_up = frozen.jumps_down = frozen.due_V = frozen.leap_V = 0.0
        frozen.current_stuck = False


@kernel
def check_voltage(frozen: Record, last: Record, point: Record) -> None:
    """Has the voltage stood still while the model says that it must have moved?"""
    if frozen.voltage_since_s > last.time_s:
        return
    dt_s = point.time_s - last.time_s
    now_A, before_A = point.current_A, last.current_A
    move_V = point.rest_V + point.overpotential_V - last.rest_V - last.overpotential_V
    frozen.modelled_move_V += move_V
    # In a constant-voltage hold the current tapers, and the voltage does stand still.
    if abs(now_A) < abs(frozen.lowest_A) and now_A * frozen.lowest_A >= 0:
        abrupt = dt_s < 5.0 and abs(now_A) < 0.6 * abs(before_A)
        driven_V = point.instant_ohm * abs(now_A - before_A) if abrupt else 0.0
        if abs(now_A) < 0.98 * abs(frozen.lowest_A):
            frozen.lowest_A, frozen.modelled_move_V = now_A, move_V
    else:
        driven_V = point.instant_ohm * abs(now_A - frozen.lowest_A)
    sure_V = 0.001 * frozen.full_V + 3 * frozen.resolution_V
    moved_V = abs(frozen.modelled_move_V)
    loaded = abs(now_A) > 0.05 * frozen.capacity_Ah
    missed = min(driven_V, moved_V) > sure_V or (loaded and moved_V > 5 * sure_V)
    if missed and frozen.missed_readings == 0:
        frozen.missed_at_s = point.time_s
    if missed or frozen.missed_readings > 0:
        frozen.missed_readings += 1
        frozen.missed_V = max(frozen.missed_V, moved_V)
        # Beside a current of zero, either reading may be the dead one. The first to move is alive.
        dead = abs(frozen.current_A) < DEAD_C_RATE * frozen.capacity_Ah
        doubtful = dead or frozen.missed_V < 0.005 * frozen.full_V
        lasted = point.time_s - frozen.missed_at_s >= (_BOTH_STILL_S if doubtful else _CONFIRM_S)
        frozen.voltage_stuck = lasted and frozen.missed_readings >= _CONFIRM_READINGS


@kernel
def check_current(frozen: Record, last: Record, point: Record) -> None:
    """Does the voltage show a current that the reading does not?"""
    dt_s = point.time_s - last.time_s
    move_V = point.rest_V + point.overpotential_V - last.rest_V - last.overpotential_V
    jump_V = point.voltage_V - last.voltage_V
    sure_V = 0.0007 * frozen.full_V + 2 * frozen.resolution_V + 6 * frozen.usual_error_V
    large_V = max(2 * sure_V, 0.15 * frozen.capacity_Ah * point.resistance_ohm)
    dead = abs(frozen.current_A) < DEAD_C_RATE * frozen.capacity_Ah
    frozen.current_readings += 1

    # The reading fell to zero, and the voltage, though alive, took no notice.
    trusted = frozen.has_model and point.caution < 3.0
    if frozen.current_readings == 1 and dead and abs(move_V) > large_V and trusted:
        frozen.loaded_V, frozen.due_V, frozen.answer = last.voltage_V, move_V, 0.0
    if frozen.due_V != 0.0:
        frozen.answer = max(frozen.answer, (point.voltage_V - frozen.loaded_V) / frozen.due_V)
        lasted = point.time_s - frozen.current_since_s >= _CONFIRM_S
        alive = frozen.voltage_since_s > frozen.current_since_s
        if (
            lasted
            and alive
            and frozen.current_readings >= _CONFIRM_READINGS
            and frozen.answer < 0.2
        ):
            frozen.first_jump_s = frozen.current_since_s
            frozen.current_stuck = True

    # At a steady current a cell's voltage does not swing to and fro.
    kept = math.exp(-dt_s / _JUMPS_LAST_S)
    frozen.turns *= math.sqrt(kept)
    onward_V = frozen.direction * (point.voltage_V - frozen.extreme_V)
    if frozen.current_readings <= 2:
        frozen.extreme_V, frozen.turns = point.voltage_V, 0.0
        frozen.direction = math.copysign(1.0, jump_V)
    elif onward_V > 0:
        frozen.extreme_V = point.voltage_V
    elif onward_V < -2 * sure_V:
        frozen.extreme_V, frozen.direction = point.voltage_V, -frozen.direction
        if frozen.turns + frozen.jumps_up + frozen.jumps_down < 0.2:
            frozen.first_jump_s = point.time_s
        frozen.turns += 1.0
        frozen.current_stuck |= frozen.turns > 3.0

    frozen.jumps_up *= kept
    frozen.jumps_down *= kept
    if frozen.current_readings <= 2 or not abs(jump_V) > sure_V + 2 * abs(move_V):
        return
    if frozen.turns + frozen.jumps_up + frozen.jumps_down < 0.2:
        frozen.first_jump_s = point.time_s
    if jump_V > 0:
        frozen.jumps_up += 1.0
    else:
        frozen.jumps_down += 1.0
    if min(frozen.jumps_up, frozen.jumps_down) > 0.6 and frozen.jumps_up + frozen.jumps_down > 3.2:
        frozen.current_stuck = True

    # Two leaps of a resting cell. Those that cancel are the voltage sensor's own fault.
    if dead and abs(jump_V) > large_V and dt_s < 3.0 and frozen.current_readings > 5:
        apart_s = point.time_s - frozen.leap_s
        cancels = abs(jump_V + frozen.leap_V) < 0.25 * abs(jump_V)
        if frozen.leap_V != 0.0 and 3.5 < apart_s < 2 * _JUMPS_LAST_S and not cancels:
            frozen.current_stuck = True
        frozen.leap_V, frozen.leap_s = 0.0 if cancels else jump_V, point.time_s


@kernel
def learn_error(frozen: Record, error_V: float) -> None:
    """Follow the median of the one-step error, quickly at first."""
    frozen.readings += 1
    pace = 1.0 + max(0.01, 2.0 / (5 + frozen.readings))
    frozen.usual_error_V *= pace if abs(error_V) > frozen.usual_error_V else 1.0 / pace
    frozen.usual_error_V = max(frozen.usual_error_V, 1e-4 * frozen.full_V)
