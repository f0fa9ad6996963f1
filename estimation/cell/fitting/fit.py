"""From logs to a cell."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np

from cellbench.estimation.cell import scope, thermal
from cellbench.estimation.cell.fitting import advice
from cellbench.estimation.cell.fitting.coverage import measure_scope
from cellbench.estimation.cell.fitting.given import Given
from cellbench.estimation.cell.fitting.left_out import leave_out
from cellbench.estimation.cell.fitting.model_kinds import MODELS, at_room_temperature, identify
from cellbench.estimation.cell.fitting.plausibility import check_half_charge, check_stretches
from cellbench.estimation.cell.fitting.pulses import pulses_of
from cellbench.estimation.cell.fitting.regression import significant
from cellbench.estimation.cell.fitting.residual_noise import measure_noise
from cellbench.estimation.cell.fitting.results import FitResult, LogFit, describe_log, rms
from cellbench.estimation.cell.fitting.stretches import Stretch, cut_into_stretches
from cellbench.estimation.cell.fitting.suggestions import (
    guess_chemistry,
    suggest_limits,
    voltages_beyond_limits,
)
from cellbench.estimation.cell.fitting.survey import survey
from cellbench.estimation.cell.fitting.thermal import fit_thermal
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError, check_known
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.core.samples import Samples

__all__ = ["MODELS", "FitResult", "LogFit", "fit_cell"]

MAX_LOGS = 500
_WORST_RMSE = 0.05
"""Of the cell's voltage. A model that misses its own logs by more is no model."""


def fit_cell(
    logs: Mapping[str, Samples],
    name: str = "cell",
    progress: Progress = no_progress,
    *,
    series: int | None = None,
    parallel: int = 1,
    model: str = "tables",
    capacity_Ah: float | None = None,
    soc0: float | Mapping[str, float] | None = None,
) -> FitResult:
    """Fit a cell to any mix of logs. Without `capacity_Ah`, one must run between full and empty.

    Logs of a pack are divided by `series` and `parallel`. Unless it is given, `series` is the
    number of cell taps, or one. `soc0` is the SOC at which every log begins, or the named ones.
    """
    series = _series_from_taps(logs) if series is None else series
    _check_request(len(logs), series, parallel, model)
    given = Given.checked(logs, capacity_Ah, soc0)
    stretches: list[Stretch] = []
    for number, (log, samples) in enumerate(logs.items()):
        progress(0.1 * number / len(logs), "Checking the logs")
        stretches += cut_into_stretches(log, samples, series, parallel)
    check_stretches(stretches)
    progress(0.1, "Finding each log's SOC")
    known = survey(stretches, given)
    found, refit = identify(known, model, portion(progress, 0.15, 0.75))
    tracks = found.tracks
    cell = Cell(
        name=name,
        capacity_Ah=significant(known.capacity_Ah, 5),
        limits=suggest_limits(stretches, known.capacity_Ah),
        chemistry=guess_chemistry(at_room_temperature(found.ocv)),
        coulombic_efficiency=found.coulombic_efficiency,
        series=series,
        parallel=parallel,
        open_circuit=found.ocv,
        circuit=found.circuit,
    )
    left_out = leave_out(cell, tracks, refit, portion(progress, 0.75, 0.95))
    fits = tuple(describe_log(*log, cell, tracks, left_out) for log in logs.items())
    rmse_V = rms(np.concatenate([fit.residual_V for fit in fits]))
    if not rmse_V < _WORST_RMSE * cell.ocv(0.5):
        raise InputError(
            f"No cell model follows these logs: the best is off by {rmse_V:.3g} V. Check that "
            "they come from one cell, and their columns' units and signs."
        )
    check_half_charge(cell)
    seen = measure_scope(cell, tracks, logs.values(), known.axis.capacity_std)._asdict()
    seen[scope.FINGERPRINT] = significant(scope.fingerprint(cell), 5)
    calibration = {scope.CALIBRATION_TABLE: seen | voltages_beyond_limits(cell, logs.values())}
    if warming := fit_thermal(cell, tracks, logs):
        calibration[thermal.CALIBRATION_TABLE] = asdict(warming)
    noise = measure_noise(cell, tracks, left_out)
    cell = replace(cell, calibrated_noise=noise, calibration=calibration)
    kinds = {fit.name: fit.kind for fit in fits}
    pulsed = [track for track in tracks if kinds[track.rows.log] in ("pulse", "cycle")]
    pulses = pulses_of(pulsed, cell.capacity_Ah, cell.coulombic_efficiency)
    warnings = advice.warnings(cell, replace(known, tracks=tracks), kinds)
    return FitResult(cell, rmse_V, fits, tuple(warnings), tuple(pulses))


def _check_request(logs: int, series: int, parallel: int, model: str) -> None:
    if not 1 <= logs <= MAX_LOGS:
        raise InputError(f"A fit takes from 1 to {MAX_LOGS} logs, and was given {logs}.")
    if not (1 <= series <= 10_000 and 1 <= parallel <= 10_000):
        raise InputError("The numbers of cells in series and in parallel must be 1 to 10000.")
    check_known("model", model, MODELS)


def _series_from_taps(logs: Mapping[str, Samples]) -> int:
    for samples in logs.values():
        if samples.cell_count > 1 and len(samples):
            total_V = samples.cell_voltages_V.sum(axis=1)
            if np.mean(np.abs(total_V - samples.voltage_V) < 0.05 * samples.voltage_V) > 0.5:
                return samples.cell_count
    return 1
