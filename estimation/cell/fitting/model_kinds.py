"""The kinds of model that can be fitted: tables, Ahmed's curves and Tunga's pulse table."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cellbench.estimation.cell import combined
from cellbench.estimation.cell.circuit import Circuit
from cellbench.estimation.cell.fitting.curve import SlowTest, best_curve
from cellbench.estimation.cell.fitting.grids import OCV_SOC
from cellbench.estimation.cell.fitting.identification import FittedModel, Identification
from cellbench.estimation.cell.fitting.pulses import pulse_model, pulses_of
from cellbench.estimation.cell.fitting.survey import Survey
from cellbench.estimation.cell.fitting.tracks import SocTrack
from cellbench.estimation.cell.ocv import Ocv
from cellbench.estimation.cell.tables import ROOM_TEMPERATURE_C
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, portion

Refit = Callable[[list[SocTrack]], tuple[Ocv, Circuit]]
"""Fits the same kind of model again, to the same tracks with some of their voltages missing."""

_CURVE_TERMS = {"combined": combined.COMBINED_TERMS, "combined+3": combined.COMBINED_PLUS_3_TERMS}
MODELS = ("tables", *_CURVE_TERMS, "pulse-table")


def identify(known: Survey, model: str, progress: Progress) -> tuple[FittedModel, Refit]:
    if model == "pulse-table":
        return _pulse_table(known)
    if model == "tables":
        return _tables(known, progress)
    return _curve(known, _CURVE_TERMS[model], progress)


def at_room_temperature(ocv: Ocv, soc: Floats = OCV_SOC) -> Floats:
    curve_V: Floats = ocv.tabulate(soc, np.array([ROOM_TEMPERATURE_C]))[0]
    return curve_V


def _pulse_table(known: Survey) -> tuple[FittedModel, Refit]:
    def refit(tracks: list[SocTrack]) -> tuple[Ocv, Circuit]:
        return pulse_model(pulses_of(tracks, known.capacity_Ah, known.efficiency))

    return FittedModel(*refit(known.tracks), known.efficiency, known.tracks), refit


def _tables(known: Survey, progress: Progress) -> tuple[FittedModel, Refit]:
    tables = Identification(known.tracks, known.rough_ocv_V, known.capacity_Ah, known.efficiency)
    return tables.run(progress), lambda tracks: tables.refit(tracks, known.rough_ocv_of(tracks))


def _curve(known: Survey, terms: int, progress: Progress) -> tuple[FittedModel, Refit]:
    tabled, refit_tables = _tables(known, portion(progress, 0.0, 0.5))
    curve = best_curve(_slow_tests(tabled, known.capacity_Ah), terms)
    around = Identification(
        tabled.tracks,
        at_room_temperature(curve),
        known.capacity_Ah,
        known.efficiency,
        hold_ocv=True,
    )

    def refit(tracks: list[SocTrack]) -> tuple[Ocv, Circuit]:
        blind = replace(tabled, ocv=refit_tables(tracks)[0], tracks=tracks)
        ocv = best_curve(_slow_tests(blind, known.capacity_Ah), terms)
        return ocv, around.refit(tracks, at_room_temperature(ocv))[1]

    return replace(around.run(portion(progress, 0.5, 1.0)), ocv=curve), refit


def _slow_tests(found: FittedModel, capacity_Ah: float) -> list[SlowTest]:
    """The slow tests that go both ways, mildest first, or else the fitted table itself."""
    by_temperature: dict[int, list[SocTrack]] = {}
    for track in found.tracks:
        if track.is_slow(capacity_Ah):
            offset_C = track.rows.typical_temperature_C - ROOM_TEMPERATURE_C
            by_temperature.setdefault(round(offset_C / 5), []).append(track)
    tests = []
    for offset in sorted(by_temperature, key=abs):
        table = np.hstack(
            [
                [track.soc(capacity_Ah, found.coulombic_efficiency), rows.voltage_V, rows.current_A]
                for track in by_temperature[offset]
                for rows in [track.rows]
            ]
        )
        flowing = np.abs(table[2]) > 0.3 * by_temperature[offset][0].rows.typical_current_A
        table = table[:, flowing & np.isfinite(table[1])]
        if table.size and 0.2 < np.mean(table[2] > 0) < 0.8:
            tests.append(SlowTest(*table[:, :: table.shape[1] // 4000 + 1]))
    soc = np.linspace(0, 1, 501)
    return tests or [SlowTest(soc, at_room_temperature(found.ocv, soc), np.zeros(len(soc)))]
