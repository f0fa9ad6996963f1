"""Refusing logs that are in the wrong units, or that no single cell can have made."""

import numpy as np

from cellbench.estimation.cell.fitting.stretches import Stretch
from cellbench.estimation.cell.fitting.suggestions import guess_chemistry
from cellbench.estimation.cell.fitting.sweeps import Sweep, covers_the_cell
from cellbench.estimation.cell.fitting.tracks import rough_ocv
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError

_HIGHEST_V = 1500.0
_HOTTEST_C = 150.0
_FEWEST_STEPS = 100
_LEAST_FOLLOWED = 0.65
"""The share of the current's steps that the voltage must follow. By chance it follows half."""
_MILD_C = 15.0


def check_stretches(stretches: list[Stretch]) -> None:
    for rows in stretches:
        _check_units(rows)
        _check_voltage_follows_current(rows)
    by_voltage = sorted((float(np.nanmedian(each.voltage_V)), each.log) for each in stretches)
    (low_V, low_log), (high_V, high_log) = by_voltage[0], by_voltage[-1]
    if high_V > 1.8 * low_V and low_log != high_log:
        raise InputError(
            f"These logs are not of one cell: {low_log} is near {low_V:.3g} V and {high_log} "
            f"near {high_V:.3g} V. Fit them apart, or check their units."
        )


def check_one_chemistry(sweeps: list[Sweep]) -> None:
    """Judged on each log's longest sweep, unless the cold distorts its curve."""
    longest = {s.whole.log: s for s in sorted(sweeps, key=lambda sweep: sweep.size_Ah)}
    logs: dict[str, str] = {}
    for log, sweep in longest.items():
        measured = sweep.size_Ah > 0 and np.isfinite(sweep.rows.voltage_V).any()
        if measured and sweep.rows.typical_temperature_C > _MILD_C:
            curve_V = rough_ocv(sweep)
            if covers_the_cell(curve_V) and (chemistry := guess_chemistry(curve_V)):
                logs.setdefault(chemistry, log)
    if len(logs) > 1:
        kinds = " and ".join(f"{log} looks like {chemistry}" for chemistry, log in logs.items())
        raise InputError(f"These logs are not of one cell: {kinds}. Fit them apart.")


def check_half_charge(cell: Cell) -> None:
    """Refuse a curve that was carried far beyond the voltages which the logs showed."""
    low_V, high_V = cell.limits.voltage_min_V, cell.limits.voltage_max_V
    if not 0.85 * low_V <= cell.ocv(0.5) <= 1.15 * high_V:
        raise InputError(
            f"These logs, between {low_V:g} and {high_V:g} V, show too little of the cell for this "
            "model. Add a log that passes half charge."
        )


def _check_units(rows: Stretch) -> None:
    if (voltage_V := np.nanmedian(rows.voltage_V)) > _HIGHEST_V:
        raise InputError(f"{rows.log}: the voltage is near {voltage_V:.0f} V. Is it in millivolts?")
    if (temperature_C := np.median(rows.temperature_C)) > _HOTTEST_C:
        raise InputError(
            f"{rows.log}: the temperature is near {temperature_C:.0f} °C. Is it in kelvin, or is "
            "the probe loose?"
        )


def _check_voltage_follows_current(rows: Stretch) -> None:
    steps_A, steps_V = np.diff(rows.current_A), np.diff(rows.voltage_V)
    large = np.abs(steps_A) > 0.5 * rows.typical_current_A
    shares = []
    # Two instruments may be read a few rows apart.
    for lag in range(-3, 4):
        answers = (steps_A * np.roll(steps_V, lag))[large]
        # A step that a coarse meter misses says nothing either way.
        answers = answers[np.abs(answers) > 0]
        if len(answers) < _FEWEST_STEPS:
            return
        # A current of the wrong sign has a message of its own.
        shares.append(max(np.mean(answers > 0), np.mean(answers < 0)))
    # Nor does a cell answer the noise of its current sensor, which lasts a single row.
    held = np.abs(np.roll(steps_A, -1)[large]) < 0.5 * np.abs(steps_A[large])
    if max(shares) < _LEAST_FOLLOWED and held.mean() > 0.3:
        raise InputError(
            f"{rows.log}: the voltage does not follow the steps of the current. Check that both "
            "columns are of one cell, and that their rows are in step."
        )
