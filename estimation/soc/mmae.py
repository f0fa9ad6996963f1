"""Su's ensemble of SOC hypotheses, and the one that hands over to an EKF.

With the SOC given, the model is linear, so each hypothesis is a plain Kalman filter over the other
states. They share one covariance and one variance of the reading: judged by its own, a
hypothesis would win for being quiet. The grid moves with the counted charge, so evidence adds up.
"""

import math

import numpy as np

from cellbench.estimation.cell import kernels as model
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import HYSTERESIS, SOC, Tables
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.filters.kernels import (
    log_likelihood,
    predict_diagonal,
    update_scalar,
    update_weights,
)
from cellbench.estimation.soc import base
from cellbench.estimation.soc.base import Rows, SocEstimates
from cellbench.estimation.soc.ekf import EkfEstimator, reading_variance
from cellbench.estimation.soc.prediction import Kalman, advance, flow_of
from cellbench.estimation.soc.row_filter import RowFilter

HYPOTHESES = 101
SPACING = 1.0 / (HYPOTHESES - 1)
HAND_OVER_STD = 0.02
"""The EKF takes over at this certainty, where the OCV is nearly straight over the band."""

_WEIGHT_FLOOR = 1e-12


class _Grid(Record):
    weights: Floats = np.zeros(HYPOTHESES)
    shift: float = 0.0
    """How far the counted charge has moved the grid, within half a spacing."""


class MmaeEstimator(RowFilter):
    def __init__(self, cell: Cell, soc0: float | None = None) -> None:
        super().__init__(cell, soc0)
        self.covariance[SOC, SOC] = 0.0
        self._grid, self._states = _Grid(), np.zeros((HYPOTHESES, len(self.state)))
        self._states[:, SOC] = np.linspace(0.0, 1.0, HYPOTHESES)

    def _start(self, temperature_C: float) -> None:
        super()._start(temperature_C)
        weights = np.exp(-0.5 * ((self._states[:, SOC] - self.state[SOC]) / base.GUESS_STD) ** 2)
        self._grid.weights = weights / weights.sum()

    def _estimate(self, rows: Rows, estimates: SocEstimates) -> None:
        _filter(self._cell.tables, rows, self._kalman, self._grid, self._states, 0.0, estimates)


class MmaeEkfEstimator(MmaeEstimator):
    def __init__(self, cell: Cell, soc0: float | None = None) -> None:
        super().__init__(cell, soc0)
        self._ekf = EkfEstimator(cell, soc0)
        self.handed_over = False

    def update(self, samples: Samples, capacity_Ah: Floats | None = None) -> Findings:
        if self.handed_over:
            return self._ekf.update(samples, capacity_Ah)
        rows, estimates = self._rows(samples, capacity_Ah), base.new_estimates(len(samples))
        memory = self._kalman, self._grid, self._states
        done = _filter(self._cell.tables, rows, *memory, HAND_OVER_STD, estimates)
        # The EKF runs alongside so that it knows the time, temperature and gaps so far.
        self._ekf.update(samples[:done], rows.capacity_Ah[:done])
        if done and estimates.soc_std[done - 1] < HAND_OVER_STD:
            self._hand_over(rows.temperature_C[done - 1])
            rest = self._ekf.update(samples[done:], rows.capacity_Ah[done:]).columns
            for column, values in zip(estimates, rest.values(), strict=True):
                column[done:] = values
        return base.as_findings(estimates)

    def _hand_over(self, temperature_C: float) -> None:
        apart = self._states - self.state
        between = apart.T @ (self._grid.weights[:, None] * apart)
        self._ekf.state[:] = self.state
        self._ekf.covariance[:] = self.covariance + (between + between.T) / 2
        self._ekf.covariance[SOC, SOC] += SPACING**2 / 12
        self.handed_over = True


@kernel
def _filter(
    tables: Tables,
    rows: Rows,
    kalman: Kalman,
    grid: _Grid,
    states: Floats,
    until_std: float,
    estimates: SocEstimates,
) -> int:
    """Returns how many rows it took, which is all of them unless the band gets that narrow."""
    mean, covariance, parameters, unseen, _, _ = kalman
    (count, size), weights = states.shape, grid.weights
    decay, push, process = np.empty(size), np.empty(size), np.empty(size)
    slopes, work, own = np.empty(size), np.empty(2 * size), np.empty(parameters.shape)
    voltages_V, likelihoods = np.empty(count), np.empty(count)
    for row in range(len(rows.dt_s)):
        current_A, temperature_C = rows.current_A[row], rows.temperature_C[row]
        for i in range(size):
            push[i] = 0.0
        advance(tables, parameters, push, unseen, flow_of(rows, row), decay, process)
        _move_grid(grid, states, decay, push)
        _diffuse(weights, process[SOC])
        process[SOC] = 0.0
        predict_diagonal(covariance, decay, process)

        present_A = current_A if math.isfinite(current_A) else 0.0
        estimates.predicted_V[row] = 0.0
        for m in range(count):
            model.look_up(tables, states[m, SOC], temperature_C, own)
            voltages_V[m] = model.terminal_voltage(tables, own, states[m], present_A)
            estimates.predicted_V[row] += weights[m] * voltages_V[m]
        _average(states, weights, mean)
        model.look_up(tables, mean[SOC], temperature_C, parameters)

        if math.isfinite(current_A) and math.isfinite(rows.voltage_V[row]):
            model.voltage_slopes(tables, parameters, mean, current_A, slopes)
            variance = reading_variance(tables, parameters, mean, current_A, rows.dt_s[row])
            variance = update_scalar(mean, covariance, slopes, 0.0, variance, work)
            for m in range(count):
                innovation = rows.voltage_V[row] - voltages_V[m]
                likelihoods[m] = log_likelihood(innovation, variance)
                for i in range(SOC + 1, size):
                    states[m, i] += work[i] * innovation
                states[m, HYSTERESIS] = min(max(states[m, HYSTERESIS], -1.0), 1.0)
            update_weights(weights, likelihoods, _WEIGHT_FLOOR)
        estimates.soc_std[row] = math.sqrt(_average(states, weights, mean) + SPACING**2 / 12)
        estimates.soc[row] = mean[SOC]
        if estimates.soc_std[row] < until_std:
            return row + 1
    return len(rows.dt_s)


@kernel
def _average(states: Floats, weights: Floats, mean: Floats) -> float:
    """Fill `mean`, and return the variance of the SOC."""
    for i in range(len(mean)):
        total = 0.0
        for m in range(len(weights)):
            total += weights[m] * states[m, i]
        mean[i] = total
    mean[SOC] = min(mean[SOC], 1.0)
    variance = 0.0
    for m in range(len(weights)):
        variance += weights[m] * (states[m, SOC] - mean[SOC]) ** 2
    return variance


@kernel
def _move_grid(grid: _Grid, states: Floats, decay: Floats, push: Floats) -> None:
    """Step every hypothesis. One that is pushed past an end merges with the one there."""
    (count, size), weights = states.shape, grid.weights
    grid.shift += min(max(push[SOC], -1.0), 1.0)
    while abs(grid.shift) > SPACING / 2:
        way = 1 if grid.shift > 0 else -1
        end = count - 1 if way > 0 else 0
        weights[end - way] += weights[end]
        for index in range(count - 1):
            m = end - way * index
            weights[m] = weights[m - way]
            for i in range(size):
                states[m, i] = states[m - way, i]
        weights[count - 1 - end] = 0.0
        grid.shift -= way * SPACING
    for m in range(count):
        states[m, SOC] = min(max(m * SPACING + grid.shift, 0.0), 1.0)
        for i in range(SOC + 1, size):
            states[m, i] = decay[i] * states[m, i] + push[i]


@kernel
def _diffuse(weights: Floats, variance: float) -> None:
    """Spread the weights as a random walk of that variance would."""
    share = min(variance, 1.0) / (2.0 * SPACING**2)
    passes = math.ceil(4.0 * share)
    for _ in range(passes):
        arrived = 0.0
        for m in range(len(weights) - 1):
            flow = share / passes * (weights[m] - weights[m + 1])
            weights[m] += arrived - flow
            arrived = flow
        weights[-1] += arrived
