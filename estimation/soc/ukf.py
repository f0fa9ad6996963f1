"""The unscented Kalman filter on the cell's model.

The step is linear in the state, so only the voltage needs sigma points.
"""

import math

import numpy as np

from cellbench.estimation.cell import kernels as model
from cellbench.estimation.cell.tables import SOC, Tables
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import predict_diagonal, project_onto_box, update_scalar
from cellbench.estimation.filters.unscented import fit_line, sigma_points
from cellbench.estimation.soc.base import Rows, SocEstimates
from cellbench.estimation.soc.ekf import reading_variance
from cellbench.estimation.soc.prediction import Kalman, advance, flow_of
from cellbench.estimation.soc.row_filter import RowFilter

SIGMA_REACH = math.sqrt(3.0)
"""Standard deviations from the mean to the sigma points; this matches a Gaussian's kurtosis."""


class UkfEstimator(RowFilter):
    def _estimate(self, rows: Rows, estimates: SocEstimates) -> None:
        _filter(self._cell.tables, rows, self._kalman, estimates)


@kernel
def _filter(tables: Tables, rows: Rows, kalman: Kalman, estimates: SocEstimates) -> None:
    state, covariance, parameters, unseen, lower, upper = kalman
    size = len(state)
    alpha = SIGMA_REACH / math.sqrt(size)
    decay, process, work = np.empty(size), np.empty(size), np.empty(2 * size)
    root, points = np.empty((size, size)), np.empty((2 * size + 1, size))
    images, slopes, noise = np.empty((2 * size + 1, 1)), np.empty((1, size)), np.empty((1, 1))
    mean, shifted, no_angle = np.empty(1), np.empty(parameters.shape), np.zeros(1, np.bool_)
    for row in range(len(rows.dt_s)):
        current_A, temperature_C = rows.current_A[row], rows.temperature_C[row]
        advance(tables, parameters, state, unseen, flow_of(rows, row), decay, process)
        state[SOC] = min(max(state[SOC], 0.0), 1.0)
        predict_diagonal(covariance, decay, process)
        model.look_up(tables, state[SOC], temperature_C, parameters)
        present_A = current_A if math.isfinite(current_A) else 0.0
        estimates.predicted_V[row] = model.terminal_voltage(tables, parameters, state, present_A)

        if math.isfinite(current_A) and math.isfinite(rows.voltage_V[row]):
            sigma_points(state, covariance, alpha, root, points)
            for index in range(len(points)):
                point = points[index]
                if point[SOC] == state[SOC]:
                    images[index, 0] = model.terminal_voltage(tables, parameters, point, current_A)
                else:
                    images[index, 0] = _voltage(tables, shifted, point, current_A, temperature_C)
            noise[0, 0] = reading_variance(tables, parameters, state, current_A, rows.dt_s[row])
            fit_line(root, images, alpha, no_angle, mean, slopes, noise)
            innovation = rows.voltage_V[row] - mean[0]
            update_scalar(state, covariance, slopes[0], innovation, noise[0, 0], work)
            project_onto_box(state, covariance, lower, upper, work)
        estimates.soc[row] = state[SOC]
        estimates.soc_std[row] = min(math.sqrt(covariance[SOC, SOC]), 0.5)


@kernel
def _voltage(
    tables: Tables, parameters: Floats, state: Floats, current_A: float, temperature_C: float
) -> float:
    """The voltage of a sigma point. Past the ends, the curve goes on as its own mirror image.

    Its last slope is often extreme, and extending that would swamp the mean of the points.
    """
    end = min(max(state[SOC], 0.0), 1.0)
    model.look_up(tables, end, temperature_C, parameters)
    voltage_V = model.terminal_voltage(tables, parameters, state, current_A)
    if end == state[SOC]:
        return voltage_V
    model.look_up(tables, min(max(2.0 * end - state[SOC], 0.0), 1.0), temperature_C, parameters)
    return 2.0 * voltage_V - model.terminal_voltage(tables, parameters, state, current_A)
