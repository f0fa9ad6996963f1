"""The moving-horizon estimator: the likeliest path through the last rows, within the bounds.

Older rows act through the arrival cost, which is a Kalman filter linearised along that path.
Each row is solved to convergence by Gauss-Newton steps with a line search.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell import kernels as model
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import FIRST_PAIR, FIRST_RC, HYSTERESIS, SOC, VALUE, Tables
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record, Records
from cellbench.estimation.filters import horizon as window
from cellbench.estimation.filters.horizon import READING, Horizon, Solution
from cellbench.estimation.soc.base import Rows, SocEstimates
from cellbench.estimation.soc.ekf import reading_variance
from cellbench.estimation.soc.prediction import Kalman, advance, flow_of
from cellbench.estimation.soc.row_filter import RowFilter

MAX_HORIZON = 1000
SOC_BOUND, HYSTERESIS_BOUND, POLARISATION_BOUND = range(READING + 1, READING + 4)

_MAX_ITERATIONS = 20
_RETREAT_TO = 0.3
_SETTLED_SOC = 1e-6


class WindowRow(Record):
    voltage_V: float
    """NaN if it cannot be used."""
    current_A: float
    temperature_C: float


class Path(NamedTuple):
    """The rows in the window and the best states found for them, oldest first."""

    signals: Records[WindowRow]
    states: Floats
    costates: Floats


class MheEstimator(RowFilter):
    """`polarisation_max_V` bounds the magnitude of the voltage across all RC pairs together."""

    def __init__(
        self,
        cell: Cell,
        soc0: float | None = None,
        *,
        horizon: int = 20,
        soc_range: tuple[float, float] = (0.0, 1.0),
        polarisation_max_V: float = math.inf,
    ) -> None:
        if not 2 <= horizon <= MAX_HORIZON:
            raise InputError(f"The horizon is 2 to {MAX_HORIZON} rows, not {horizon}.")
        if not soc_range[0] < soc_range[1] or not polarisation_max_V > 0:
            raise InputError("The SOC range must rise, and the polarisation bound be above zero.")
        super().__init__(cell, soc0)
        size = len(self.state)
        self.problem, self._solution = window.new_problem(horizon, size, bounds=3)
        self.problem.lower[SOC_BOUND:] = soc_range[0], -1.0, -polarisation_max_V
        self.problem.upper[SOC_BOUND:] = soc_range[1], 1.0, polarisation_max_V
        self.problem.slopes[:, SOC_BOUND, SOC] = 1.0
        self.problem.slopes[:, HYSTERESIS_BOUND, HYSTERESIS] = 1.0
        self.problem.prior_covariance[:] = self.covariance
        self.covariance = self._solution.covariance
        self.path = Path(WindowRow.array(horizon), *np.zeros((2, horizon, size)))
        self._stages = 0

    def _start(self, temperature_C: float) -> None:
        super()._start(temperature_C)
        self.problem.prior_state[:] = self.state

    def _estimate(self, rows: Rows, estimates: SocEstimates) -> None:
        memory = self._kalman, self.problem, self._solution, self.path, self._stages
        self._stages = _estimate(self._cell.tables, rows, *memory, estimates)


@kernel
def _estimate(
    tables: Tables,
    rows: Rows,
    kalman: Kalman,
    problem: Horizon,
    solution: Solution,
    path: Path,
    stages: int,
    estimates: SocEstimates,
) -> int:
    """`stages` is how many of them hold a row. Returns how many do afterwards."""
    state, parameters, size = kalman.state, kalman.parameters, len(kalman.state)
    signals, states, _ = path
    soc, soc_std, predicted_V = estimates
    lowest, highest = problem.lower[SOC_BOUND], problem.upper[SOC_BOUND]
    for row in range(len(rows.dt_s)):
        if stages == len(states):
            window.solve(problem, solution, min(stages, 1))  # A literal 1 would compile twice.
            window.drop_oldest(problem, solution.states[0], solution.covariance)
            for k in range(stages - 1):
                signals[k] = signals[k + 1]
            window.shift_down(states)
        else:
            stages += 1
        k = stages - 1
        current_A, temperature_C = rows.current_A[row], rows.temperature_C[row]
        decay, push, process = problem.decay[k], problem.push[k], problem.process[k]
        for i in range(size):
            push[i] = 0.0
        advance(tables, parameters, push, kalman.unseen, flow_of(rows, row), decay, process)
        for i in range(size):
            state[i] = decay[i] * state[i] + push[i]
        state[SOC] = min(max(state[SOC], lowest), highest)
        model.look_up(tables, state[SOC], temperature_C, parameters)

        present_A = current_A if math.isfinite(current_A) else 0.0
        usable = math.isfinite(current_A) and math.isfinite(rows.voltage_V[row])
        signals[k].voltage_V = rows.voltage_V[row] if usable else math.nan
        signals[k].current_A, signals[k].temperature_C = present_A, temperature_C
        problem.noise[k] = reading_variance(tables, parameters, state, present_A, rows.dt_s[row])
        resistances = problem.slopes[k, POLARISATION_BOUND]
        for pair in range(tables.rc_pairs):
            resistances[FIRST_RC + pair] = parameters[VALUE, FIRST_PAIR + 2 * pair]
        for i in range(size):
            states[k, i] = state[i]
        predicted_V[row] = model.terminal_voltage(tables, parameters, state, present_A)

        _optimise(tables, problem, solution, path, stages, parameters)
        for i in range(size):
            state[i] = states[k, i]
        state[SOC] = min(max(state[SOC], lowest), highest)
        model.look_up(tables, state[SOC], temperature_C, parameters)
        soc[row] = state[SOC]
        soc_std[row] = min(math.sqrt(solution.covariance[SOC, SOC]), 0.5)
    return stages


@kernel
def _optimise(
    tables: Tables,
    problem: Horizon,
    solution: Solution,
    path: Path,
    stages: int,
    parameters: Floats,
) -> None:
    signals, states, costates = path
    solved, solved_costates = solution.states, solution.costates
    _, spread, _, _, process, reading, noise, slopes, _, _ = problem
    # The last row's path is only a place to linearise at: it may break the new row's bounds.
    _linearise(tables, parameters, signals, states, noise, stages, reading, slopes)
    cost = math.inf
    for _ in range(_MAX_ITERATIONS):
        window.solve(problem, solution, stages)
        change = _exchange(states, solved, stages)
        _exchange(costates, solved_costates, stages)
        if change < _SETTLED_SOC and cost < math.inf:
            return
        while True:
            misfit = _linearise(tables, parameters, signals, states, noise, stages, reading, slopes)
            reached = misfit + window.model_cost(spread, process, costates, stages)
            if not reached >= cost:
                break
            if not change >= _SETTLED_SOC:  # The optimum lies on a knot of the tables.
                return
            _retreat(states, solved, stages)
            _retreat(costates, solved_costates, stages)
            change *= _RETREAT_TO
        cost = reached


@kernel
def _exchange(path: Floats, solved: Floats, stages: int) -> float:
    """Take the solution as the path, and leave the old path there. Returns the change in SOC."""
    largest = 0.0
    for k in range(stages):
        largest = max(largest, abs(solved[k, SOC] - path[k, SOC]))
        for i in range(path.shape[1]):
            path[k, i], solved[k, i] = solved[k, i], path[k, i]
    return largest


@kernel
def _retreat(path: Floats, old: Floats, stages: int) -> None:
    """Shorten the step from the old path. Both keep the bounds, and so does all between them."""
    for k in range(stages):
        for i in range(path.shape[1]):
            path[k, i] = old[k, i] + _RETREAT_TO * (path[k, i] - old[k, i])


@kernel
def _linearise(
    tables: Tables,
    parameters: Floats,
    signals: Records[WindowRow],
    states: Floats,
    noise: Floats,
    stages: int,
    reading: Floats,
    slopes: Floats,
) -> float:
    """Fill `reading` and `slopes` with the tangents along the path. Returns the readings' cost."""
    misfit = 0.0
    for k in range(stages):
        reading[k] = signals[k].voltage_V
        if math.isnan(reading[k]):
            continue
        state, tangent, current_A = states[k], slopes[k, READING], signals[k].current_A
        model.look_up(tables, state[SOC], signals[k].temperature_C, parameters)
        model.voltage_slopes(tables, parameters, state, current_A, tangent)
        reading[k] -= model.terminal_voltage(tables, parameters, state, current_A)
        misfit += reading[k] ** 2 / noise[k]
        for i in range(len(state)):
            reading[k] += tangent[i] * state[i]
    return misfit
