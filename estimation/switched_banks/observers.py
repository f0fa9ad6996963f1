"""Mitchell's diagnostic observers: v = OCV(SOC) + R0·i + Vp, with Vp held within a bound.

Vp is given so much process noise that it explains any voltage up to the bound. What is left of a
reading once it has been used is therefore noise, until a bank sags or rises further than that.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell import kernels as model
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import (
    FIRST_PAIR,
    OCV_V,
    SATURATING_OHM,
    SERIES_OHM,
    SLOPE,
    VALUE,
    Tables,
)
from cellbench.estimation.core.arrays import Floats, empty_arrays
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record
from cellbench.estimation.filters import horizon as window
from cellbench.estimation.filters.kernels import clip_to_box, predict_diagonal, update_scalar

# The thesis's OCV is level beyond these.
LOWEST_SOC, HIGHEST_SOC = 0.01, 0.99
HORIZON = 10
_SOC, _POLARISATION = range(2)
_BOUND = window.READING + 1
# More doubt about the SOC would let it absorb a fault, as an unbounded Vp does.
_SOC_VARIANCE = 0.01**2


class BankRows(NamedTuple):
    dt_s: Floats
    temperature_C: Floats
    current_A: Floats
    """Zero where it is unknown."""
    voltage_V: Floats
    """NaN where it cannot be used."""
    anchor_soc: Floats
    """The SOC to start again from, and NaN at rows that go on counting."""


class Observed(NamedTuple):
    soc: Floats
    polarisation_V: Floats
    residual_V: Floats
    """The reading less the model's voltage, once that reading has been used."""


class Tuning(NamedTuple):
    capacity_Ah: float
    polarisation_max_V: float
    wander_V: float
    """How far Vp may stray from its model in a second."""
    noise_V: float


class _Last(Record):
    soc: float = 0.5
    stages: int = 0
    """How many hold a row."""


class EkfObserver:
    """The states are SOC and Vp. Each is clipped to its bounds after the update."""

    def __init__(self, cell: Cell, tuning: Tuning) -> None:
        self._tables, self._tuning = cell.tables, tuning
        self._state = np.array([0.5, 0.0])
        self._covariance = np.diag([_SOC_VARIANCE, tuning.wander_V**2])
        most_V = tuning.polarisation_max_V
        self._bounds = np.array([[LOWEST_SOC, -most_V], [HIGHEST_SOC, most_V]])

    def update(self, rows: BankRows) -> Observed:
        found = Observed(*empty_arrays(3, len(rows.dt_s)))
        memory = self._state, self._covariance, self._bounds, self._tables.new_parameters()
        _filter(self._tables, self._tuning, rows, *memory, found)
        return found


class MheObserver:
    """The likeliest path of Vp through the last rows, within its bound at each of them.

    The thesis constrains the SOC to follow the counted charge, which leaves a quadratic program.
    """

    def __init__(self, cell: Cell, tuning: Tuning, horizon: int = HORIZON) -> None:
        self._tables, self._tuning = cell.tables, tuning
        self._last = _Last()
        self._problem, self._solution = window.new_problem(horizon, size=1, bounds=1)
        self._problem.slopes[:] = 1.0
        self._problem.prior_covariance[:] = tuning.wander_V**2
        self._problem.noise[:] = tuning.noise_V**2
        self._problem.lower[_BOUND] = -tuning.polarisation_max_V
        self._problem.upper[_BOUND] = tuning.polarisation_max_V

    def update(self, rows: BankRows) -> Observed:
        found = Observed(*empty_arrays(3, len(rows.dt_s)))
        memory = self._problem, self._solution, self._last, self._tables.new_parameters()
        _optimise(self._tables, self._tuning, rows, *memory, found)
        return found


@kernel
def _advance(
    tables: Tables, tuning: Tuning, rows: BankRows, row: int, soc: float, parameters: Floats
) -> tuple[float, float, float, float]:
    """The next SOC, Vp's decay and push, and the voltage that Vp has to explain."""
    dt_s, current_A, anchor = rows.dt_s[row], rows.current_A[row], rows.anchor_soc[row]
    soc += model.soc_change(tables, current_A, dt_s, tuning.capacity_Ah)
    soc = min(max(soc if math.isnan(anchor) else anchor, LOWEST_SOC), HIGHEST_SOC)
    model.look_up(tables, soc, rows.temperature_C[row], parameters)
    # Several RC pairs act as one, with their mean time constant.
    ohm = ohm_s = 0.0
    for pair in range(tables.rc_pairs):
        pair_ohm = parameters[VALUE, FIRST_PAIR + 2 * pair]
        ohm += pair_ohm
        ohm_s += pair_ohm * parameters[VALUE, FIRST_PAIR + 2 * pair + 1]
    decay = math.exp(-dt_s * ohm / ohm_s) if ohm_s > 0 else 0.0
    instant_V = parameters[VALUE, OCV_V] + parameters[VALUE, SERIES_OHM] * current_A
    instant_V += parameters[VALUE, SATURATING_OHM] * model.saturated_current(tables, current_A)
    return soc, decay, (1.0 - decay) * ohm * current_A, rows.voltage_V[row] - instant_V


@kernel
def _filter(
    tables: Tables,
    tuning: Tuning,
    rows: BankRows,
    state: Floats,
    covariance: Floats,
    bounds: Floats,
    parameters: Floats,
    found: Observed,
) -> None:
    decay, process, slopes, work = np.ones(2), np.zeros(2), np.ones(2), np.zeros(4)
    for row in range(len(rows.dt_s)):
        soc, kept, push_V, excess_V = _advance(tables, tuning, rows, row, state[_SOC], parameters)
        state[_SOC] = soc
        state[_POLARISATION] = kept * state[_POLARISATION] + push_V
        decay[_POLARISATION] = kept
        process[_POLARISATION] = tuning.wander_V**2 * rows.dt_s[row]
        predict_diagonal(covariance, decay, process)
        slopes[_SOC] = parameters[SLOPE, OCV_V]
        if not math.isnan(excess_V):
            innovation_V = excess_V - state[_POLARISATION]
            update_scalar(state, covariance, slopes, innovation_V, tuning.noise_V**2, work)
        # A reading that Vp cannot explain says nothing about the SOC.
        if abs(state[_POLARISATION]) > tuning.polarisation_max_V:
            state[_SOC] = soc
        clip_to_box(state, bounds[0], bounds[1])
        found.soc[row], found.polarisation_V[row] = state[_SOC], state[_POLARISATION]
        by_soc_V = slopes[_SOC] * (state[_SOC] - soc)
        found.residual_V[row] = excess_V - state[_POLARISATION] - by_soc_V


@kernel
def _optimise(
    tables: Tables,
    tuning: Tuning,
    rows: BankRows,
    problem: window.Horizon,
    solution: window.Solution,
    last: _Last,
    parameters: Floats,
    found: Observed,
) -> None:
    for row in range(len(rows.dt_s)):
        if last.stages == len(problem.reading):
            window.solve(problem, solution, min(last.stages, 1))  # A literal 1 would compile twice.
            window.drop_oldest(problem, solution.states[0], solution.covariance)
        else:
            last.stages += 1
        k = last.stages - 1
        last.soc, kept, push_V, excess_V = _advance(tables, tuning, rows, row, last.soc, parameters)
        problem.decay[k, 0], problem.push[k, 0] = kept, push_V
        problem.process[k, 0] = tuning.wander_V**2 * rows.dt_s[row]
        problem.reading[k] = excess_V
        window.solve(problem, solution, last.stages)
        found.soc[row], found.polarisation_V[row] = last.soc, solution.states[k, 0]
        found.residual_V[row] = excess_V - solution.states[k, 0]
