"""A current reading that stands still, while the voltage moves as if the current had changed."""

import math

from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.faults.model.point import Point
from cellbench.estimation.faults.model.standstill import LONGEST_REPEAT_S, Standstill
from cellbench.estimation.faults.model.trust import WARY

_QUICK_S, _FORGOTTEN_AFTER_S = 5.0, 60.0


class StuckCurrent(Record):
    still: Standstill = Standstill()
    stuck: bool = False
    fresh: bool = False
    """The reading has moved since the last check."""
    last_V: float = math.nan
    last_course_V: float = 0.0
    last_gassing_V: float = 0.0
    last_s: float = 0.0
    due_V: float = 0.0
    """The step that the voltage owes, since the reading fell to zero."""
    loaded_V: float = 0.0
    # The voltage's moves that the reading does not explain.
    moves: int = 0
    first_s: float = 0.0
    latest_s: float = 0.0
    turned: bool = False
    """They went both ways, unlike a relaxation, a knee or a collapse."""
    latest_V: float = 0.0
    level_V: float = 0.0
    """Their sum."""


@kernel
def forget(current: StuckCurrent) -> None:
    """The reading has moved."""
    current.stuck, current.fresh = False, True


@kernel
def check(
    current: StuckCurrent, point: Point, voltage_V: float, sure_V: float, wait_s: float
) -> bool:
    """`voltage_V` is uncorrected, and a move of `sure_V` is no noise. Returns whether it lagged."""
    lagged = False
    move_V, jump_V = point.course_V - current.last_course_V, voltage_V - current.last_V
    if current.fresh:
        # The voltage may have moved first, while the logger repeated an old current.
        led = current.moves > 0 and point.time_s - current.latest_s <= LONGEST_REPEAT_S
        lagged = led and (current.moves > 1 or abs(current.level_V - move_V) < 0.5 * abs(move_V))
        step_V = move_V - (point.gassing_V - current.last_gassing_V)
        owes = (
            current.still.at_zero
            and point.step_caution < WARY
            and not led
            and abs(step_V) > 2 * sure_V
        )
        current.moves, current.due_V, current.loaded_V = 0, step_V if owes else 0.0, current.last_V
        if owes and jump_V / step_V < 0.2:
            _count(current, point.time_s, jump_V - step_V)
    if current.due_V != 0.0 and not (voltage_V - current.loaded_V) / current.due_V < 0.2:
        current.due_V = 0.0
    if point.time_s - current.latest_s > _FORGOTTEN_AFTER_S:
        current.moves = 0
    moved = not current.fresh and point.dense and abs(jump_V) > sure_V + 2 * abs(move_V)
    if moved:
        _count(current, point.time_s, jump_V)
    if moved or current.fresh or math.isnan(jump_V) or point.time_s - current.last_s >= _QUICK_S:
        current.last_V, current.last_course_V = voltage_V, point.course_V
        current.last_s, current.last_gassing_V = point.time_s, point.gassing_V
    current.fresh = False

    ignored_the_zero = current.due_V != 0.0 and point.time_s - current.still.since_s > wait_s
    roams = (
        current.moves >= (2 if current.still.at_zero else 3)
        and current.latest_s - current.first_s > wait_s
    )
    current.stuck = ignored_the_zero or (roams and current.turned)
    return lagged


@kernel
def _count(current: StuckCurrent, time_s: float, jump_V: float) -> None:
    """A move that undoes the last is not counted: an offset ends so, and a contact closes."""
    if current.moves == 0:
        current.first_s, current.level_V, current.latest_V, current.turned = time_s, 0.0, 0.0, False
    if abs(jump_V + current.latest_V) > 0.25 * abs(jump_V):
        current.moves += 1
    current.turned |= jump_V * current.latest_V < 0
    current.level_V += jump_V
    current.latest_s, current.latest_V = time_s, jump_V
