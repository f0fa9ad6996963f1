"""What counting charge tells of a set of logs, before any model is fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cellbench.estimation.cell.fitting.plausibility import check_one_chemistry
from cellbench.estimation.cell.fitting.stretches import Stretch
from cellbench.estimation.cell.fitting.suggestions import guess_chemistry
from cellbench.estimation.cell.fitting.sweeps import (
    Sweep,
    aged_rows,
    check_covers_the_cell,
    check_sign,
    choose_reference,
    find_sweeps,
)
from cellbench.estimation.cell.fitting.tracks import Aligner, SocTrack, rough_ocv
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Survey:
    capacity_Ah: float
    efficiency: float
    tracks: list[SocTrack]
    rough_ocv_V: Floats
    reference: Sweep | None = None
    """The sweep that the capacity was measured on."""
    aged: Mapping[str, int] = field(default_factory=dict)
    """By log, the row from which it is left out because the cell has lost capacity."""


def survey(stretches: list[Stretch]) -> Survey:
    sweeps = find_sweeps(stretches)
    check_sign(sweeps)
    check_one_chemistry(sweeps)
    reference = choose_reference(sweeps)
    curve_V = rough_ocv(reference)
    check_covers_the_cell(reference, curve_V)
    aged = aged_rows(sweeps, reference)
    young = [s for s in sweeps if s.whole.rows[0] < aged.get(s.whole.log, np.inf)]
    tracks = [
        track
        for track in Aligner(reference, curve_V).tracks(young)
        if track.rows.rows[0] < aged.get(track.rows.log, np.inf)
    ]
    efficiency = _coulombic_efficiency(tracks, guess_chemistry(curve_V))
    return Survey(reference.size_Ah, efficiency, tracks, curve_V, reference, aged)


def survey_from_full(stretches: list[Stretch], capacity_Ah: float) -> Survey:
    """For logs that need not reach empty. Each is used up to its first gap."""
    sweeps = find_sweeps(stretches)
    check_sign(sweeps)
    tracks = []
    for rows in {each.log: each for each in reversed(stretches)}.values():
        if np.ptp(rows.charge_Ah) > 1.05 * capacity_Ah:
            raise InputError(
                f"{rows.log}: moves {np.ptp(rows.charge_Ah):.3g} Ah, more than the capacity of "
                f"{capacity_Ah:g} Ah."
            )
        tracks.append(SocTrack(rows, 1 - rows.charge_Ah.max() / capacity_Ah, anchored=True))
    return Survey(capacity_Ah, 1.0, tracks, np.empty(0))


def _coulombic_efficiency(tracks: list[SocTrack], chemistry: str) -> float:
    """From the cycles that close. A lithium cell that seems to lose much has a sensor's error."""
    lowest = 0.7 if chemistry == "lead-acid" else 0.97
    closures = [track.closure for track in tracks if track.closure and track.closure >= lowest]
    return round(min(float(np.median(closures)), 1.0), 4) if closures else 1.0
