"""Checks that need no model: missing and impossible readings, and what the temperature does."""

import math
from collections.abc import Iterator

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Severity
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults.advice import make_alarm
from cellbench.estimation.faults.book import Report
from cellbench.estimation.faults.likelihoods import Untyped, new_record

DETECTOR = "plausibility"

VOLTAGE, CURRENT, TEMPERATURE, HEATING = range(4)
_WELL, _IMPOSSIBLE, _MISSING, _JUMPED, _STUCK, _TOO_FAST = range(6)
_SENSORS = (
    (AlarmKind.VOLTAGE_SENSOR, "voltage", "V"),
    (AlarmKind.CURRENT_SENSOR, "current", "A"),
    (AlarmKind.TEMPERATURE_SENSOR, "temperature", "°C"),
)
_HOLD_S = 10.0
_MISSING_S, _MISSING_ROWS = 5.0, 3
_JUMP_C, _JUMP_C_PER_S = 5.0, 1.0
_SOUND_AFTER_S = 60.0
# The rise within about a minute that neither a chamber nor the cell's own losses explain.
_HEATING_S, _HEATING_C = 60.0, 6.0
# Under half of a real cell's, so that its own losses are overrated.
_HEAT_CAPACITY_J_PER_K_WH = 1.8

_STATE = np.dtype(
    [
        ("lowest", "f8", 3),
        ("highest", "f8", 3),
        # A reading that creeps out of its range is real. Only a leap this large is impossible.
        ("leap", "f8", 3),
        ("last", "f8", 3),
        ("missing_s", "f8", 3),
        ("missing_rows", "i8", 3),
        ("verdict", "i8", 4),
        ("heating_C_per_A2s", "f8"),
        ("loaded_A", "f8"),
        ("jump_C", "f8"),
        # The last temperature of a probe that had been sound for a while.
        ("sound_C", "f8"),
        ("sound_s", "f8"),
        ("unread_s", "f8"),
        ("smooth_C", "f8"),
        ("own_heat_C", "f8"),
        ("still_s", "f8"),
        ("still_loaded_s", "f8"),
        ("longest_still_s", "f8"),
        ("changes", "i8"),
    ]
)


class Plausibility:
    def __init__(self, cell: Cell) -> None:
        limits = cell.limits
        most_A = 20 * max(limits.discharge_current_max_A, limits.charge_current_max_A)
        most_A = max(most_A, 50 * cell.capacity_Ah)
        self._state = state = new_record(_STATE)
        state.lowest[:] = 0.5 * limits.voltage_min_V or -0.1 * limits.voltage_max_V, -most_A, -90.0
        state.highest[:] = 1.3 * limits.voltage_max_V, most_A, 200.0
        state.leap[:] = 0.2 * limits.voltage_max_V, 0.0, 100.0
        state.last[:] = state.smooth_C = state.sound_C = math.nan
        heat_capacity_J_per_K = _HEAT_CAPACITY_J_PER_K_WH * cell.capacity_Ah * limits.voltage_max_V
        state.heating_C_per_A2s = cell.resistance_ohm(0.5, after_s=10.0) / heat_capacity_J_per_K
        state.loaded_A = 0.3 * cell.capacity_Ah

    def update(self, samples: Samples, dt_s: Floats) -> tuple[Floats, Floats, list[Report]]:
        """Rows of voltage, current and temperature without the impossible readings; the
        temperature without the doubtful ones too; and the reports."""
        readings = np.array([samples.voltage_V, samples.current_A, samples.temperature_C])
        trusted_C = np.empty(len(samples))
        changes = np.empty((4 * len(samples), 4))
        count = _check(self._state, dt_s, readings, trusted_C, changes)
        return readings, trusted_C, list(_reports(samples, changes[:count]))


def _reports(samples: Samples, changes: Floats) -> Iterator[Report]:
    for row, channel, verdict, measure in changes.tolist():
        row, channel = int(row), int(channel)
        time_s = float(samples.time_s[row])
        topic = "heating" if channel == HEATING else f"{_SENSORS[channel][1]} reading"
        if verdict == _WELL:
            yield Report(row, time_s, topic, None, time_s, _HOLD_S)
        else:
            yield Report(row, time_s, topic, _alarm(channel, int(verdict), time_s, measure))


def _alarm(channel: int, verdict: int, time_s: float, measure: float) -> Alarm:
    hot, probe = AlarmKind.OVER_TEMPERATURE, AlarmKind.TEMPERATURE_SENSOR
    if verdict == _TOO_FAST:
        evidence = (
            f"The temperature rose {measure:.1f} °C within a minute, more than the load explains."
        )
        return make_alarm(
            (hot, probe), "heating", time_s, time_s - _HEATING_S / 2, evidence, Severity.CRITICAL
        )
    kind, name, unit = _SENSORS[channel]
    causes, onset_s = [kind], time_s
    if verdict == _IMPOSSIBLE:
        evidence = f"The {name} reads {measure:.4g} {unit}, which this cell cannot have."
    elif verdict == _JUMPED:
        evidence = f"The temperature jumped by {measure:+.1f} °C from one reading to the next."
        causes += [hot] if measure > 0 else []
    else:
        onset_s -= measure
        fault = "been missing" if verdict == _MISSING else "not moved under load"
        evidence = f"The {name} reading has {fault} for {measure:.0f} s."
    return make_alarm(causes, DETECTOR, time_s, onset_s, evidence)


@kernel
def _check(
    state: Untyped, dt_s: Floats, readings: Floats, trusted_C: Floats, changes: Floats
) -> int:
    """Lists each change of verdict as row, channel, verdict and a measure. Returns how many."""
    count = 0
    for row in range(len(dt_s)):
        state.unread_s += dt_s[row]
        for channel in range(4):
            if channel == HEATING:
                verdict, measure = _heating(
                    state, dt_s[row], readings[CURRENT, row], trusted_C[row]
                )
            else:
                before = state.last[channel]
                verdict, measure = _present(state, channel, dt_s[row], readings[channel, row])
                if verdict == _IMPOSSIBLE or not math.isfinite(readings[channel, row]):
                    readings[channel, row] = math.nan
                elif channel == TEMPERATURE:
                    verdict, measure = _temperature(state, before, readings[CURRENT, row])
                if channel == TEMPERATURE:
                    trusted_C[row] = readings[channel, row] if verdict == _WELL else math.nan
            if (verdict == _WELL) != (state.verdict[channel] == _WELL):
                changes[count, 0], changes[count, 1] = row, channel
                changes[count, 2], changes[count, 3] = verdict, measure
                count += 1
            state.verdict[channel] = verdict
    return count


@kernel
def _present(state: Untyped, channel: int, dt_s: float, value: float) -> tuple[int, float]:
    if math.isnan(value):
        state.missing_rows[channel] += 1
        if state.missing_rows[channel] > 1:
            state.missing_s[channel] += dt_s
        # Many logs have no temperature, or one on every tenth row.
        patience = 60 if channel == TEMPERATURE else 1
        long = state.missing_s[channel] >= patience * _MISSING_S
        fitted = channel != TEMPERATURE or not math.isnan(state.last[channel])
        if long and fitted and state.missing_rows[channel] >= _MISSING_ROWS:
            return _MISSING, state.missing_s[channel]
        return state.verdict[channel], 0.0
    state.missing_rows[channel], state.missing_s[channel] = 0, 0.0
    outside = not state.lowest[channel] <= value <= state.highest[channel]
    if outside and not abs(value - state.last[channel]) < state.leap[channel]:
        return _IMPOSSIBLE, value
    state.last[channel] = value
    return _WELL, 0.0


@kernel
def _temperature(state: Untyped, before_C: float, current_A: float) -> tuple[int, float]:
    dt_s, state.unread_s = state.unread_s, 0.0
    step_C = state.last[TEMPERATURE] - before_C
    # Between sparse rows a real runaway can rise that far, so only a fall counts there.
    if abs(step_C) > _JUMP_C + _JUMP_C_PER_S * dt_s and (dt_s < 15.0 or step_C < 0):
        undone = abs(state.jump_C + step_C) < 0.5 * abs(state.jump_C)
        # A probe that read exactly zero, or stood still, is back when it jumps.
        undone = undone or state.verdict[TEMPERATURE] == _STUCK
        undone = undone or (state.jump_C != 0.0 and before_C == 0.0)
        undone = undone or abs(state.last[TEMPERATURE] - state.sound_C) < 0.5 * _JUMP_C
        state.jump_C = 0.0 if undone else state.jump_C + step_C
        state.smooth_C, state.sound_s = math.nan, 0.0
    elif state.jump_C == 0.0:
        state.sound_s += dt_s
        if state.sound_s > _SOUND_AFTER_S:
            state.sound_C = state.last[TEMPERATURE]
    if step_C == 0.0:
        state.still_s += dt_s
        state.still_loaded_s += min(dt_s, 60.0) if abs(current_A) > state.loaded_A else 0.0
    else:
        if state.verdict[TEMPERATURE] == _WELL:
            state.longest_still_s = max(state.longest_still_s, state.still_loaded_s)
            state.changes += 1 if abs(step_C) < 0.3 else 0
        elif state.jump_C == 0.0:
            state.smooth_C = math.nan
        state.still_s = state.still_loaded_s = 0.0
    if state.jump_C != 0.0:
        return _JUMPED, state.jump_C
    # A set point, or a coarse probe, never shows that it can move in small steps.
    lively = state.changes >= 50
    if lively and state.still_loaded_s > max(300.0, 10 * state.longest_still_s):
        return _STUCK, state.still_s
    return _WELL, 0.0


@kernel
def _heating(state: Untyped, dt_s: float, current_A: float, value_C: float) -> tuple[int, float]:
    kept = math.exp(-dt_s / _HEATING_S)
    if not math.isnan(current_A):
        steady_C = state.heating_C_per_A2s * current_A * current_A * _HEATING_S
        state.own_heat_C = kept * state.own_heat_C + (1 - kept) * steady_C
    if math.isnan(value_C):
        return state.verdict[HEATING], 0.0
    if math.isnan(state.smooth_C):
        state.smooth_C = value_C
    state.smooth_C = value_C + kept * (state.smooth_C - value_C)
    rise_C = value_C - state.smooth_C
    allowed_C = _HEATING_C + state.own_heat_C if state.verdict[HEATING] == _WELL else 1.0
    return (_TOO_FAST if rise_C > allowed_C else _WELL), rise_C
