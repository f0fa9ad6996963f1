"""What is wrong with a set of logs, and what a better test would add."""

from collections.abc import Iterator, Mapping

import numpy as np

from cellbench.estimation.cell.fitting.axis import NOT_FULL
from cellbench.estimation.cell.fitting.ends import missing_at_top
from cellbench.estimation.cell.fitting.survey import Survey
from cellbench.estimation.cell.fitting.sweeps import Sweep
from cellbench.estimation.cell.fitting.tracks import SLOW_C_RATE, SocTrack, rough_ocv
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.scope import Scope, scope_of

_CLOSES_WITHIN = 0.03
_FAR_BELOW_EMPTY = -0.015
_POOR_AT_REST = 0.005
"""Of the voltage. Logs of one cell at one age agree far better."""


def warnings(cell: Cell, known: Survey, kinds: Mapping[str, str]) -> Iterator[str]:
    tracks, aged = known.tracks, known.aged
    yield from _open_cycles(tracks)
    for log, kind in kinds.items():
        if log in aged:
            where = f"from row {aged[log] + 1} on" if kind != "unused" else "altogether"
            yield f"{log}: the cell has lost over 5 % of its capacity, so it is left out {where}."
        elif kind == "unused":
            yield f"{log}: is left out, as too little current flows in it. Is it in amperes?"
    if cell.noise.model_V > _POOR_AT_REST * cell.ocv(0.5):
        yield (
            f"The model misses rows left out by about {1000 * cell.noise.model_V:.0f} mV even at "
            "rest, so the SOC's band will be wide. Check that they are of one cell at one age."
        )
    yield from _beyond_empty(cell, tracks)
    yield from _about_the_axis(cell, known)
    yield from _missing_tests(scope_of(cell), tracks)


def _open_cycles(tracks: list[SocTrack]) -> Iterator[str]:
    worst: dict[str, tuple[float, float]] = {}
    for track in sorted(tracks, key=lambda track: abs((track.closure or 1) - 1)):
        if track.closure and abs(track.closure - 1) > _CLOSES_WITHIN:
            in_Ah = float(np.maximum(track.rows.moved_Ah, 0).sum())
            worst[track.rows.log] = track.closure * in_Ah, in_Ah
    for log, (out_Ah, in_Ah) in worst.items():
        yield (
            f"{log}: the test does not close: {out_Ah:.4g} Ah out and {in_Ah:.4g} Ah in. The "
            "charge is scaled to match the discharge. Check the current sensor's zero."
        )


def _beyond_empty(cell: Cell, tracks: list[SocTrack]) -> Iterator[str]:
    lowest: dict[str, float] = {}
    for track in tracks:
        soc = float(track.soc(cell.capacity_Ah, cell.coulombic_efficiency).min())
        lowest[track.rows.log] = min(soc, lowest.get(track.rows.log, 0.0))
    for log, soc in lowest.items():
        if soc < _FAR_BELOW_EMPTY:
            yield (
                f"{log}: goes on for {-100 * soc:.0f} % of the capacity below 0 %. The model ends "
                "at 0 %, so those rows are left out."
            )


def _about_the_axis(cell: Cell, known: Survey) -> Iterator[str]:
    reference, given = known.reference, known.given
    log, started = reference.whole.log, given.start_of(reference.whole) is not None
    if not given.capacity_Ah:
        yield from _doubts_about_capacity(cell, reference)
    top_soc, curve_V = known.axis.top_soc, rough_ocv(reference)
    missing = missing_at_top(reference, curve_V, cell.capacity_Ah)
    full = f"100 % stands for {cell.ocv(1.0):.3g} V at rest"
    if started:
        if (missing > NOT_FULL and top_soc == 1) or (not missing and top_soc < 1 - 2 * NOT_FULL):
            yield f"{log}: check the values given. With them, {full}, which is unusual."
    elif top_soc < 1:
        yield (
            f"{log}: is taken to reach 0 %, so its highest SOC is {100 * top_soc:.0f} %. Give its "
            "starting SOC if that is wrong."
        )
    elif given.capacity_Ah or not cell.chemistry or missing > NOT_FULL:
        yield (
            f"{log}: is taken to be full at its highest charge, so {full}. Give its starting SOC "
            "if that is wrong."
        )


def _doubts_about_capacity(cell: Cell, reference: Sweep) -> Iterator[str]:
    log = reference.whole.log
    c_rate = reference.rows.typical_current_A / cell.capacity_Ah
    if reference.charges:
        yield f"{log}: the capacity comes from a charge, as no discharge runs from full to empty."
    if c_rate >= SLOW_C_RATE:
        yield (
            f"There is no slow test, so the capacity comes from what {log} moved at {c_rate:.2g}C. "
            "A discharge and charge at C/20 would give the whole capacity and a truer OCV."
        )
    empty_V, low_V, high_V = cell.ocv(np.array([0.0, 0.1, 0.9]))
    if (low_V - empty_V) / 0.1 < 1.5 * (high_V - low_V) / 0.8 and cell.chemistry != "lead-acid":
        yield (
            f"{log}: the voltage does not fall away at the end, so the cell may not be empty "
            f"there. 0 % stands for {empty_V:.3g} V at rest."
        )


def _missing_tests(scope: Scope, tracks: list[SocTrack]) -> Iterator[str]:
    if not scope.saw_pulses:
        yield (
            "There is no pulse test or drive cycle, so the resistances are rough. An HPPC test "
            "would improve the model under a changing load."
        )
    if not scope.saw_charge:
        yield "There is no long charge, so the hysteresis is unknown. A full charge would show it."
    temperatures_C = [track.rows.typical_temperature_C for track in tracks]
    if np.ptp(temperatures_C) < 8:
        yield (
            f"All logs are near {np.mean(temperatures_C):.0f} °C (25 °C if they have no "
            "temperature), so elsewhere the resistances follow a typical cell's. Tests in the "
            "cold would replace that guess."
        )
