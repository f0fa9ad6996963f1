"""A cell model while it is worked on: fitted or opened, and checked on further logs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from cellbench.app.services.logs import load_log
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, in_turn, portion

if TYPE_CHECKING:
    from cellbench.estimation.cell.fitting.fit import LogFit
    from cellbench.estimation.cell.fitting.validation import LogScore

Use = Literal["Fitted", "Unused", "Left out", "Checked"]
"""A cell file does not say what it was fitted to, so its logs are only 'Checked'."""


@dataclass(frozen=True)
class Source:
    log: int | Path
    title: str
    cell_under_test: str | None = None
    duration_s: float | None = None


@dataclass(frozen=True, eq=False)
class LogError:
    """The model's open-loop error on one log."""

    log: int | Path
    title: str
    use: Use
    start_soc: float
    rmse_V: float
    time_s: Floats
    residual_V: Floats


@dataclass
class Model:
    cell: Cell | None
    """None for a new cell whose form has not been saved."""
    source: str | None = None
    """The name or the path that it is saved under."""
    errors: list[LogError] = field(default_factory=list)
    warnings: Sequence[str] = ()
    simulated: bool = False

    def add_errors(self, errors: Sequence[LogError]) -> None:
        renewed = {error.log for error in errors}
        self.errors = [*(each for each in self.errors if each.log not in renewed), *errors]


def fit_model(
    sources: Sequence[Source],
    db: str | None,
    series: int | None,
    parallel: int | None,
    progress: Progress,
) -> Model:
    from cellbench.app.services.fitting import fit_logs

    logs = [source.log for source in sources]
    fitted = fit_logs(logs, None, db, progress, series=series, parallel=parallel)
    errors = [
        _error(source, "Unused" if fit.kind == "unused" else "Fitted", fit)
        for source, fit in zip(sources, fitted.result.logs, strict=True)
    ]
    return Model(fitted.result.cell, None, errors, fitted.result.warnings, fitted.simulated)


def check_model(
    model: Model, cell: Cell, sources: Sequence[Source], db: str | None, progress: Progress
) -> list[LogError]:
    """`cell` is the model's, with the form's changes."""
    from cellbench.estimation.cell.fitting.validation import score_log

    fitted = {error.log for error in model.errors if error.use == "Fitted"}
    errors = []
    for source, part in in_turn(sources, progress):
        samples = load_log(source.log, db, portion(part, 0, 0.5))
        part(0.5, f"Simulating {source.title}")
        use: Use = "Fitted" if source.log in fitted else "Left out" if fitted else "Checked"
        errors.append(_error(source, use, score_log(cell, samples, source.title)))
    return errors


def pooled_rmse_V(errors: Sequence[LogError]) -> float | None:
    """Over all their rows, as `cellbench fit` reports it."""
    rows = np.array([np.isfinite(error.residual_V).sum() for error in errors])
    squares = np.nan_to_num([error.rmse_V**2 for error in errors])
    return float(np.sqrt(squares @ rows / rows.sum())) if rows.sum() else None


def _error(source: Source, use: Use, found: LogFit | LogScore) -> LogError:
    figures = found.start_soc, found.voltage_rmse_V, found.time_s, found.residual_V
    return LogError(source.log, source.title, use, *figures)
