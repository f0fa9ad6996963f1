"""Logs of the simulated bench's pack, whose cells are richer than any estimator's."""

import numpy as np

from cellbench.estimation.core.samples import Samples
from cellbench.instruments.config.file import load_bench
from cellbench.instruments.simulation.cells import SimulatedCells


def cycled_pack(series=8, spread=0.02, seed=1, minutes=150):
    """A pulsed discharge and recharge at 1 Hz, and the simulated string as it is left."""
    changes = {"spread": spread, "seed": seed, "soc": 0.85, "balancing_A": 0.0}
    string = SimulatedCells(load_bench("sim-pack").simulation.model_copy(update=changes), series)
    time_s = np.arange(60.0 * minutes)
    current_A = np.where(time_s % 120 < 80, np.where(time_s < 5400, -2.0, 2.0), 0.0)
    taps_V = np.empty((len(time_s), series))
    for row, now_A in enumerate(current_A):
        string.step(now_A, 1.0, 25.0)
        taps_V[row] = string.cell_voltages_V(now_A)
    noise = np.random.default_rng(seed).normal(0, 1, (len(time_s), series + 3))
    return string, Samples(
        time_s,
        taps_V.sum(axis=1) + 2e-3 * noise[:, 0],
        current_A + 1e-3 * noise[:, 1],
        25 + 0.05 * noise[:, 2],
        taps_V + 5e-4 * noise[:, 3:],
    )
