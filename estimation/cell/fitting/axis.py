"""The SOC axis: the capacity, and where on it the reference sweep lies."""

from dataclasses import dataclass

import numpy as np

from cellbench.estimation.cell.fitting.ends import (
    left_at_bottom,
    left_without_knee,
    missing_at_top,
)
from cellbench.estimation.cell.fitting.given import Given
from cellbench.estimation.cell.fitting.grids import OCV_SOC
from cellbench.estimation.cell.fitting.sweeps import Sweep, check_covers_the_cell, covers_the_cell
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError

_SLOW_TEST_STD = 0.003
_CHARGE_STD = 0.03
"""A slow charge often differs from its discharge by several per cent."""
_GIVEN_CAPACITY_STD = 0.005
_GIVEN_START_STD = 0.005
NOT_FULL = 0.05
_COUNTED_TO_FULL = 0.9
"""A later charge to the full voltage outweighs a count that gets this far."""
_STEEPEST_MIDDLE = 0.25
"""Of the voltage, over all SOC. A sweep that is steeper shows a knee, which does not run on."""
_LEAST_SPAN = 0.02
_LEAST_TO_MEASURE = 0.2
_SURELY_NOT_FULL, _SURELY_NOT_EMPTY = 0.7, 0.15


@dataclass(frozen=True)
class Axis:
    capacity_Ah: float
    capacity_std: float
    """As a share."""
    top_soc: float = 1.0
    """Of the reference sweep."""


def find_axis(reference: Sweep, own_curve_V: Floats, given: Given) -> Axis:
    """What is not given is measured, by taking the reference's ends for full and empty."""
    start = given.start_of(reference.whole)
    if given.capacity_Ah:
        axis = _with_capacity(reference, own_curve_V, given.capacity_Ah, start)
    else:
        check_covers_the_cell(reference, own_curve_V)
        axis = _measured(reference, own_curve_V, None if reference.start else start)
    _check_ends(reference, own_curve_V, axis)
    return axis


def on_axis(own_curve_V: Floats, reference: Sweep, axis: Axis) -> Floats:
    """The reference's curve over the cell's SOC. It runs on at the slope of its middle."""
    share = 1 + (OCV_SOC - axis.top_soc) * axis.capacity_Ah / reference.size_Ah
    low_V, high_V = np.interp([0.3, 0.9], OCV_SOC, own_curve_V)
    span = reference.size_Ah / axis.capacity_Ah
    slope_V = min((high_V - low_V) / 0.6, _STEEPEST_MIDDLE * high_V * span)
    beyond_V = (share - np.clip(share, 0, 1)) * slope_V
    curve_V = np.interp(share, OCV_SOC, own_curve_V) + beyond_V
    return np.asarray(np.maximum(curve_V, 0.5 * own_curve_V[0]))


def _measured(reference: Sweep, curve_V: Floats, start: float | None) -> Axis:
    size_Ah = reference.size_Ah
    left = left_at_bottom(reference, curve_V, size_Ah)
    missing = missing_at_top(reference, curve_V, size_Ah)
    least = _CHARGE_STD if reference.charges else _SLOW_TEST_STD
    if start is None:
        return Axis(size_Ah, float(np.hypot(least, left + missing)))
    span = 1 - start if reference.charges else start
    if span < _LEAST_TO_MEASURE:
        raise InputError(
            f"{reference.whole.log}: a {reference.way} from {start:.0%} is too short to measure "
            "the capacity on. Check the starting SOC, or give the capacity too."
        )
    far_end = missing if reference.charges else left
    std = float(np.linalg.norm([least, far_end, _GIVEN_START_STD / span * (span < 1)]))
    return Axis(size_Ah / span, std, 1.0 if reference.charges else start)


def _with_capacity(
    reference: Sweep, curve_V: Floats, capacity_Ah: float, start: float | None
) -> Axis:
    span = reference.size_Ah / capacity_Ah
    if span < _LEAST_SPAN:
        raise InputError(
            f"The logs move at most {reference.size_Ah:.3g} Ah, next to nothing of the capacity "
            f"of {capacity_Ah:g} Ah. Is that in mAh?"
        )
    missing = missing_at_top(reference, curve_V, capacity_Ah)
    if start is not None:
        top_row = reference.start + int(np.argmax(reference.rows.charge_Ah))
        top_soc = start + reference.whole.charge_Ah[top_row] / capacity_Ah
        if reference.start and not missing and top_soc > _COUNTED_TO_FULL:
            top_soc = 1.0
    elif _ends_empty(curve_V) and missing > NOT_FULL:
        top_soc = span
    else:
        top_soc = 1.0
    return Axis(capacity_Ah, _GIVEN_CAPACITY_STD, min(float(top_soc), 1.0))


def _ends_empty(curve_V: Floats) -> bool:
    return covers_the_cell(curve_V) and not left_without_knee(curve_V)


def _check_ends(reference: Sweep, curve_V: Floats, axis: Axis) -> None:
    """Refuse given values that put a plainly full or empty cell in the middle of the axis."""
    log, capacity_Ah = reference.whole.log, axis.capacity_Ah
    if not covers_the_cell(curve_V):
        return
    if axis.top_soc < _SURELY_NOT_FULL and not missing_at_top(reference, curve_V, capacity_Ah):
        raise InputError(
            f"{log}: the cell looks full at {curve_V[-1]:.3g} V, but the values given put it at "
            f"{axis.top_soc:.0%} there. Check the starting SOC."
        )
    bottom_soc = axis.top_soc - reference.size_Ah / capacity_Ah
    plausible = _SURELY_NOT_EMPTY + 2 * left_at_bottom(reference, curve_V, capacity_Ah)
    if _ends_empty(curve_V) and bottom_soc > plausible:
        raise InputError(
            f"{log}: the cell looks empty at {curve_V[0]:.3g} V, but a capacity of "
            f"{capacity_Ah:g} Ah leaves {bottom_soc:.0%} in it there. Check the capacity and the "
            "starting SOC."
        )
