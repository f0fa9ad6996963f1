"""What is wrong with a set of logs, and what a better test would add."""

from collections.abc import Iterator, Mapping

import numpy as np

from cellbench.estimation.cell.fitting.survey import Survey
from cellbench.estimation.cell.fitting.sweeps import Sweep
from cellbench.estimation.cell.fitting.tracks import SLOW_C_RATE, SocTrack
from cellbench.estimation.cell.model import Cell

_CLOSES_WITHIN = 0.03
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
            f"The model misses these logs by about {1000 * cell.noise.model_V:.0f} mV even at "
            "rest, so the SOC's band will be wide. Check that they are of one cell at one age."
        )
    if known.reference:
        yield from _doubts_about_capacity(cell, known.reference)
    else:
        yield "The capacity is as given, and each log is taken to be full at its highest charge."
    yield from _missing_tests(cell, tracks, set(kinds.values()))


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


def _doubts_about_capacity(cell: Cell, reference: Sweep) -> Iterator[str]:
    log = reference.whole.log
    c_rate = reference.rows.typical_current_A / cell.capacity_Ah
    if reference.charges:
        yield f"{log}: the capacity comes from a charge, as no discharge starts from full."
    if c_rate >= SLOW_C_RATE:
        yield (
            f"There is no slow test, so the capacity is what {log} moved at {c_rate:.2g}C. A "
            "discharge and charge at C/20 would give the whole capacity and a truer OCV."
        )
    empty_V, low_V, high_V, full_V = cell.ocv(np.array([0.0, 0.1, 0.9, 1.0]))
    if (low_V - empty_V) / 0.1 < 1.5 * (high_V - low_V) / 0.8 and cell.chemistry != "lead-acid":
        yield (
            f"{log}: the voltage does not fall away at the end, so the cell may not be empty "
            f"there. 0 % stands for {empty_V:.3g} V at rest."
        )
    if not cell.chemistry:
        yield f"Check that the cell was full: 100 % stands for {full_V:.3g} V at rest."


def _missing_tests(cell: Cell, tracks: list[SocTrack], kinds: set[str]) -> Iterator[str]:
    if not kinds & {"pulse", "dynamic"}:
        yield (
            "There is no pulse test or drive cycle, so the resistances are rough. An HPPC test "
            "would improve the model under a changing load."
        )
    if max(np.maximum(track.rows.moved_Ah, 0).sum() for track in tracks) < 0.3 * cell.capacity_Ah:
        yield "There is no long charge, so the hysteresis is unknown. A full charge would show it."
    temperatures_C = [track.rows.typical_temperature_C for track in tracks]
    if np.ptp(temperatures_C) < 8:
        yield (
            f"All logs are near {np.mean(temperatures_C):.0f} °C (25 °C if they have no "
            "temperature), so elsewhere the resistances follow a typical cell's. Tests in the "
            "cold would replace that guess."
        )
