"""The cycles of a log: under its own numbers if it has any, otherwise from its swings."""

from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.logs.swings import Swing


class CycleStarts(NamedTuple):
    first: Ints
    """The first piece of each."""
    numbers: Ints


def cycle_starts(marks: Floats, swings: list[Swing], full: Ints, always_kept: bool) -> CycleStarts:
    """Every piece belongs to one cycle. `marks` has the pieces' own numbers, and `full` the last
    piece of each full discharge.

    A number that holds several full discharges is repeated for each. A count that never leaves
    0 or 1 in all that time numbers nothing, unless it is `always_kept`.
    """
    if not swings:
        return CycleStarts(*np.empty((2, 0), np.int64))
    numbered = np.flatnonzero(np.isfinite(marks))
    changes = numbered[1:][np.diff(marks[numbered]) != 0]
    has_counted = len(changes) or (marks[numbered[:1]] > 1).any()
    if not len(numbered) or not (has_counted or always_kept or len(swings) <= 2):
        first = np.unique([0, *(swing.first for swing in swings[2::2])])
        return CycleStarts(first, np.arange(1, len(first) + 1))
    own = np.append(0, changes)
    first = np.unique([*own, *_further_passes(own, swings, full)])
    numbers = np.clip(marks[np.append(numbered[0], changes)], -1e15, 1e15).astype(np.int64)
    return CycleStarts(first, numbers[np.searchsorted(own, first, "right") - 1])


def _further_passes(own: Ints, swings: list[Swing], full: Ints) -> list[int]:
    """Each begins in the direction that its cycle began in."""
    cycle = np.searchsorted(own, full, "right") - 1
    swing_starts = [swing.first for swing in swings]
    swing = np.searchsorted(swing_starts, full, "right") - 1
    opening = np.searchsorted([each.stop for each in swings], own[cycle], "right")
    return [
        swing_starts[swing[at - 1] + 1 if swings[opening[at]].charging else swing[at]]
        for at in np.flatnonzero(np.diff(cycle) == 0) + 1
    ]
