"""The extended Kalman filter on the cell's model, with its states kept within their bounds.

On a combined curve the tables hold OCV(ε + (1 − 2ε)·SOC), so this is Ahmed's scaled filter in
other units: the factor 1 − 2ε is in the slope instead of the input gain.
"""

import math

import numpy as np

from cellbench.estimation.arrays import Bools, Floats
from cellbench.estimation.cell import kernels as model
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import FIRST_RC, HYSTERESIS, SOC, Tables
from cellbench.estimation.cell.timeline import Timeline
from cellbench.estimation.filters.kernels import predict_diagonal, project_onto_box, update_scalar
from cellbench.estimation.findings import Findings
from cellbench.estimation.jit import kernel
from cellbench.estimation.samples import Samples
from cellbench.estimation.soc import base
from cellbench.estimation.soc.base import GAP_C_RATE, GUESS_STD

HYSTERESIS_STD = 0.6
RC_STD_C_RATE = 0.1
"""How far from relaxed the cell may be when a log begins."""
OFFSET_LASTS_S = 3600.0
"""The current's offset is no state here, but the random walk that drifts as far in this time."""


class EkfEstimator:
    def __init__(self, cell: Cell, soc0: float | None = None) -> None:
        self._cell = cell
        self._timeline = Timeline(cell.capacity_Ah)
        self.state = cell.tables.new_state(base.checked_guess(soc0))
        spread = np.full(len(self.state), RC_STD_C_RATE * cell.capacity_Ah)
        spread[[SOC, HYSTERESIS]] = GUESS_STD, HYSTERESIS_STD
        self.covariance = np.diag(spread**2)
        self._upper = np.full(len(self.state), np.inf)
        self._upper[[SOC, HYSTERESIS]] = 1.0
        self._lower = -self._upper
        self._lower[SOC] = 0.0
        self._parameters = cell.tables.new_parameters()
        self._unseen = np.zeros(1)
        self._started = False

    def update(self, samples: Samples, capacity_Ah: Floats | None = None) -> Findings:
        capacities_Ah = base.capacity_by_row(self._cell, len(samples), capacity_Ah)
        intervals = self._timeline.advance(samples)
        if len(samples) and not self._started:
            self._start(samples, intervals.temperature_C[0])
        estimates = np.empty((3, len(samples)))
        size = len(self.state)
        _filter(
            self._cell.tables,
            *intervals,
            samples.current_A,
            samples.voltage_V,
            capacities_Ah,
            self.state,
            self.covariance,
            self._unseen,
            self._parameters,
            (self._lower, self._upper),
            (np.empty(size), np.empty(size), np.empty(2 * size)),
            estimates,
        )
        return Findings(dict(zip(base.ESTIMATE_LABELS, estimates, strict=True)))

    def _start(self, samples: Samples, temperature_C: float) -> None:
        if math.isnan(self.state[SOC]):
            self.state[SOC] = base.soc_from_reading(
                self._cell, samples.voltage_V[0], samples.current_A[0], temperature_C
            )
        model.look_up(self._cell.tables, self.state[SOC], temperature_C, self._parameters)
        self._started = True


@kernel
def reading_variance(
    tables: Tables, parameters: Floats, state: Floats, current_A: float, dt_s: float
) -> float:
    """The white noise that is worth as much as the sensor's noise and the model's lasting error."""
    readings_per_error = 1.0 + tables.correlation_s / (dt_s if dt_s > 0 else 1.0)
    lasting = model.model_variance(tables, parameters, state, current_A)
    return tables.voltage_noise_V**2 + readings_per_error * lasting


@kernel
def _filter(
    tables: Tables,
    dt_s: Floats,
    gap: Bools,
    temperature_C: Floats,
    current_A: Floats,
    voltage_V: Floats,
    capacity_Ah: Floats,
    state: Floats,
    covariance: Floats,
    unseen: Floats,
    parameters: Floats,
    bounds: tuple[Floats, Floats],
    scratch: tuple[Floats, Floats, Floats],
    estimates: Floats,
) -> None:
    lower, upper = bounds
    slopes, process, work = scratch
    charge_noise = tables.current_noise_A**2 + OFFSET_LASTS_S * tables.current_offset_A**2
    for row in range(len(dt_s)):
        dt, capacity = dt_s[row], capacity_Ah[row]
        measured = math.isfinite(current_A[row])
        present_A = current_A[row] if measured else 0.0
        counted = measured and not gap[row]
        model.step(tables, parameters, state, present_A if counted else 0.0, dt, capacity, slopes)
        state[SOC] = min(max(state[SOC], 0.0), 1.0)

        # Charge that flows unseen adds up in step, not as a random walk.
        before = unseen[0]
        unseen[0] = 0.0 if counted else before + GAP_C_RATE * dt / 3600.0
        blind = max(min(unseen[0], GUESS_STD) ** 2 - min(before, GUESS_STD) ** 2, 0.0)
        process[SOC] = blind + charge_noise * dt / (3600.0 * capacity) ** 2
        process[HYSTERESIS] = min(blind * tables.hysteresis_rate**2, HYSTERESIS_STD**2)
        doubt_A = tables.current_noise_A if counted else RC_STD_C_RATE * capacity
        for index in range(FIRST_RC, len(state)):
            process[index] = (1.0 - slopes[index] ** 2) * doubt_A**2
        predict_diagonal(covariance, slopes, process)

        model.look_up(tables, state[SOC], temperature_C[row], parameters)
        predicted_V = model.terminal_voltage(tables, parameters, state, present_A)
        if measured and math.isfinite(voltage_V[row]):
            model.voltage_slopes(tables, parameters, state, present_A, slopes)
            variance = reading_variance(tables, parameters, state, present_A, dt)
            update_scalar(state, covariance, slopes, voltage_V[row] - predicted_V, variance, work)
            project_onto_box(state, covariance, lower, upper, work)
        estimates[0, row] = state[SOC]
        estimates[1, row] = min(math.sqrt(covariance[SOC, SOC]), 0.5)
        estimates[2, row] = predicted_V
