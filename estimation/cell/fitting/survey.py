"""What counting charge tells of a set of logs, before any model is fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cellbench.estimation.cell.fitting.alignment import Aligner
from cellbench.estimation.cell.fitting.axis import Axis, find_axis, on_axis
from cellbench.estimation.cell.fitting.contradictions import check_given
from cellbench.estimation.cell.fitting.given import Given
from cellbench.estimation.cell.fitting.grids import OCV_SOC
from cellbench.estimation.cell.fitting.plausibility import check_one_chemistry
from cellbench.estimation.cell.fitting.reference import choose_reference
from cellbench.estimation.cell.fitting.stretches import Stretch
from cellbench.estimation.cell.fitting.suggestions import guess_chemistry
from cellbench.estimation.cell.fitting.sweeps import Sweep, aged_rows, check_sign, find_sweeps
from cellbench.estimation.cell.fitting.tracks import SocTrack, rough_ocv, rough_ocv_over
from cellbench.estimation.core.arrays import Floats

_BELOW_EMPTY = 0.001
"""The tables end at 0 %, and the OCV plunges on. A warm cell may go further than the reference."""


@dataclass(frozen=True, eq=False)
class Survey:
    given: Given
    axis: Axis
    efficiency: float
    tracks: list[SocTrack]
    rough_ocv_V: Floats
    reference: Sweep
    """The sweep that the axis and the rough OCV rest on."""
    aged: Mapping[str, int]
    """By log, the row from which it is left out because the cell has lost capacity."""

    @property
    def capacity_Ah(self) -> float:
        return self.axis.capacity_Ah

    def rough_ocv_of(self, tracks: list[SocTrack]) -> Floats:
        """The rough OCV, owing nothing to voltages that these tracks lack."""
        rows = self.reference.rows
        measured = rows.rows[np.isfinite(rows.voltage_V)]
        own = [track.rows for track in tracks if track.rows.log == rows.log]
        kept = [each.rows[np.isfinite(each.voltage_V)] for each in own]
        if kept and np.isin(measured, np.concatenate(kept)).all():
            return self.rough_ocv_V
        best = max(tracks, key=_measured_span_Ah)
        soc = best.soc(self.capacity_Ah, self.efficiency)
        curve_V = rough_ocv_over(soc, best.rows)
        # Straight across a hole: the knots at its edges have data on one side, and overshoot.
        lacking = np.histogram(soc[np.isnan(best.rows.voltage_V)], OCV_SOC)[0]
        whole = lacking <= 0.1 * np.histogram(soc, OCV_SOC)[0]
        sound = np.append(whole, True) & np.append(True, whole)
        sound[[0, -1]] = True
        return np.asarray(np.interp(OCV_SOC, OCV_SOC[sound], curve_V[sound]))


def survey(stretches: list[Stretch], given: Given) -> Survey:
    sweeps = find_sweeps(stretches)
    check_sign(sweeps)
    check_one_chemistry(sweeps)
    reference = choose_reference(sweeps)
    own_curve_V = rough_ocv(reference)
    axis = find_axis(reference, own_curve_V, given)
    curve_V = on_axis(own_curve_V, reference, axis)
    aged = aged_rows(sweeps, reference)
    young = [s for s in sweeps if s.whole.rows[0] < aged.get(s.whole.log, np.inf)]
    tracks = [
        track
        for track in Aligner(reference, curve_V, axis, given).tracks(young)
        if track.rows.rows[0] < aged.get(track.rows.log, np.inf)
    ]
    efficiency = _coulombic_efficiency(tracks, guess_chemistry(curve_V))
    check_given(given, tracks, reference, curve_V, axis)
    depths = [
        -track.soc(axis.capacity_Ah, efficiency) if track.anchored else np.zeros(len(track.rows))
        for track in tracks
    ]
    tracks = [
        track.without(each > _BELOW_EMPTY) for track, each in zip(tracks, depths, strict=True)
    ]
    if not given.capacity_Ah:
        # A log that goes further than the reference shows by how much the capacity varies.
        deepest = max(float(each.max()) for each in depths)
        axis = replace(axis, capacity_std=max(axis.capacity_std, deepest))
    return Survey(given, axis, efficiency, tracks, curve_V, reference, aged)


def _measured_span_Ah(track: SocTrack) -> float:
    charge_Ah = track.rows.charge_Ah[np.isfinite(track.rows.voltage_V)]
    return float(np.ptp(charge_Ah)) if charge_Ah.size else 0.0


def _coulombic_efficiency(tracks: list[SocTrack], chemistry: str) -> float:
    """From the cycles that close. A lithium cell that seems to lose much has a sensor's error."""
    lowest = 0.7 if chemistry == "lead-acid" else 0.97
    closures = [track.closure for track in tracks if track.closure and track.closure >= lowest]
    return round(min(float(np.median(closures)), 1.0), 4) if closures else 1.0
