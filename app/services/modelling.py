"""A cell model while it is worked on: fitted or opened, and checked on further logs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from cellbench.app.services.logs import LogName, load_log
from cellbench.estimation.cell.fitting.ignorance import in_a_sentence
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, in_turn, portion

if TYPE_CHECKING:
    from cellbench.estimation.cell.fitting.fit import LogFit
    from cellbench.estimation.cell.fitting.validation import LogScore

Use = Literal["Fitted", "Unused", "Left out", "Checked"]
"""A cell file does not say what it was fitted to, so its logs are only 'Checked'."""
MODEL_TITLES = {
    "tables": "Tables",
    "combined": "Ahmed's combined curve",
    "combined+3": "Ahmed's combined+3 curve",
    "pulse-table": "Tunga's pulse table",
}


@dataclass(frozen=True)
class FitRequest:
    """The options of `fit_logs` that the window offers."""

    model: str
    series: int | None
    parallel: int | None
    capacity_Ah: float | None
    soc0: Mapping[LogName, float]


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
    left_out_rmse_V: float | None
    """Over rows that the model had not been fitted to."""


@dataclass
class Model:
    cell: Cell | None
    """None for a new cell whose form has not been saved."""
    source: str | None = None
    """The name or the path that it is saved under."""
    errors: list[LogError] = field(default_factory=list)
    warnings: Sequence[str] = ()
    simulated: bool = False
    error_in_words: str = ""
    """What its fit found on rows left out."""

    @property
    def trust(self) -> str:
        """How far it errs and what it does not know, as far as either is on record."""
        return f"{self.error_in_words}\n{in_a_sentence(self.cell) if self.cell else ''}".strip()

    def add_errors(self, errors: Sequence[LogError]) -> None:
        renewed = {error.log for error in errors}
        self.errors = [*(each for each in self.errors if each.log not in renewed), *errors]


def fit_model(
    sources: Sequence[Source], db: str | None, request: FitRequest, progress: Progress
) -> Model:
    from cellbench.app.services.fitting import fit_logs

    fitted = fit_logs([source.log for source in sources], None, db, progress, **vars(request))
    result = fitted.result
    errors = [
        _error(source, "Unused" if fit.kind == "unused" else "Fitted", fit, fit.left_out_rmse_V)
        for source, fit in zip(sources, result.logs, strict=True)
    ]
    return Model(
        result.cell, None, errors, result.warnings, fitted.simulated, result.error_in_words
    )


def check_model(
    model: Model, cell: Cell, sources: Sequence[Source], db: str | None, progress: Progress
) -> list[LogError]:
    """`cell` is the model's, with the form's changes."""
    from cellbench.estimation.cell.fitting.validation import score_log

    fitted = {error.log: error.left_out_rmse_V for error in model.errors if error.use == "Fitted"}
    errors = []
    for source, part in in_turn(sources, progress):
        samples = load_log(source.log, db, portion(part, 0, 0.5))
        part(0.5, f"Simulating {source.title}")
        use: Use = "Fitted" if source.log in fitted else "Left out" if fitted else "Checked"
        score = score_log(cell, samples, source.title)
        left_out_V = score.voltage_rmse_V if use == "Left out" else fitted.get(source.log)
        errors.append(_error(source, use, score, left_out_V))
    return errors


def pooled_rmse_V(errors: Sequence[LogError]) -> float | None:
    """Over all their rows. Fitted logs do not count, as they flatter a model."""
    errors = [error for error in errors if error.use != "Fitted"]
    rows = np.array([np.isfinite(error.residual_V).sum() for error in errors])
    squares = np.nan_to_num([error.rmse_V**2 for error in errors])
    return float(np.sqrt(squares @ rows / rows.sum())) if rows.sum() else None


def _error(
    source: Source, use: Use, found: LogFit | LogScore, left_out_V: float | None
) -> LogError:
    figures = found.start_soc, found.voltage_rmse_V, found.time_s, found.residual_V
    return LogError(source.log, source.title, use, *figures, left_out_V)
