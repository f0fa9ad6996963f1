"""A log's rows as evenly spaced ticks, found as the rows come, for a difference equation."""

import math

from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record

# Faster rows are averaged: over less time an RC pair moves too little beside the noise.
_SHORTEST_S = 1.0
_TOLERANCE = 0.2
# A step that has held this many times is given up only after as many misses.
_MOST_CREDIT = 5


class Ticks(Record):
    """The latest tick, and the rows gathered for the next."""

    dt_s: float = math.nan
    voltage_V: float = math.nan
    current_A: float = math.nan
    step_s: float = math.nan
    """The interval that has been usual of late."""
    credit: int = 0
    row_s: float = math.nan
    gathered_s: float = 0.0
    gathered_Vs: float = 0.0
    gathered_As: float = 0.0


@kernel
def ends_a_tick(ticks: Ticks, time_s: float, voltage_V: float, current_A: float) -> bool:
    """Takes a row. A tick with a missing reading in it has NaN for that."""
    dt_s, ticks.row_s = time_s - ticks.row_s, time_s
    if not 0 <= dt_s < math.inf:
        ticks.dt_s, ticks.voltage_V, ticks.current_A = math.nan, voltage_V, current_A
    else:
        ticks.gathered_s += dt_s
        ticks.gathered_Vs += dt_s * voltage_V
        ticks.gathered_As += dt_s * current_A
        if ticks.gathered_s + dt_s / 2 < _SHORTEST_S:
            return False
        ticks.dt_s = ticks.gathered_s
        ticks.voltage_V = ticks.gathered_Vs / ticks.dt_s
        ticks.current_A = ticks.gathered_As / ticks.dt_s
    ticks.gathered_s = ticks.gathered_Vs = ticks.gathered_As = 0.0
    return True


@kernel
def is_on_step(ticks: Ticks) -> bool:
    return abs(ticks.dt_s - ticks.step_s) <= _TOLERANCE * ticks.step_s


@kernel
def changes_step(ticks: Ticks) -> bool:
    """Weighs the latest tick for or against the step, and takes its interval if the step fails."""
    ticks.credit = min(ticks.credit + 1, _MOST_CREDIT) if is_on_step(ticks) else ticks.credit - 1
    if ticks.credit >= 0:
        return False
    ticks.step_s, ticks.credit = ticks.dt_s, 0
    return True
