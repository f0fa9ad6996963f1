"""How far the ends of a sweep may be from a full cell, and from a slow test's empty one.

Each figure is a standard deviation, as a share of the capacity. The sizes are those of
lithium-ion cells of several makes, whose single logs were compared with their slow tests.
"""

import numpy as np

from cellbench.estimation.cell.fitting.grids import OCV_SOC
from cellbench.estimation.cell.fitting.suggestions import guess_chemistry
from cellbench.estimation.cell.fitting.sweeps import Sweep
from cellbench.estimation.cell.fitting.tracks import rest_voltage, tapered
from cellbench.estimation.core.arrays import Floats

_SLOW_TEST_C_RATE = 0.06
_MOST_FOR_LOAD = 0.11
"""A load reaches the cut-off early: by half of this at 1C."""
_MILD_C, _PER_DEGREE = 20.0, 0.002
_FALLS, _LEFT_AFTER_FALL = (0.03, 0.07, 0.12, 0.18), (0.35, 0.15, 0.08, 0.0)
"""By how much of its middle voltage a curve has fallen at its end, and what is then left."""
_LITHIUM_ION_MIDDLE_V, _LITHIUM_ION_FULL_V, _VOLTS_PER_SOC = (3.4, 4.0), 4.16, 0.9
_LFP_FULL_V, _ON_PLATEAU = 3.36, 0.25
_UNKNOWN_CHEMISTRY = 0.05
_DROP_AT_1C = 0.03
"""Of the voltage. A log that begins under load may hide this much of its resting voltage."""


def left_at_bottom(sweep: Sweep, curve_V: Floats, capacity_Ah: float) -> float:
    """What a slow test might still draw. `curve_V` is the sweep's own rough OCV."""
    c_rate = sweep.rows.typical_current_A / capacity_Ah
    load = max(c_rate - _SLOW_TEST_C_RATE, 0.0)
    coldness = max(_MILD_C - sweep.rows.typical_temperature_C, 0.0)
    early = _MOST_FOR_LOAD * load / (1 + load) + _PER_DEGREE * coldness * (1 + 2 * min(load, 2))
    return early + left_without_knee(curve_V)


def left_without_knee(curve_V: Floats) -> float:
    fall = 1 - curve_V[0] / np.interp(0.5, OCV_SOC, curve_V)
    if guess_chemistry(curve_V) == "lead-acid":
        # It has no knee to speak of, and is empty after half the fall of the others.
        fall *= 2
    return float(np.interp(fall, _FALLS, _LEFT_AFTER_FALL))


def missing_at_top(sweep: Sweep, curve_V: Floats, capacity_Ah: float) -> float:
    """What a whole charge might still add."""
    if sweep.charges:
        c_rate = sweep.rows.typical_current_A / capacity_Ah
        unfinished = 0.0 if tapered(sweep.rows, capacity_Ah) else 0.3 * c_rate / (1 + c_rate)
        return max(unfinished, _missing_at(curve_V[-1], curve_V) or 0.0)
    loaded_C_rate = min(abs(sweep.rows.current_A[0]) / capacity_Ah, 1.0)
    top_V = np.fmax(rest_voltage(sweep.rows, capacity_Ah), curve_V[-1])
    first_V = sweep.rows.voltage_V[0] * (1 + _DROP_AT_1C * loaded_C_rate)
    missing = _missing_at(float(np.fmax(top_V, first_V)), curve_V)
    if missing is not None:
        return missing
    charged = sweep.start and tapered(sweep.whole.part(0, sweep.start + 1), capacity_Ah)
    return 0.0 if charged else _UNKNOWN_CHEMISTRY


def _missing_at(rest_V: float, curve_V: Floats) -> float | None:
    """None if the voltage of a full cell of this kind is not known."""
    if guess_chemistry(curve_V) == "LFP":
        return 0.0 if rest_V >= _LFP_FULL_V else _ON_PLATEAU
    low_V, high_V = _LITHIUM_ION_MIDDLE_V
    if low_V < np.interp(0.5, OCV_SOC, curve_V) < high_V:
        return max(_LITHIUM_ION_FULL_V - rest_V, 0.0) / _VOLTS_PER_SOC
    return None
