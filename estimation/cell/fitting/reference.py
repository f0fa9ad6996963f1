"""Choosing the sweep that the capacity is measured on."""

import numpy as np

from cellbench.estimation.cell.fitting.grids import OCV_SOC
from cellbench.estimation.cell.fitting.sweeps import Sweep
from cellbench.estimation.cell.fitting.tracks import rest_voltage, rough_ocv
from cellbench.estimation.cell.tables import ROOM_TEMPERATURE_C

_NEARLY_AS_LARGE = 0.93
_WORST_CLOSURE = 0.6
_SAME_RATE, _SAME_C = 1.5, 8.0
_RELAXATION = 0.007
"""Of the voltage: how far a resting cell lies below the curve of its charge."""


def choose_reference(sweeps: list[Sweep]) -> Sweep:
    """The slowest full discharge near room temperature, or a charge if none is full."""
    discharges = [sweep for sweep in sweeps if not sweep.charges]
    charges = [sweep for sweep in sweeps if sweep.charges]
    if not (discharges and charges):
        return _best(discharges or charges)
    charge, out_Ah = _best(charges), max(sweep.size_Ah for sweep in discharges)
    if out_Ah > 0.95 * max(sweep.size_Ah for sweep in charges):
        return _best(discharges)
    # A charge may be the larger for its losses or a sensor's offset, or the only whole sweep.
    largest = [sweep for sweep in discharges if sweep.size_Ah >= _NEARLY_AS_LARGE * out_Ah]
    return _best(discharges) if any(_undoes(sweep, charge) for sweep in largest) else charge


def _best(sweeps: list[Sweep]) -> Sweep:
    largest_Ah = max(sweep.size_Ah for sweep in sweeps)
    candidates = [sweep for sweep in sweeps if sweep.size_Ah >= _NEARLY_AS_LARGE * largest_Ah]
    slowest_A = min(sweep.rows.typical_current_A for sweep in candidates)
    candidates = [s for s in candidates if s.rows.typical_current_A <= _SAME_RATE * slowest_A]
    offsets_C = [abs(sweep.rows.typical_temperature_C - ROOM_TEMPERATURE_C) for sweep in candidates]
    mildest = [
        sweep for sweep, off in zip(candidates, offsets_C, strict=True) if off < min(offsets_C) + 4
    ]
    return max(mildest, key=lambda sweep: sweep.size_Ah)


def _undoes(discharge: Sweep, charge: Sweep) -> bool:
    """Whether the voltages say that it runs between the charge's ends, though it moves less."""
    shortfall = 1 - discharge.size_Ah / charge.size_Ah
    measured = all(np.isfinite(sweep.rows.voltage_V).any() for sweep in (discharge, charge))
    if not measured or shortfall > 1 - _WORST_CLOSURE:
        return False
    curve_V = rough_ocv(charge)
    top_V = (1 + _RELAXATION) * rest_voltage(discharge.rows, charge.size_Ah)
    # Half-way between where it begins if it is whole, and if the shortfall is real.
    from_top = bool(discharge.start) or top_V >= np.interp(1 - shortfall / 2, OCV_SOC, curve_V)
    if discharge.whole is charge.whole and discharge.start < charge.start:
        return bool(from_top)
    first_V = charge.rows.voltage_V[np.isfinite(charge.rows.voltage_V)][0]
    to_bottom = np.nanmin(discharge.rows.voltage_V) <= (1 + _RELAXATION) * max(first_V, curve_V[0])
    return bool(from_top and to_bottom and (discharge.start or _as_gentle(discharge, charge)))


def _as_gentle(discharge: Sweep, charge: Sweep) -> bool:
    """A faster or colder discharge meets the cut-off before the cell is empty."""
    out, back = discharge.rows, charge.rows
    as_slow = out.typical_current_A <= _SAME_RATE * back.typical_current_A
    return as_slow and out.typical_temperature_C > back.typical_temperature_C - _SAME_C
