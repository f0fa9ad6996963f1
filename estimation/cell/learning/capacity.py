"""The capacity, from discharges that were not all made alike.

The gentlest and deepest kind of discharge so far defines it. A colder, faster or shallower one
only shows what share of it that kind delivers, and the next of that kind then follows the fade.
"""

import math
from typing import NamedTuple

from cellbench.estimation.cell.learning.ends import SAME_END, Bottom, Top
from cellbench.estimation.cell.learning.sweep import Sweep
from cellbench.estimation.cell.learning.tally import AMPS
from cellbench.estimation.cell.tables import ROOM_TEMPERATURE_C

_COLDEST_C = 10.0
# The capacity over the data sheet's.
_PLAUSIBLE = (0.5, 1.5)
_COLDER_C = 5.0
_FASTER, _FASTER_C_RATE = 1.5, 0.02
_SUDDEN = 0.1
# Standard deviations of what a slow test would give, as shares.
_LEAST_STD = 0.005
_STD_PER_C_RATE, _STD_PER_DEGREE = 0.015, 0.005
_STD_PER_CYCLE = 0.001
_UNLIKE = "was colder, faster or shallower than those before it"


class Conditions(NamedTuple):
    """How a discharge began and ended."""

    unfilled: float
    c_rate: float
    celsius: float
    end_V: float

    def as_good_as(self, other: "Conditions", tolerance_V: float) -> bool:
        return (
            self.unfilled <= other.unfilled + SAME_END
            and self.c_rate <= _FASTER * other.c_rate + _FASTER_C_RATE
            and self.celsius >= other.celsius - _COLDER_C
            and self.end_V <= other.end_V + tolerance_V
        )

    def best_with(self, other: "Conditions") -> "Conditions":
        return Conditions(
            min(self.unfilled, other.unfilled),
            min(self.c_rate, other.c_rate),
            max(self.celsius, other.celsius),
            min(self.end_V, other.end_V),
        )


class Yardstick(NamedTuple):
    """A lesser kind of discharge, and the share of the capacity that it gives from full."""

    conditions: Conditions
    share: float
    std: float


class Gauge(NamedTuple):
    """What discharges have shown so far."""

    capacity_Ah: float = math.nan
    std: float = math.nan
    at_cycles: float = 0.0
    best: Conditions | None = None
    lesser: Yardstick | None = None
    doubted_Ah: float = math.nan


def unfit_as_first(over_sheet: float, celsius: float) -> str:
    """Why a sweep of that size and temperature cannot give the first capacity, if it cannot."""
    if celsius < _COLDEST_C:
        return f"was below {_COLDEST_C:g} °C, where a cell keeps part of its charge"
    if not _PLAUSIBLE[0] < over_sheet < _PLAUSIBLE[1]:
        return f"moved {100 * over_sheet:.0f} % of the data sheet's capacity"
    return ""


def gauged(
    gauge: Gauge, discharge: Sweep, top: Top, bottom: Bottom, sheet_Ah: float, cycles: float
) -> tuple[Gauge, str]:
    """The gauge after this discharge, and why it did not measure the capacity, if it did not.

    `cycles` is the charge that has flowed so far, in full cycles.
    """
    from_full_Ah = discharge.moved_Ah * (1 + top.unfilled)
    c_rate = float(abs(discharge.mean(0.97, 1.0)[AMPS])) / sheet_Ah
    now = Conditions(top.unfilled, c_rate, min(discharge.mean_C, ROOM_TEMPERATURE_C), bottom.end_V)
    tolerance_V = (SAME_END + discharge.row_share) * bottom.slope_V
    best, lesser = gauge.best, gauge.lesser
    if best is None or now.as_good_as(best, tolerance_V):
        if best is None and (objection := unfit_as_first(from_full_Ah / sheet_Ah, now.celsius)):
            return gauge, objection
        cold = _STD_PER_DEGREE * max(ROOM_TEMPERATURE_C - _COLDER_C - now.celsius, 0.0)
        unreached = math.hypot(0.4 * bottom.left, _STD_PER_C_RATE * c_rate, cold)
        std = math.hypot(_LEAST_STD, top.std, unreached, discharge.row_share / 2)
        improved = best is None or not best.as_good_as(now, tolerance_V)
        best = now.best_with(best or now)
        capacity_Ah = from_full_Ah + bottom.unemptied * discharge.moved_Ah
        found = Gauge(capacity_Ah, std, cycles, best, None if improved else lesser)
        if improved and not capacity_Ah < gauge.capacity_Ah:
            return found, ""
    elif (
        lesser
        and now.as_good_as(lesser.conditions, tolerance_V)
        and lesser.conditions.as_good_as(now, tolerance_V)
    ):
        std = math.hypot(lesser.std, top.std, discharge.row_share / 2)
        found = Gauge(from_full_Ah / lesser.share, std, cycles, best, lesser)
    else:
        # It cannot give more than the capacity, but what was unfilled is only an estimate.
        share = min(from_full_Ah / gauge.capacity_Ah, 1.0 + top.unfilled)
        # The cell may have faded since it was gauged, and the share itself drifts with age.
        std = math.hypot(gauge.std, _STD_PER_CYCLE * (cycles - gauge.at_cycles), (1 - share) / 5)
        return gauge._replace(lesser=Yardstick(now, share, std)), _UNLIKE
    if any(
        abs(found.capacity_Ah / Ah - 1) < _SUDDEN for Ah in (gauge.capacity_Ah, gauge.doubted_Ah)
    ):
        return found, ""
    return gauge._replace(doubted_Ah=found.capacity_Ah), "differed too much from the one before"
