"""Finding the charges and discharges in logs, and the one that defines the capacity."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cellbench.estimation.cell.fitting.stretches import Stretch, step_resistance_ohm
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError

_TURN = 0.15
"""A reversal counts as a turn once it has moved this share of the largest swing in charge."""
_LEAST_VOLTAGE_SWING = 0.15
_AGED = 0.95


@dataclass(frozen=True, eq=False)
class Sweep:
    """A charge or a discharge from one turn to the next, with whatever pulses and rests it has."""

    whole: Stretch
    start: int
    rows: Stretch

    @property
    def charges(self) -> bool:
        return bool(self.rows.charge_Ah[-1] > 0)

    @property
    def way(self) -> str:
        return "charge" if self.charges else "discharge"

    @property
    def size_Ah(self) -> float:
        return float(np.ptp(self.rows.charge_Ah))

    @property
    def steady(self) -> bool:
        current_A = np.abs(self.rows.current_A)
        near = np.abs(current_A / self.rows.typical_current_A - 1) < 0.15
        return bool(np.abs(self.rows.moved_Ah[near]).sum() > 0.9 * np.abs(self.rows.moved_Ah).sum())


def find_sweeps(stretches: list[Stretch]) -> list[Sweep]:
    """In order. Consecutive sweeps of a stretch share the row at their turn."""
    turn_Ah = _TURN * max(_largest_swing_Ah(each.charge_Ah) for each in stretches)
    if turn_Ah <= 0:
        raise InputError("No current flows in these logs. A fit needs a full discharge or charge.")
    return [
        Sweep(each, start, each.part(start, stop + 1))
        for each in stretches
        for start, stop in pairwise(_turns(each.charge_Ah, turn_Ah))
    ]


def _largest_swing_Ah(charge_Ah: Floats) -> float:
    fall = float(np.max(np.maximum.accumulate(charge_Ah) - charge_Ah))
    rise = float(np.max(charge_Ah - np.minimum.accumulate(charge_Ah)))
    larger, smaller = max(fall, rise), min(fall, rise)
    # Over many cycles the count drifts one way, and only the other way shows a cycle's size.
    cycles = np.abs(np.diff(charge_Ah)).sum() > 6 * larger and smaller > 0.1 * larger
    return smaller if cycles else larger


def _turns(charge_Ah: Floats, turn_Ah: float) -> list[int]:
    """The first row, each last row before the charge heads the other way, and the last row."""
    turns, direction, low, high = [0], 0, 0, 0
    counts = charge_Ah.tolist()
    for row, count in enumerate(counts):
        if count >= counts[high]:
            high = row
        if count <= counts[low]:
            low = row
        if direction >= 0 and counts[high] - count > turn_Ah:
            # A top-up before the first discharge is a sweep too, however small.
            if direction or counts[high] > 0.02 * turn_Ah:
                turns.append(high)
            direction, low = -1, row
        elif direction <= 0 and count - counts[low] > turn_Ah:
            if direction or counts[low] < -0.02 * turn_Ah:
                turns.append(low)
            direction, high = 1, row
    return [*turns, len(counts) - 1]


def check_sign(sweeps: list[Sweep]) -> None:
    """Refuse a log whose voltage falls as it charges."""
    for log in dict.fromkeys(sweep.whole.log for sweep in sweeps):
        own = [sweep.rows for sweep in sweeps if sweep.whole.log == log]
        largest = max(own, key=lambda rows: float(np.ptp(rows.charge_Ah)))
        known = np.isfinite(largest.voltage_V)
        charge_Ah, voltage_V = largest.charge_Ah[known], largest.voltage_V[known]
        if known.sum() < 3 or not np.ptp(charge_Ah) or np.ptp(voltage_V) < 0.01 * voltage_V[0]:
            continue
        if np.corrcoef(charge_Ah, voltage_V)[0, 1] < -0.3 and not step_resistance_ohm(own) > 0:
            raise InputError(
                f"{log}: the voltage falls while the current is positive. Positive current must "
                "charge the cell, so reverse the sign of the current."
            )


def covers_the_cell(curve_V: Floats) -> bool:
    return bool(curve_V[-1] - curve_V[0] >= _LEAST_VOLTAGE_SWING * curve_V[-1])


def check_covers_the_cell(reference: Sweep, curve_V: Floats) -> None:
    """Refuse logs that show only a part of the way from full to empty."""
    if not covers_the_cell(curve_V):
        raise InputError(
            "No log runs from full to empty, so the capacity is unknown. The longest "
            f"{reference.way} ({reference.whole.log}) moves {reference.size_Ah:.3g} Ah between "
            f"{curve_V[0]:.3g} and {curve_V[-1]:.3g} V. Add a log of a full discharge, or give the "
            "capacity and the starting SOC."
        )


def aged_rows(sweeps: list[Sweep], reference: Sweep) -> dict[str, int]:
    """For each log in which the cell has lost capacity, the row from which it has.

    Only like is compared with like: steady discharges between the same voltages, at the same
    current and temperature.
    """
    steady = [
        sweep
        for sweep in sweeps
        if not sweep.charges and sweep.size_Ah > 0.5 * reference.size_Ah and sweep.steady
    ]
    if not steady:
        return {}
    sizes_Ah = np.array([sweep.size_Ah for sweep in steady])
    conditions = np.array([_conditions(sweep.rows) for sweep in steady])
    aged: dict[str, int] = {}
    for sweep, own in zip(steady, conditions, strict=True):
        alike = (np.abs(conditions - own) <= 1).all(axis=1)
        first_row = int(sweep.rows.rows[0])
        before_reference = sweep.whole.log == reference.whole.log and (
            first_row <= reference.rows.rows[0]
        )
        if sweep.size_Ah < _AGED * sizes_Ah[alike].max(initial=0) and not before_reference:
            aged.setdefault(sweep.whole.log, first_row)
    return aged


def _conditions(rows: Stretch) -> list[float]:
    """In units such that two tests are alike if none differs by more than one."""
    loaded_V = rows.voltage_V[rows.current_A < -0.5 * rows.typical_current_A]
    return [
        np.log(rows.typical_current_A) / 0.15,
        rows.typical_temperature_C / 5.0,
        np.log(np.fmax.reduce(loaded_V)) / 0.03,
        np.log(np.fmin.reduce(loaded_V)) / 0.07,
    ]
