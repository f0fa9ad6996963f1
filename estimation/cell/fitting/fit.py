"""From logs to a cell."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cellbench.estimation.arrays import Floats
from cellbench.estimation.cell.fitting import advice
from cellbench.estimation.cell.fitting.identification import identify
from cellbench.estimation.cell.fitting.observations import SLOW_C_RATE
from cellbench.estimation.cell.fitting.regression import significant
from cellbench.estimation.cell.fitting.stretches import Stretch, cut_into_stretches
from cellbench.estimation.cell.fitting.suggestions import guess_chemistry, suggest_limits
from cellbench.estimation.cell.fitting.sweeps import (
    aged_rows,
    check_covers_the_cell,
    check_sign,
    choose_reference,
    find_sweeps,
)
from cellbench.estimation.cell.fitting.tracks import REST_C_RATE, Aligner, Track, rough_ocv
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.errors import InputError
from cellbench.estimation.progress import Progress, no_progress, portion
from cellbench.estimation.samples import Samples

LogKind = Literal["slow", "cycle", "pulse", "dynamic", "unused"]
_WORST_RMSE = 0.05
"""Of the cell's voltage. A model that misses its own logs by more is no model."""


@dataclass(frozen=True, eq=False)
class LogFit:
    """How one log was read, and how well the model follows it."""

    name: str
    kind: LogKind
    temperature_C: float
    start_soc: float
    voltage_rmse_V: float
    time_s: Floats
    soc: Floats
    residual_V: Floats
    """Measured less modelled, for one cell. Like `soc`, NaN in the rows that were not used."""


@dataclass(frozen=True, eq=False)
class FitResult:
    cell: Cell
    voltage_rmse_V: float
    """Open loop, for one cell, over the fitted rows."""
    logs: tuple[LogFit, ...]
    warnings: tuple[str, ...]


def fit_cell(
    logs: Mapping[str, Samples],
    name: str = "cell",
    progress: Progress = no_progress,
    *,
    series: int | None = None,
    parallel: int = 1,
) -> FitResult:
    """Fit a cell to any mix of logs, of which one must run between full and empty.

    Logs of a pack are divided by `series` and `parallel`. Unless it is given, `series` is the
    number of cell taps, or one.
    """
    if not logs:
        raise InputError("A fit needs at least one log.")
    series = _series_from_taps(logs) if series is None else series
    if min(series, parallel) < 1:
        raise InputError("The numbers of cells in series and in parallel must be 1 or more.")
    stretches: list[Stretch] = []
    for number, (log, samples) in enumerate(logs.items()):
        progress(0.1 * number / len(logs), "Reading the logs")
        stretches += cut_into_stretches(log, samples, series, parallel)
    advice.check_one_cell(stretches)
    sweeps = find_sweeps(stretches)
    check_sign(sweeps)
    reference = choose_reference(sweeps)
    curve_V = rough_ocv(reference)
    check_covers_the_cell(reference, curve_V)

    progress(0.1, "Finding each log's SOC")
    aged = aged_rows(sweeps, reference)
    tracks = [
        track
        for track in Aligner(reference, curve_V).tracks(sweeps)
        if track.rows.rows[0] < aged.get(track.rows.log, np.inf)
    ]
    capacity_Ah = reference.size_Ah
    chemistry = guess_chemistry(curve_V)
    efficiency = _coulombic_efficiency(tracks, chemistry)
    found = identify(tracks, curve_V, capacity_Ah, efficiency, portion(progress, 0.15, 0.8))
    cell = Cell(
        name=name,
        capacity_Ah=significant(capacity_Ah, 5),
        limits=suggest_limits(stretches, capacity_Ah),
        chemistry=chemistry,
        coulombic_efficiency=efficiency,
        series=series,
        parallel=parallel,
        open_circuit=found.ocv,
        circuit=found.circuit,
    )
    fits = tuple(_log_fit(log, samples, cell, found.tracks) for log, samples in logs.items())
    rmse_V = _rms(np.concatenate([fit.residual_V for fit in fits]))
    if not rmse_V < _WORST_RMSE * cell.ocv(0.5):
        raise InputError(
            f"No cell model follows these logs: the best is off by {rmse_V:.3g} V. Check that "
            "they come from one cell, and their columns' units and signs."
        )
    warnings = advice.warnings(cell, reference, found.tracks, aged, {f.name: f.kind for f in fits})
    progress(1.0, "Fitted")
    return FitResult(cell, rmse_V, fits, tuple(warnings))


def _series_from_taps(logs: Mapping[str, Samples]) -> int:
    for samples in logs.values():
        if samples.cell_count > 1:
            total_V = samples.cell_voltages_V.sum(axis=1)
            if np.mean(np.abs(total_V - samples.voltage_V) < 0.05 * samples.voltage_V) > 0.5:
                return samples.cell_count
    return 1


def _coulombic_efficiency(tracks: list[Track], chemistry: str) -> float:
    """From the cycles that close. A lithium cell that seems to lose much has a sensor's error."""
    lowest = 0.7 if chemistry == "lead-acid" else 0.97
    closures = [track.closure for track in tracks if track.closure and track.closure >= lowest]
    return round(min(float(np.median(closures)), 1.0), 4) if closures else 1.0


def _log_fit(log: str, samples: Samples, cell: Cell, tracks: list[Track]) -> LogFit:
    own = [track for track in tracks if track.rows.log == log]
    soc, residual_V = np.full((2, len(samples)), np.nan)
    for track in own:
        soc[track.rows.rows], modelled_V = track.simulate(cell)
        residual_V[track.rows.rows] = track.rows.voltage_V - modelled_V
    if not own:
        return LogFit(log, "unused", np.nan, np.nan, np.nan, samples.time_s, soc, residual_V)
    largest = max(own, key=lambda track: float(np.ptp(track.rows.charge_Ah))).rows
    return LogFit(
        log,
        _kind([track.rows for track in own], cell.capacity_Ah),
        largest.typical_temperature_C,
        float(np.clip(own[0].soc0, 0, 1)),
        _rms(residual_V),
        samples.time_s,
        soc,
        residual_V,
    )


def _kind(stretches: list[Stretch], capacity_Ah: float) -> LogKind:
    if max(rows.typical_current_A for rows in stretches) < SLOW_C_RATE * capacity_Ah:
        return "slow"
    c_rate = np.concatenate([rows.current_A for rows in stretches]) / capacity_Ah
    dt_s = np.concatenate([rows.dt_s for rows in stretches])
    steps = np.abs(np.diff(c_rate)) > 0.1
    sweeps = np.abs(c_rate) @ dt_s / 3600
    if steps.sum() < 8 * max(sweeps, 1.0):
        return "cycle"
    resting = np.abs(c_rate) < REST_C_RATE
    return "pulse" if (resting[1:] | resting[:-1])[steps].mean() > 0.6 else "dynamic"


def _rms(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else float("nan")
