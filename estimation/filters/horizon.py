"""The constrained least-squares problem at the heart of a moving-horizon estimator.

    minimise    |x₀ − prior|²/P + Σ |xₖ − decayₖ·xₖ₋₁ − pushₖ|²/processₖ
                                + Σ (readingₖ − hₖ xₖ)²/noiseₖ
    subject to  lowerⱼ ≤ gₖⱼ xₖ ≤ upperⱼ at every stage k

A bound that is held acts as a reading without noise, so each trial is one pass of a Kalman
filter and one of its adjoint. That costs O(stages) and allows zero process noise. The set of held
bounds is found by Lawson and Hanson's method on the multipliers.
"""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import copy_estimate, predict_diagonal, update_scalar

READING = 0
"""The row of `slopes` that belongs to the reading. Those of the bounds follow it."""
_HELD_VARIANCE = 1e-18
_TOLERANCE = 1e-9


class Horizon(NamedTuple):
    """Arrays over stages, oldest first. The first stage's step is not used."""

    prior_state: Floats
    prior_covariance: Floats
    decay: Floats
    push: Floats
    process: Floats
    reading: Floats
    """NaN where there is none."""
    noise: Floats
    slopes: Floats
    """[stage, row, state]"""
    lower: Floats
    """For each row of `slopes`; infinite for the reading."""
    upper: Floats


class Solution(NamedTuple):
    states: Floats
    costates: Floats
    """P times the first is x₀ − prior, and `process` times each later one is its disturbance."""
    covariance: Floats
    """Of the last stage, ignoring the bounds."""
    sides: Floats
    """[stage, row]: 1 where the lower bound is held, −1 for the upper, else 0."""
    multipliers: Floats
    trial: Floats
    gains: Floats
    held_covariance: Floats
    state: Floats
    work: Floats


def new_problem(stages: int, size: int, bounds: int) -> tuple[Horizon, Solution]:
    rows = 1 + bounds
    problem = Horizon(
        np.zeros(size),
        np.eye(size),
        np.ones((stages, size)),
        np.zeros((stages, size)),
        np.zeros((stages, size)),
        np.full(stages, np.nan),
        np.ones(stages),
        np.zeros((stages, rows, size)),
        np.full(rows, -np.inf),
        np.full(rows, np.inf),
    )
    shapes: list[tuple[int, ...]] = [(stages, size), (stages, size), (size, size)]
    shapes += [(stages, rows)] * 3
    shapes += [(stages, rows, size), (size, size), (size,), (2 * size,)]
    return problem, Solution(*(np.zeros(shape) for shape in shapes))


@kernel
def solve(problem: Horizon, solution: Solution, stages: int) -> None:
    """Solve over the first `stages` stages."""
    # Unpacked here once: handing the tuples down doubles the time to compile.
    prior, spread, decay, push, process, reading, noise, slopes, lower, upper = problem
    states, costates, covariance, sides, multipliers, trial, gains, held, state, work = solution
    size, rows = len(prior), len(lower)
    for k in range(stages):
        for j in range(rows):
            sides[k, j] = multipliers[k, j] = 0.0
        sides[k, READING] = 0.0 if math.isnan(reading[k]) else 1.0
    for attempt in range(8 * stages * rows):
        copy_estimate(prior, spread, state, held)
        for k in range(stages):
            if k > 0:
                _predict(state, held, decay[k], push[k], process[k])
            for j in range(rows):
                if sides[k, j] == 0.0:
                    continue
                bound = lower[j] if sides[k, j] > 0.0 else upper[j]
                error, variance = (
                    (reading[k], noise[k]) if j == READING else (bound, _HELD_VARIANCE)
                )
                for i in range(size):
                    error -= slopes[k, j, i] * state[i]
                variance = update_scalar(state, held, slopes[k, j], error, variance, work)
                trial[k, j] = error / variance
                for i in range(size):
                    gains[k, j, i] = work[i]
        if attempt == 0:
            copy_estimate(state, held, state, covariance)
        _sweep_back(decay, slopes, sides, gains, trial, costates, stages)
        _roll_out(prior, spread, decay, push, process, costates, states, stages)
        if _step_multipliers(sides, multipliers, trial, stages):
            stage, row, side = _worst_bound(slopes, lower, upper, states, sides, stages)
            if stage < 0:
                break
            sides[stage, row] = side


@kernel
def _predict(
    state: Floats, covariance: Floats, decay: Floats, push: Floats, process: Floats
) -> None:
    for i in range(len(state)):
        state[i] = decay[i] * state[i] + push[i]
    predict_diagonal(covariance, decay, process)


@kernel
def _sweep_back(
    decay: Floats,
    slopes: Floats,
    sides: Floats,
    gains: Floats,
    trial: Floats,
    costates: Floats,
    stages: int,
) -> None:
    """Fill `costates`, and turn the scaled innovations in `trial` into multipliers."""
    size = costates.shape[1]
    for k in range(stages - 1, -1, -1):
        for i in range(size):
            costates[k, i] = decay[k + 1, i] * costates[k + 1, i] if k + 1 < stages else 0.0
        for j in range(sides.shape[1] - 1, -1, -1):
            if sides[k, j] != 0.0:
                for i in range(size):
                    trial[k, j] -= gains[k, j, i] * costates[k, i]
                for i in range(size):
                    costates[k, i] += slopes[k, j, i] * trial[k, j]


@kernel
def _roll_out(
    prior: Floats,
    spread: Floats,
    decay: Floats,
    push: Floats,
    process: Floats,
    costates: Floats,
    states: Floats,
    stages: int,
) -> None:
    for i in range(len(prior)):
        states[0, i] = prior[i]
        for j in range(len(prior)):
            states[0, i] += spread[i, j] * costates[0, j]
        for k in range(1, stages):
            disturbance = process[k, i] * costates[k, i]
            states[k, i] = decay[k, i] * states[k - 1, i] + push[k, i] + disturbance


@kernel
def _step_multipliers(sides: Floats, multipliers: Floats, trial: Floats, stages: int) -> bool:
    """Move towards `trial` until a bound would pull rather than push, and release that one."""
    fraction, stage, row = 1.0, -1, 0
    for k in range(stages):
        for j in range(1, sides.shape[1]):
            if sides[k, j] * trial[k, j] < 0.0:
                reach = multipliers[k, j] / (multipliers[k, j] - trial[k, j])
                if reach <= fraction:
                    fraction, stage, row = reach, k, j
    for k in range(stages):
        for j in range(1, sides.shape[1]):
            if k == stage and j == row:
                sides[k, j] = multipliers[k, j] = 0.0
            elif sides[k, j] != 0.0:
                multipliers[k, j] += fraction * (trial[k, j] - multipliers[k, j])
    return stage < 0


@kernel
def _worst_bound(
    slopes: Floats, lower: Floats, upper: Floats, states: Floats, sides: Floats, stages: int
) -> tuple[int, int, float]:
    """Its stage, row and side. The stage is −1 if none is broken."""
    worst, stage, row, side = _TOLERANCE, -1, 0, 0.0
    for k in range(stages):
        for j in range(1, len(lower)):
            value = 0.0
            for i in range(states.shape[1]):
                value += slopes[k, j, i] * states[k, i]
            excess = max(lower[j] - value, value - upper[j])
            if excess > worst and sides[k, j] == 0.0:
                worst, stage, row, side = excess, k, j, 1.0 if value < lower[j] else -1.0
    return stage, row, side


@kernel
def model_cost(prior_covariance: Floats, process: Floats, costates: Floats, stages: int) -> float:
    """The arrival cost plus that of the disturbances, of the trajectory with these costates."""
    total = 0.0
    for i in range(costates.shape[1]):
        for j in range(costates.shape[1]):
            total += costates[0, i] * prior_covariance[i, j] * costates[0, j]
        for k in range(1, stages):
            total += process[k, i] * costates[k, i] ** 2
    return total


@kernel
def drop_oldest(problem: Horizon, state: Floats, covariance: Floats) -> None:
    """Move the stages down by one, given the solution over the oldest stage alone."""
    prior, spread, decay, push, process, reading, noise, slopes, _, _ = problem
    copy_estimate(state, covariance, prior, spread)
    _predict(prior, spread, decay[1], push[1], process[1])
    shift_down(decay)
    shift_down(push)
    shift_down(process)
    for k in range(len(reading) - 1):
        reading[k], noise[k] = reading[k + 1], noise[k + 1]
        for j in range(slopes.shape[1]):
            for i in range(len(prior)):
                slopes[k, j, i] = slopes[k + 1, j, i]


@kernel
def shift_down(rows: Floats) -> None:
    for k in range(len(rows) - 1):
        for i in range(rows.shape[1]):
            rows[k, i] = rows[k + 1, i]
