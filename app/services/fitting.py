"""From files and sessions to a cell that is ready to monitor with, for the window and `fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cellbench.app.services.cell_files import cell_in, require_place_for_cell, save_with_backup
from cellbench.app.services.files import refuse_overwriting
from cellbench.app.services.logs import LogName, load_log, open_log, session_number
from cellbench.app.services.rating import EarlierCell, check_rating, with_rating
from cellbench.app.services.sessions import StoreName
from cellbench.estimation.cell.file import parse_cell
from cellbench.estimation.cell.fitting.fit import MODELS, FitResult, fit_cell
from cellbench.estimation.cell.fitting.validation import LogScore, score_log
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.columns import MEAN_CURRENT
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, in_turn, no_progress, portion
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults.calibration import calibrate_faults
from cellbench.estimation.faults.thresholds import threshold_warnings, thresholds_of

__all__ = ["MODELS", "FitResult", "LogScore", "fit_logs", "fit_to_file"]


@dataclass(frozen=True, eq=False)
class FittedLogs:
    result: FitResult
    """Its logs are in the order given."""
    simulated: bool


def fit_logs(
    names: Sequence[LogName],
    name: str | None = None,
    db: StoreName = None,
    progress: Progress = no_progress,
    *,
    series: int | None = None,
    parallel: int | None = None,
    model: str = "tables",
    capacity_Ah: float | None = None,
    rated_Ah: float | None = None,
    mass_g: float | None = None,
    replaces: Cell | None = None,
    soc0: float | Mapping[LogName, float] | None = None,
) -> FittedLogs:
    """Fit a cell, and set the fault detectors' thresholds on the same logs.

    Runs that all used one cell file hand on its limits, which came from a data sheet, and
    whatever of `name`, `series` and `parallel` is not given. One cell's `rated_Ah` and `mass_g`,
    unless given, are those of the runs' cell, or of the cell that the new one `replaces`.
    `soc0` is the SOC at which every log begins, or a mapping from some of `names` to theirs.
    """
    check_rating(rated_Ah, mass_g)
    logs, run_with, simulated = _read(names, db, portion(progress, 0, 0.2))
    known = _agreed([each.cell for each in run_with])
    result = fit_cell(
        logs,
        name or (known.name if known else "cell"),
        portion(progress, 0.2, 0.8),
        series=series or (known.series if known else None),
        parallel=parallel or (known.parallel if known else 1),
        model=model,
        capacity_Ah=capacity_Ah,
        soc0=_by_title(soc0, names, list(logs)) if isinstance(soc0, Mapping) else soc0,
    )
    cell = result.cell
    if known and (known.series, known.parallel) == (cell.series, cell.parallel):
        cell = replace(cell, limits=known.limits, chemistry=known.chemistry or cell.chemistry)
    replaced = [EarlierCell(replaces, "the earlier file", was_run=False)] if replaces else []
    cell, about_rating = with_rating(cell, rated_Ah, mass_g, [*reversed(run_with), *replaced])
    if simulated:
        cell = replace(cell, notes="Fitted to simulated data.")
    healthy = _fitted_parts(logs, result)
    pack = calibrate_faults(cell.as_pack(), healthy, portion(progress, 0.8, 1))
    cell = replace(cell, calibration=pack.calibration)
    warnings = (*result.warnings, *threshold_warnings(thresholds_of(cell)), *about_rating)
    return FittedLogs(replace(result, cell=cell, warnings=warnings), simulated)


def fit_to_file(
    names: Sequence[str],
    out: Path,
    left_out: Sequence[str],
    db: StoreName,
    progress: Progress,
    name: str | None = None,
    **options: Any,
) -> tuple[FitResult, dict[str, LogScore]]:
    """Fit with the `options` of `fit_logs`, score the logs `left_out`, and save the cell."""
    refuse_overwriting(out, *names, *left_out)
    if both := set(names) & set(left_out):
        raise InputError(f"{min(both)} cannot be both fitted and left out.")
    # Whatever can be refused is, before the fit takes its time.
    require_place_for_cell(out)
    unseen = {log: load_log(log, db) for log in left_out}
    options["replaces"] = cell_in(out)
    result = fit_logs(names, name or out.stem, db, portion(progress, 0, 0.95), **options).result
    scores = {}
    for log, samples in unseen.items():
        progress(0.95, "Scoring the logs left out")
        scores[log] = score_log(result.cell, samples, log)
    warnings = (*result.warnings, *save_with_backup(result.cell, out))
    return replace(result, warnings=warnings), scores


def _by_title(
    starts: Mapping[LogName, float], names: Sequence[LogName], titles: Sequence[str]
) -> dict[str, float]:
    def identity(name: LogName) -> int | Path:
        number = session_number(name)
        return Path(str(name)).resolve() if number is None else number

    known = dict(zip(map(identity, names), titles, strict=True))
    for name in starts:
        if identity(name) not in known:
            raise InputError(f"{name} has a starting SOC, but is not among the logs to fit.")
    return {known[identity(name)]: soc for name, soc in starts.items()}


def _fitted_parts(logs: dict[str, Samples], result: FitResult) -> list[Samples]:
    """What the fit left out, such as an aged cell's later cycles, is no sample of health."""
    return [
        logs[log.name][: np.flatnonzero(np.isfinite(log.soc))[-1] + 1]
        for log in result.logs
        if log.kind != "unused"
    ]


def _read(
    names: Sequence[LogName], db: StoreName, progress: Progress
) -> tuple[dict[str, Samples], list[EarlierCell], bool]:
    """The logs by name, the cells that they were run with, and whether any is simulated."""
    logs: dict[str, Samples] = {}
    cells: list[EarlierCell] = []
    simulated = False
    for name, part in in_turn(names, progress):
        with open_log(name, db, portion(part, 0, 0.5), block_rows=1_000_000) as log:
            if log.name in logs:
                raise InputError(f"The log {log.name} is given twice.")
            logs[log.name] = log.samples(portion(part, 0.5, 1))
            simulated |= log.simulated
            if log.run_cell_text:
                logs[log.name] = _of_a_run(logs[log.name])
                cell = parse_cell(log.run_cell_text, f"The cell of {log.name}")
                cells.append(EarlierCell(cell, f"the cell of {log.name}", was_run=True))
    return logs, cells, simulated


def _of_a_run(samples: Samples) -> Samples:
    """A run logs each row's current as the mean since the row before."""
    return Samples.from_columns(samples.to_columns() | {MEAN_CURRENT: samples.current_A})


def _agreed(cells: Sequence[Cell]) -> Cell | None:
    agreed = len({(cell.limits, cell.series, cell.parallel) for cell in cells}) == 1
    return cells[-1] if agreed else None
