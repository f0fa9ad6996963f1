"""The available power against measured pulses, for the tests and the benchmark.

A pulse that held a current for 10 s and ended at some voltage shows the power of a cell whose
voltage limit is that voltage. So each pulse is forecast, from the rows before it, with that limit
and no other. An error in the resistance then shows in full.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cellbench.estimation.monitor.replay import replay
from cellbench.estimation.power.available import AvailablePower
from cellbench.estimation.power.labels import LABELS

_NO_OTHER_LIMIT = {
    "charge_current_max_A": 100.0,
    "discharge_current_max_A": 100.0,
    "power_max_W": 1000.0,
    "temperature_min_C": -50.0,
    "charge_temperature_min_C": -50.0,
}


class Pulse(NamedTuple):
    before: int
    """The row before it."""
    current_A: float
    end_V: float
    power_W: float
    """The least while it lasted."""
    was_held: bool
    """Otherwise it met the tester's voltage limit, so its power was more than the cell had."""


def pulses(log, limits_V):
    """Each rise of a steady current by 1 A or more that stood for 10 s, or met a limit."""
    time_s, current_A, voltage_V = log.time_s, log.current_A, log.voltage_V
    is_steady = np.abs(np.diff(current_A, prepend=np.nan)) < 0.02
    for before in np.flatnonzero(is_steady[:-1] & ~is_steady[1:]):
        rows = np.arange(before + 1, time_s.searchsorted(time_s[before] + 10.05))
        if not len(rows):
            continue
        set_A = current_A[rows[np.argmax(np.abs(current_A[rows]))]]
        if abs(set_A) < abs(current_A[before]) + 1:
            continue
        held = rows[np.abs(current_A[rows] / set_A - 1) < 0.01]
        held_s, limit_V = time_s[held[-1]] - time_s[before], limits_V[int(set_A > 0)]
        spare_V = np.abs(voltage_V[rows] - limit_V).min()
        # A tester holds the limit, or else ends the pulse between two rows.
        was_cut = held_s < 9 and spare_V < 0.1 and current_A[rows[-1]] / set_A < 0.5
        if held_s >= 9 and held[0] <= rows[0] + 1 and spare_V > 0.005:
            least_W = abs(set_A) * voltage_V[held].min()
            yield Pulse(before, set_A, voltage_V[held[-1]], least_W, True)
        elif spare_V <= 0.005 or was_cut:
            yield Pulse(before, set_A, limit_V, abs(set_A) * min(limit_V, voltage_V[before]), False)


def forecasts(cell, log, limits_V):
    """For each pulse: whether it was held, its power, and the power and σ given just before."""
    estimates, found = replay(log, cell).columns, []
    for pulse in pulses(log, limits_V):
        charges = pulse.current_A > 0
        limits = {"voltage_min_V": limits_V[0], "voltage_max_V": limits_V[1], **_NO_OTHER_LIMIT}
        limits["voltage_max_V" if charges else "voltage_min_V"] = pulse.end_V
        stage = AvailablePower(replace(cell, limits=cell.limits.model_copy(update=limits)))
        past = slice(pulse.before + 1)
        given = stage.update(log[past], {label: each[past] for label, each in estimates.items()})
        labels = LABELS[2:] if charges else LABELS[:2]
        found.append((pulse.was_held, pulse.power_W, *(given[label][-1] for label in labels)))
    was_held, *powers_W = np.reshape(found, (-1, 4)).T
    return was_held == 1, *powers_W
