"""Replaying a named log down to a few figures, for `replay` and for batches."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cellbench.app.services.logs import Log
from cellbench.estimation.cell.file import load_cell, parse_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import Alarm
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.monitor.pipeline import Monitor
from cellbench.estimation.monitor.replay import SETTLING_S, latest_alarms, soc_errors
from cellbench.estimation.monitor.settings import MonitorSettings, labelled
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR


@dataclass(frozen=True)
class EstimatorSummary:
    estimator: str
    soc: float
    soc_std: float
    soc_rmse: float | None


@dataclass(frozen=True)
class ReplaySummary:
    """The state at the log's last row. The field names are those of `replay --json`."""

    samples: int
    simulated: bool
    estimator: str
    soc: float
    soc_std: float
    capacity_Ah: float
    capacity_std_Ah: float
    voltage_rmse_V: float | None
    """Of the voltage predicted before each sample was used."""
    soc_rmse: float | None
    """Against the log's reference, where it has one."""
    alarms: list[Alarm]
    beside: list[EstimatorSummary]
    """The estimators after the first."""


def cell_of_log(log: Log, cell: str | None) -> Cell:
    """The cell named, or else the one that the log was run with."""
    if cell is not None:
        return load_cell(cell)
    if not log.cell_text:
        raise InputError(f"{log.name} does not say what cell it is. Name one with --cell.")
    return parse_cell(log.cell_text, f"the cell of {log.name}")


def settings_for(log: Log, chosen: MonitorSettings) -> MonitorSettings:
    """What was not chosen is as it was during the run, so a bare replay repeats the run."""
    return MonitorSettings(
        chosen.estimators or log.settings.estimators,
        log.settings.soc0 if chosen.soc0 is None else chosen.soc0,
    )


class Replay:
    """Iterate it for the findings block by block, in bounded memory; then ask for the summary."""

    def __init__(
        self, log: Log, cell: Cell, settings: MonitorSettings, progress: Progress = no_progress
    ) -> None:
        self._log = log
        self._settings = settings
        self._monitor = Monitor(cell, settings)
        self._progress = progress
        self._rows = 0
        self._scored_from_s = math.inf
        self._soc_error = _RootMeanSquare()
        self._beside_errors = {name: _RootMeanSquare() for name in settings.beside}
        self._voltage_error = _RootMeanSquare()
        self._alarms: list[Alarm] = []
        self._last_row: dict[str, float] = {}

    def __iter__(self) -> Iterator[Findings]:
        for block in self._log.blocks:
            self._progress(self._rows / self._log.row_count, "Replaying")
            findings = self._monitor.update(block)
            self._tally(block, findings)
            yield findings

    def summary(self) -> ReplaySummary:
        for _ in self:
            pass
        return ReplaySummary(
            samples=self._rows,
            simulated=self._log.simulated,
            estimator=next(iter(self._settings.estimators), DEFAULT_ESTIMATOR),
            soc=self._last_row[columns.SOC],
            soc_std=self._last_row[columns.SOC_STD],
            capacity_Ah=self._last_row[columns.CAPACITY],
            capacity_std_Ah=self._last_row[columns.CAPACITY_STD],
            voltage_rmse_V=self._voltage_error.value,
            soc_rmse=self._soc_error.value,
            alarms=latest_alarms(self._alarms),
            beside=[
                EstimatorSummary(
                    name,
                    self._last_row[labelled(columns.SOC, name)],
                    self._last_row[labelled(columns.SOC_STD, name)],
                    error.value,
                )
                for name, error in self._beside_errors.items()
            ],
        )

    def _tally(self, block: Samples, findings: Findings) -> None:
        table = findings.columns
        self._scored_from_s = min(self._scored_from_s, block.time_s[0] + SETTLING_S)
        self._soc_error.add(soc_errors(table[columns.SOC], block, self._scored_from_s))
        for name, error in self._beside_errors.items():
            error.add(soc_errors(table[labelled(columns.SOC, name)], block, self._scored_from_s))
        residual_V = table[columns.PREDICTED_VOLTAGE] - block.voltage_V
        self._voltage_error.add(residual_V[block.time_s >= self._scored_from_s])
        self._alarms.extend(findings.alarms)
        self._last_row = {label: float(values[-1]) for label, values in table.items()}
        self._rows += len(block)


class _RootMeanSquare:
    def __init__(self) -> None:
        self._sum = 0.0
        self._count = 0

    def add(self, errors: Floats) -> None:
        known = errors[np.isfinite(errors)]
        self._sum += float(known @ known)
        self._count += len(known)

    @property
    def value(self) -> float | None:
        return math.sqrt(self._sum / self._count) if self._count else None
