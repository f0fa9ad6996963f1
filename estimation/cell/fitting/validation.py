"""How well a cell's model follows a log that it was not fitted to."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from cellbench.estimation.cell.fitting.stretches import Stretch, cut_into_stretches
from cellbench.estimation.cell.fitting.tracks import usual_hysteresis
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.simulation import Simulation
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.samples import Samples

_STARTS = np.linspace(0.0, 1.0, 21)


@dataclass(frozen=True, eq=False)
class LogScore:
    voltage_rmse_V: float
    start_soc: float
    time_s: Floats
    soc: Floats
    residual_V: Floats
    """Measured less modelled, for one cell. Like `soc`, NaN in the rows that were not used."""


def score_log(cell: Cell, samples: Samples, name: str = "The log") -> LogScore:
    """The open-loop error. Only the SOC at the start, and after each gap, is fitted to the log."""
    soc, residual_V = np.full((2, len(samples)), np.nan)
    for stretch in cut_into_stretches(name, samples, cell.series, cell.parallel):
        soc[stretch.rows], modelled_V = _from_best_start(cell, stretch)
        residual_V[stretch.rows] = stretch.voltage_V - modelled_V
    rmse_V = float(np.sqrt(np.nanmean(residual_V**2)))
    return LogScore(rmse_V, float(soc[np.isfinite(soc)][0]), samples.time_s, soc, residual_V)


def _from_best_start(cell: Cell, stretch: Stretch) -> Simulation:
    samples = stretch.samples()

    def simulate(soc0: float) -> Simulation:
        return cell.simulate(samples, soc0, usual_hysteresis(soc0))

    def misfit_V(soc0: float) -> float:
        return float(np.nanmean(np.abs(stretch.voltage_V - simulate(soc0).voltage_V)))

    rough = float(min(_STARTS, key=misfit_V))
    bounds = max(rough - _STARTS[1], 0.0), min(rough + _STARTS[1], 1.0)
    fine = float(minimize_scalar(misfit_V, bounds=bounds, options={"xatol": 2e-4}).x)
    return simulate(min(rough, fine, key=misfit_V))
