"""Refusing a capacity or a starting SOC that the logs contradict."""

import numpy as np

from cellbench.estimation.cell.fitting.axis import Axis
from cellbench.estimation.cell.fitting.given import Given
from cellbench.estimation.cell.fitting.grids import OCV_SOC
from cellbench.estimation.cell.fitting.stretches import Stretch, bulk_resistance_ohm
from cellbench.estimation.cell.fitting.sweeps import Sweep
from cellbench.estimation.cell.fitting.tracks import SocTrack, changes_load, rest_voltage
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError

_OVERRUN = 0.08
"""Of the capacity. A warm or new cell may hold this much more than its data sheet says."""
_SOC_LEEWAY = 0.08
_VOLTAGE_LEEWAY, _MOST_DROP_AT_1C = 0.015, 0.1
"""As shares of the voltage."""


def check_given(
    given: Given, tracks: list[SocTrack], reference: Sweep, curve_V: Floats, axis: Axis
) -> None:
    if given.capacity_Ah and reference.size_Ah > (1 + _OVERRUN) * given.capacity_Ah:
        raise InputError(
            f"{reference.whole.log}: moves {reference.size_Ah:.3g} Ah, more than the capacity of "
            f"{given.capacity_Ah:g} Ah."
        )
    for track in tracks:
        if given.start_of(track.rows) is not None:
            _check_count(track, axis.capacity_Ah)
            _check_voltage(track, reference, curve_V, axis)


def _check_count(track: SocTrack, capacity_Ah: float) -> None:
    soc = track.soc(capacity_Ah, 1.0)
    furthest = soc[np.argmax(np.abs(soc - 0.5))]
    if abs(furthest - 0.5) > 0.5 + _OVERRUN:
        raise InputError(
            f"{track.rows.log}: from {track.soc0:.0%} of {capacity_Ah:.4g} Ah its current leads to "
            f"an SOC of {furthest:.0%}. Check the starting SOC and the capacity."
        )


def _check_voltage(track: SocTrack, reference: Sweep, curve_V: Floats, axis: Axis) -> None:
    """Beyond the reference's span, only the side that faces it is known."""
    rows = reference.rows
    rest_V = rest_voltage(track.rows, axis.capacity_Ah)
    # A load, at the track's start or all along the reference, moves their difference one way.
    reference_A = rows.typical_current_A * (1 if reference.charges else -1)
    middle_V, capacity_Ah = float(np.median(curve_V)), axis.capacity_Ah
    drops_V = np.array(
        [
            track.rows.current_A[0] * _hidden_ohm(track.rows, middle_V, capacity_Ah),
            -reference_A * _hidden_ohm(rows, middle_V, capacity_Ah),
        ]
    )
    below_V, above_V = _VOLTAGE_LEEWAY * middle_V + np.maximum([-drops_V, drops_V], 0).sum(axis=1)
    low, high = track.soc0 - _SOC_LEEWAY, track.soc0 + _SOC_LEEWAY
    bottom_soc = axis.top_soc - reference.size_Ah / axis.capacity_Ah
    low_V, high_V = np.interp([min(low, axis.top_soc), max(high, bottom_soc)], OCV_SOC, curve_V)
    too_low = low > bottom_soc and rest_V < low_V - below_V
    too_high = high < axis.top_soc and rest_V > high_V + above_V
    if too_low or too_high:
        raise InputError(
            f"{track.rows.log}: begins at {rest_V:.3g} V, but by {rows.log} a cell at "
            f"{track.soc0:.0%} rests near {np.interp(track.soc0, OCV_SOC, curve_V):.3g} V. Check "
            "the starting SOC of both, and give it for each log that does not begin full."
        )


def _hidden_ohm(rows: Stretch, voltage_V: float, capacity_Ah: float) -> float:
    """The resistance that may be left in a voltage once its instant drop is taken out."""
    instant_ohm = bulk_resistance_ohm([rows])
    if instant_ohm > 0 and changes_load(SocTrack(rows, 0.0, anchored=False), capacity_Ah):
        return instant_ohm
    return _MOST_DROP_AT_1C * voltage_V / capacity_Ah
