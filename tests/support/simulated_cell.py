"""Logs of the simulated bench's cell, whose equations share nothing with the estimators' model."""

import numpy as np

from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from cellbench.instruments.simulation.cells import SimulatedCells
from cellbench.instruments.simulation.settings import SimulationSettings


def simulated_log(current_A, interval_s=1.0, **settings):
    """One row for each current, with the true SOC as the reference."""
    settings = SimulationSettings(**settings)
    cell, rows = SimulatedCells(settings), []
    for row, amps in enumerate(np.asarray(current_A, float).tolist()):
        if row:
            cell.step(amps, interval_s, settings.ambient_C)
        rows.append((cell.cell_voltages_V(amps), cell.hottest_C(), cell.soc))
    voltage_V, temperature_C, soc = np.transpose(rows)
    noise = np.random.default_rng(settings.seed).normal(size=(2, len(rows)))
    return Samples(
        interval_s * np.arange(len(rows)),
        voltage_V + 0.0004 * noise[0],
        current_A + 0.001 * noise[1],
        temperature_C,
        extras={columns.REFERENCE_SOC: soc},
    )


def driving_A(rows, mean_A=-1.5, seed=0):
    """Random steps of seven rows about a mean."""
    steps_A = np.random.default_rng(seed).normal(mean_A, 2.0, rows // 7 + 1)
    return np.repeat(steps_A, 7)[:rows]
