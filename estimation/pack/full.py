"""The full EKF of a string: two states for every cell, and all their covariances."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.cell.tables import Tables
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.filters.kernels import add_input_noise, predict_diagonal, update_scalar
from cellbench.estimation.pack.cell_string import (
    CellString,
    StringEstimates,
    StringInputs,
    StringNoise,
    StringState,
    advance,
    polarisation_decay,
)

MAX_CELLS = 2000


class _Full(NamedTuple):
    state: Floats
    covariance: Floats
    process_per_s: Floats
    reading_variance: float


class FullEkf:
    """The state is every cell's SOC, then every cell's error of polarisation."""

    def __init__(self, string: CellString, noise: StringNoise | None = None) -> None:
        if string.count > MAX_CELLS:
            raise InputError(f"The full filter takes up to {MAX_CELLS} cells. Use the dense one.")
        noise = noise or StringNoise()
        self._string = string
        initial = np.repeat([noise.initial_soc, noise.initial_polarisation_V], string.count)
        self.covariance = np.diag(initial**2)
        self.covariance[: string.count, : string.count] += noise.shared_initial_soc**2
        per_root_s = [noise.soc_per_root_s, noise.polarisation_V_per_root_s]
        process_per_s = np.repeat(per_root_s, string.count) ** 2
        state = np.zeros(2 * string.count)
        self._full = _Full(state, self.covariance, process_per_s, noise.pack_voltage_V**2)

    def update(self, samples: Samples, balancing_A: ArrayLike | None = None) -> StringEstimates:
        string, rows = self._string, len(samples)
        estimates = StringEstimates(np.empty((rows, string.count)), np.empty(rows))
        inputs = string.inputs(samples, balancing_A)
        _filter(string.cell.tables, string.state, inputs, self._full, estimates)
        return estimates


@kernel
def _filter(
    tables: Tables, string: StringState, inputs: StringInputs, full: _Full, found: StringEstimates
) -> None:
    state, covariance, process_per_s, reading_variance = full
    soc, count, size = string.soc, len(string.soc), len(state)
    decay, process, slopes, work = np.ones(size), np.ones(size), np.ones(size), np.empty(2 * size)
    every_soc = np.zeros(size)
    every_soc[:count] = 1.0
    for row in range(len(inputs.dt_s)):
        predicted_V = advance(tables, string, inputs, row)
        kept = polarisation_decay(tables, string)
        for cell in range(count):
            state[cell] = soc[cell]
            state[count + cell] *= kept
            decay[count + cell] = kept
            slopes[cell] = string.ocv_slopes[cell]
            predicted_V += state[count + cell]
        for index in range(len(state)):
            process[index] = process_per_s[index] * inputs.dt_s[row]
        predict_diagonal(covariance, decay, process)
        if inputs.unseen_variance[row] > 0:
            add_input_noise(covariance, every_soc, inputs.unseen_variance[row])
        innovation_V = inputs.voltage_V[row] - predicted_V
        if math.isfinite(innovation_V):
            update_scalar(state, covariance, slopes, innovation_V, reading_variance, work)
        for cell in range(count):
            found.soc[row, cell] = soc[cell] = min(max(state[cell], 0.0), 1.0)
        found.predicted_voltage_V[row] = predicted_V
