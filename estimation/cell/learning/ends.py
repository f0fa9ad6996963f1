"""How full and how empty a cell was at the ends of a sweep, judged without a model.

The limits may be wider than the voltages that a protocol uses. So an end is judged by how much
more would flow, at the slope that the voltage has there, before it met the limit.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.learning.resistances import Resistances
from cellbench.estimation.cell.learning.sweep import Sweep
from cellbench.estimation.cell.learning.tally import AMPS, MOVED, VOLTS
from cellbench.estimation.cell.limits import Limits
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.thermal import is_nickel

# Shares of the sweep. The voltage steepens towards an end, so far less is truly left.
_END = 0.03
_MOST_LEFT, _LIKELY_LEFT = 0.18, 0.35
_MOST_UNFILLED = 0.25
_MOST_UNFILLED_AT_REST = 0.06
SAME_END = 0.015
# A hold has brought the current down to this share, within this share of its highest voltage.
_TAPER, _HELD = 0.6, 0.01
# A typical rise of the voltage near full, per capacity and as a share of itself.
_LEAST_SLOPE = 0.2
# Holds are alike if their last currents are within this factor. Noise ends some sooner than others.
_SAME_HOLD, _DRIFT = 2.5, 0.25
# Under pulses most of the knee is the resistance's rise, which leaves charge in the cell.
_PULSED = 3.0
# A nickel cell is full once its voltage has fallen by this share, or after this many capacities.
_PAST_PEAK, _OVERCHARGE = 0.001, 1.1
# Shares of the span between the voltage limits.
_NEAR_TOP, _NEAR_BOTTOM = 0.1, 0.25


class Full(NamedTuple):
    """The highest hold so far, and its usual last current. NaN is unknown."""

    voltage_V: float = math.nan
    end_A: float = math.nan


class Top(NamedTuple):
    unfilled: float
    """What that hold would have added, as a share of the sweep."""
    std: float
    full: Full


class Bottom(NamedTuple):
    left: float
    """At most this much was left above the lower limit, as a share of the sweep."""
    unemptied: float
    """What the same current would likely have drawn down to that limit."""
    end_V: float
    slope_V: float
    """Of the voltage there, per whole sweep."""


def top_of_charge(
    charge: Sweep, ohms: Resistances, sheet: Cell, full: Full, whole_Ah: float
) -> Top | None:
    """None if the charge stopped well short. Shares are of `whole_Ah`."""
    limits, points = sheet.limits, charge.points
    # A single row may be a spike, and a hold may chatter.
    peak_V = float(points[VOLTS, 1:-1].max())
    if is_nickel(sheet):
        peaked = points[VOLTS, -2] < (1 - _PAST_PEAK) * peak_V
        overcharged = charge.moved_Ah > _OVERCHARGE * sheet.capacity_Ah
        return Top(0.0, 0.03, full) if peaked or overcharged else None
    at_peak = np.flatnonzero(points[VOLTS, :-1] > (1 - _HELD) * peak_V)
    arrival, end_A = points[:, at_peak[0]], float(points[AMPS, at_peak].min())
    held = end_A < min(_TAPER * points[AMPS, :-1].max(), 0.8 * arrival[AMPS])
    if not held and at_peak[-1] == points.shape[1] - 2:
        arrival = points[:, -1]
        peak_V, end_A = float(arrival[VOLTS]), float(arrival[AMPS])
    before = charge.at([(arrival[MOVED] - _END * whole_Ah) / charge.moved_Ah])[:, 0]
    slope_V = max((arrival[VOLTS] - before[VOLTS]) / _END, _LEAST_SLOPE * peak_V)
    short_V = max(limits.voltage_max_V - peak_V, 0.0)
    if short_V > max(_NEAR_TOP * _span_V(limits) if held else 0.0, 0.1 * slope_V):
        return None
    # A hold says what the operator means by full. Without one, full is what a hold would give.
    if not peak_V < (1 + _HELD) * full.voltage_V:
        full = Full(peak_V)
    lower_V = full.voltage_V - peak_V if peak_V < (1 - _HELD) * full.voltage_V else 0.0
    if held and not lower_V:
        full = Full(full.voltage_V, _usual_A(full.end_A, end_A))
    sooner_A = 0.0 if end_A < _SAME_HOLD * full.end_A else end_A - np.nan_to_num(full.end_A)
    unfilled = float((lower_V + ohms.steady_ohm * sooner_A) / slope_V)
    if unfilled > _MOST_UNFILLED:
        return None
    beyond_V = max(limits.voltage_max_V - full.voltage_V, 0.0) + ohms.steady_ohm * (
        end_A - sooner_A
    )
    return Top(unfilled, math.hypot(0.4 * unfilled, 0.5 * beyond_V / slope_V), full)


def _usual_A(usual_A: float, end_A: float) -> float:
    """A much longer hold sets the standard, a like one moves it, and a short one leaves it."""
    if not end_A > usual_A / _SAME_HOLD:
        return end_A
    return usual_A + _DRIFT * (end_A - usual_A) * (end_A < _SAME_HOLD * usual_A)


def top_at_rest(discharge: Sweep, ohms: Resistances, limits: Limits, full: Full) -> Top | None:
    """For a discharge whose charge was not seen."""
    full_V = full.voltage_V
    first_V, later_V = ohms.rest_V(discharge.at([0.0, 2 * _END]))
    short_V = max((limits.voltage_max_V if math.isnan(full_V) else full_V) - first_V, 0.0)
    unfilled = short_V * 2 * _END / max(first_V - later_V, 1e-9)
    allowed = _MOST_UNFILLED_AT_REST if math.isnan(full_V) else 2 * SAME_END
    near = short_V < _NEAR_TOP * _span_V(limits)
    return Top(0.0, math.hypot(0.005, unfilled), full) if near and unfilled < allowed else None


def bottom_of_discharge(discharge: Sweep, ohms: Resistances, limits: Limits) -> Bottom | None:
    """None if the discharge stopped before the voltage's knee."""
    # From the last bin, since a single row may be a spike.
    last = discharge.points[MOVED, -2] / discharge.moved_Ah
    # The steepest part is not the last one if the discharge ends in a hold.
    tail_V = ohms.rest_V(discharge.at(last - _END * np.arange(5)))
    rest_V, middle_V = tail_V[0], ohms.rest_V(discharge.at([0.5]))[0]
    slope_V = max(np.diff(tail_V).max() / _END, 1e-9)
    left = max(rest_V - limits.voltage_min_V, 0.0) / slope_V * (_PULSED if ohms.pulsed else 1.0)
    if left > _MOST_LEFT or rest_V > middle_V - 0.1 * _span_V(limits):
        return None
    # As at the top, a hold says what the operator means by empty.
    held = discharge.points[AMPS, -2] > _TAPER * discharge.mean(0.8, 0.9)[AMPS] and not ohms.pulsed
    end_V = discharge.points[VOLTS, -3:].min()
    unemptied = 0.0 if held else _LIKELY_LEFT * max(end_V - limits.voltage_min_V, 0.0) / slope_V
    return Bottom(float(left), float(unemptied), float(end_V), float(slope_V))


def began_empty(charge: Sweep, ohms: Resistances, limits: Limits) -> bool:
    """For a charge whose discharge was not seen."""
    first_V, later_V = ohms.rest_V(charge.at([0.0, _END]))
    above_V = first_V - limits.voltage_min_V
    return bool(above_V < _NEAR_BOTTOM * _span_V(limits) and above_V < 2 * (later_V - first_V))


def _span_V(limits: Limits) -> float:
    return limits.voltage_max_V - limits.voltage_min_V
