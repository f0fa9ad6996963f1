"""Alarms for readings beyond the cell's trip limits."""

import numpy as np

from cellbench.estimation.cell.limit_table import LIMIT_CHECKS
from cellbench.estimation.cell.limits import Limits
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.alarms import AlarmKind, Severity
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.faults.advice import make_alarm
from cellbench.estimation.faults.book import Report

DETECTOR = "limits"

_HOLD_S = 300.0
_CHARGING_C_RATE = 0.02
_UNCONFIRMED_ROOM = 3.0
# The charge moved belongs to a run. A log may start anywhere and have gaps.
_CHECKS = [check for check in LIMIT_CHECKS if check.kind is not AlarmKind.UNKNOWN]
_KINDS = list(dict.fromkeys(check.kind for check in _CHECKS))
_OF_KIND = np.array([[check.kind is kind for check in _CHECKS] for kind in _KINDS])
_SIGNS = np.array([[check.sign] for check in _CHECKS], dtype=float)


def _alarming(limits: Limits) -> Limits:
    """Unconfirmed limits are only the most that a fit saw, and a healthy cell may go further."""
    if limits.confirmed:
        return limits
    most_A = _UNCONFIRMED_ROOM * max(limits.charge_current_max_A, limits.discharge_current_max_A)
    wider = {
        "voltage_min_V": 0.9 * limits.voltage_min_V,
        "charge_current_max_A": most_A,
        "discharge_current_max_A": most_A,
        "power_max_W": most_A * limits.voltage_max_V,
    }
    return limits.model_copy(update=wider)


class LimitWatch:
    def __init__(self, cell: Cell) -> None:
        trip = _alarming(cell.limits).trip()
        self._bounds = np.array([[check.bound(trip)] for check in _CHECKS])
        self._charging_A = _CHARGING_C_RATE * cell.capacity_Ah
        self._crossed = np.zeros((len(_KINDS), 1), dtype=bool)

    def update(self, time_s: Floats, readings: Floats) -> list[Report]:
        """`readings` has the rows voltage, current and temperature. NaN crosses no limit."""
        voltage_V, current_A, temperature_C = readings
        charging = current_A > self._charging_A
        quantities = {
            "voltage": voltage_V,
            "charge current": current_A,
            "discharge current": -current_A,
            "power": np.abs(voltage_V * current_A),
            "temperature": temperature_C,
            "temperature while charging": np.where(charging, temperature_C, np.nan),
        }
        values = np.array([quantities[check.quantity] for check in _CHECKS])
        beyond = _SIGNS * values > _SIGNS * self._bounds
        if not beyond.any() and not self._crossed.any():
            return []
        crossed = np.hstack([self._crossed, _OF_KIND @ beyond])
        self._crossed = crossed[:, -1:]
        reports = []
        for kind, row in np.argwhere(crossed[:, 1:] != crossed[:, :-1]).tolist():
            now_s, alarm = float(time_s[row]), None
            if crossed[kind, row + 1]:
                index = int(np.argmax(_OF_KIND[kind] & beyond[:, row]))
                evidence = _CHECKS[index].describe(values[index, row], self._bounds[index, 0])
                causes = [_KINDS[kind]]
                alarm = make_alarm(causes, DETECTOR, now_s, now_s, evidence, Severity.CRITICAL)
            reports.append(Report(row, now_s, _KINDS[kind], alarm, now_s, _HOLD_S))
        return reports
