"""Identifying a linear model from its signals by expectation-maximisation (Ahmed 2019)."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.filters.model import LinearModel
from cellbench.estimation.filters.smoother import Smoothed, rts_smoother

Unknowns = Literal["noise-level", "noise", "observation", "transition", "all"]
"""Q and R are always estimated: `noise` is Ahmed's case 1. `observation` adds C (case 2),
`transition` adds A and B (case 3) and `all` adds the three (case 4). `noise-level` keeps the
shape of Q and finds one factor for it, as the white-noise-acceleration form does."""

UNKNOWNS: tuple[Unknowns, ...] = get_args(Unknowns)
MIN_ROWS = 10
MAX_COVARIANCE_VALUES = 20_000_000
"""Rows × states², which the smoother holds in memory twice."""


@dataclass(frozen=True, eq=False)
class Identified:
    model: LinearModel
    log_likelihoods: Floats
    """Of the starting model, then after each iteration. It never falls."""
    converged: bool


def white_noise_acceleration(
    interval_s: float, intensity: float, sensor_variance: float
) -> LinearModel:
    """Position and velocity under continuous white acceleration, with the position measured."""
    if not (interval_s > 0 and intensity > 0):
        raise InputError("The interval and the intensity must be above zero.")
    shape = [[interval_s**3 / 3, interval_s**2 / 2], [interval_s**2 / 2, interval_s]]
    return LinearModel(
        [[1.0, interval_s], [0.0, 1.0]], [1, 0], intensity * np.array(shape), sensor_variance
    )


def identify(
    start: LinearModel,
    outputs: ArrayLike,
    inputs: ArrayLike | None = None,
    unknowns: Unknowns = "noise",
    iterations: int = 500,
    tolerance: float = 1e-7,
    progress: Progress = no_progress,
) -> Identified:
    """Improve on `start` until the log likelihood gains less than `tolerance` a row.

    The mean of the first state is estimated too. A row that lacks an output is not used.
    """
    if unknowns not in UNKNOWNS:
        raise InputError(f"'{unknowns}' is no set of unknowns. {suggest(unknowns, UNKNOWNS)}")
    measured, applied = start.signals(outputs, inputs)
    measured[np.isnan(measured).any(axis=1)] = np.nan
    _check_data(start, measured, unknowns)
    model, smoothed = start, rts_smoother(start, measured, applied)
    history = [smoothed.log_likelihood]
    for iteration in range(iterations):
        progress(iteration / iterations, "Identifying the model")
        try:
            model = _maximise(model, smoothed, measured, applied, unknowns)
        except InputError as error:
            raise InputError(
                f"The identification broke down in iteration {iteration + 1}: {error} "
                "Check for outputs that are free of noise or copies of each other."
            ) from None
        smoothed = rts_smoother(model, measured, applied)
        history.append(smoothed.log_likelihood)
        if history[-1] - history[-2] < tolerance * len(measured):
            return Identified(model, np.array(history), converged=True)
    return Identified(model, np.array(history), converged=False)


def _check_data(start: LinearModel, measured: Floats, unknowns: Unknowns) -> None:
    complete = measured[~np.isnan(measured[:, 0])]
    if len(complete) < MIN_ROWS:
        raise InputError(f"Identifying needs {MIN_ROWS} complete rows, not {len(complete)}.")
    if len(measured) > (limit := MAX_COVARIANCE_VALUES // start.state_count**2):
        raise InputError(f"Identifying {start.state_count} states takes at most {limit:,} rows.")
    if len(constant := np.flatnonzero(np.ptp(complete, axis=0) == 0)):
        raise InputError(f"Output {constant[0] + 1} never changes, so its noise cannot be found.")
    if not start.Q.any():
        raise InputError("The starting Q is zero, which EM can never leave. Give it a guess.")
    if unknowns == "noise-level" and np.linalg.matrix_rank(start.Q) < start.state_count:
        raise InputError("Finding the level of Q needs a Q of full rank.")


def _maximise(
    model: LinearModel, smoothed: Smoothed, measured: Floats, applied: Floats, unknowns: Unknowns
) -> LinearModel:
    A, B, Q = _fit_dynamics(model, smoothed, applied, unknowns in ("transition", "all"))
    if unknowns == "noise-level":
        Q = model.Q * np.trace(np.linalg.solve(model.Q, Q)) / model.state_count
    present = ~np.isnan(measured[:, 0])
    states, spread = smoothed.states[present], smoothed.covariances[present].sum(axis=0)
    targets = (measured - applied @ model.D.T)[present]
    C = model.C
    if unknowns in ("observation", "all"):
        C = _regress(C, states.T @ states + spread, targets.T @ states)
    residuals = targets - states @ C.T
    R = (residuals.T @ residuals + C @ spread @ C.T) / len(states)
    return replace(model, A=A, B=B, C=C, Q=_symmetric(Q), R=_symmetric(R), x0=smoothed.states[0])


def _fit_dynamics(
    model: LinearModel, smoothed: Smoothed, applied: Floats, transition_unknown: bool
) -> tuple[Floats, Floats, Floats]:
    size = model.state_count
    causes, effects = np.hstack([smoothed.states, applied])[:-1], smoothed.states[1:]
    before, after = smoothed.covariances[:-1].sum(axis=0), smoothed.covariances[1:].sum(axis=0)
    lagged = smoothed.lag_covariances.sum(axis=0)
    both = np.hstack([model.A, model.B])
    if transition_unknown:
        gram, cross = causes.T @ causes, effects.T @ causes
        gram[:size, :size] += before
        cross[:, :size] += lagged
        both = _regress(both, gram, cross)
    A = both[:, :size]
    # Formed from residuals: the thesis's sums of squares cancel when the state is far from zero.
    residuals = effects - causes @ both.T
    Q = residuals.T @ residuals + after - lagged @ A.T - A @ lagged.T + A @ before @ A.T
    return A, both[:, size:], Q / len(effects)


def _regress(current: Floats, gram: Floats, cross: Floats) -> Floats:
    """Least squares, which keeps `current` along whatever the data never excite."""
    scale = np.sqrt(np.diag(gram))
    scale[scale == 0] = 1.0
    inverse = np.linalg.pinv(gram / scale / scale[:, None], rcond=1e-13) / scale / scale[:, None]
    fitted: Floats = current + (cross - current @ gram) @ inverse
    return fitted


def _symmetric(covariance: Floats) -> Floats:
    """Rounding can leave a variance that should be zero slightly negative."""
    values, vectors = np.linalg.eigh((covariance + covariance.T) / 2)
    repaired: Floats = (covariance + covariance.T) / 2 - (
        vectors * np.minimum(values, 0)
    ) @ vectors.T
    return repaired
