"""An ensemble of linear Kalman filters with Bayes weights, whose hypotheses may switch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import copy_estimate, update_weights
from cellbench.estimation.filters.linear import checked_fading, fade, predict
from cellbench.estimation.filters.model import LinearModel, Matrices, matrices_of, shaped
from cellbench.estimation.filters.vector_kernels import add_product, new_work, update_vector


class _Filters(NamedTuple):
    weights: Floats
    states: Floats
    covariances: Floats


class _Rules(NamedTuple):
    switching: Floats
    trusted: Bools
    floor: float
    fading: float
    ceiling: Floats


class FilterEnsemble:
    """Weighs models of equal shape against the same signals.

    `switching[i][j]` is the chance that model i gives way to model j in one step, and filters
    then take over each other's estimates (an interacting ensemble). Without it they run apart.
    No weight falls below `floor`, and `fading` leaves alone a state whose variance has reached
    its `ceiling`, which is by default the largest that it starts with. The models numbered in
    `distrusted` pass on their weight, but not their estimate.
    """

    def __init__(
        self,
        models: Sequence[LinearModel],
        *,
        prior: ArrayLike | None = None,
        switching: ArrayLike | None = None,
        floor: float = 0.0,
        fading: float = 1.0,
        ceiling: ArrayLike | None = None,
        distrusted: Sequence[int] = (),
    ) -> None:
        count = len(models)
        if len({(model.A.shape, model.D.shape) for model in models}) != 1:
            raise InputError(
                "A bank needs models with equal numbers of states, inputs and outputs."
            )
        if not 0 <= floor < 1 / count:
            raise InputError(f"The floor of {count} weights lies below {1 / count:g}.")
        self._models = models
        weights = _chances("prior", np.ones(count) if prior is None else prior, 1, count)[0]
        switching = np.eye(count) if switching is None else switching
        switching = _chances("switching", switching, count, count)
        self._stack = Matrices(*map(np.array, zip(*map(matrices_of, models), strict=True)))
        covariances = np.array([model.P0 for model in models])
        self._filters = _Filters(weights, np.array([model.x0 for model in models]), covariances)
        widest = covariances.max(axis=0).diagonal() if ceiling is None else ceiling
        ceiling = shaped("ceiling", widest, (1, models[0].state_count), "states")[0]
        trusted = ~np.isin(np.arange(count), distrusted)
        self._rules = _Rules(switching, trusted, float(floor), checked_fading(fading), ceiling)
        self._last_input = np.zeros(models[0].input_count)
        self._started = False

    def update(self, outputs: ArrayLike, inputs: ArrayLike | None = None) -> Floats:
        """Each model's probability after each row. Any split into blocks gives the same."""
        measured, applied = self._models[0].signals(outputs, inputs)
        probabilities = np.empty((len(measured), len(self._models)))
        memory = self._filters, self._started, self._last_input
        _run(self._stack, self._rules, *memory, measured, applied, probabilities)
        self._started |= len(measured) > 0
        return probabilities


def _chances(name: str, values: ArrayLike, rows: int, count: int) -> Floats:
    chances = shaped(name, values, (rows, count), "a column for each model")
    if (chances < 0).any() or not chances.any(axis=1).all():
        raise InputError(f"{name} needs chances that are not negative, and not all zero.")
    normalised: Floats = chances / chances.sum(axis=1, keepdims=True)
    return normalised


@kernel
def _run(
    stack: Matrices,
    rules: _Rules,
    filters: _Filters,
    started: bool,
    last_input: Floats,
    outputs: Floats,
    inputs: Floats,
    probabilities: Floats,
) -> None:
    A, B, C, D, Q, R = stack
    weights, states, covariances = filters
    count, size = states.shape
    sensors = outputs.shape[1]
    work, push, innovation = new_work(size, sensors), np.empty(size), np.empty(sensors)
    likelihoods = np.empty(count)
    old = _Filters(weights.copy(), states.copy(), covariances.copy())
    for row in range(len(outputs)):
        moving = started or row > 0
        if moving:
            _mix(rules.switching, rules.trusted, old, filters)
        for m in range(count):
            state, covariance = states[m], covariances[m]
            if moving:
                for i in range(size):
                    push[i] = 0.0
                add_product(push, B[m], last_input, 1.0)
                fade(covariance, rules.fading, rules.ceiling)
                predict(state, covariance, A[m], push, Q[m], work[0])
            for i in range(sensors):
                innovation[i] = outputs[row, i]
            add_product(innovation, C[m], state, -1.0)
            add_product(innovation, D[m], inputs[row], -1.0)
            likelihoods[m] = update_vector(state, covariance, C[m], innovation, R[m], work)[0]
        update_weights(weights, likelihoods, rules.floor)
        for m in range(count):
            probabilities[row, m] = weights[m]
        for i in range(len(last_input)):
            last_input[i] = inputs[row, i]


@kernel
def _mix(switching: Floats, trusted: Bools, old: _Filters, filters: _Filters) -> None:
    """Give each filter the mean and covariance of all that may have switched to it."""
    old_weights, old_states, old_covariances = old
    weights, states, covariances = filters
    count, size = states.shape
    for m in range(count):
        old_weights[m] = weights[m]
        copy_estimate(states[m], covariances[m], old_states[m], old_covariances[m])
    for target in range(count):
        weights[target] = 0.0
        for source in range(count):
            chance = old_weights[source] * switching[source, target]
            if not chance > 0.0:
                continue
            weights[target] += chance
            share = chance / weights[target]
            lender = source if trusted[source] else target
            for i in range(size):
                apart = old_states[lender, i] - states[target, i]
                for j in range(i + 1):
                    value = old_covariances[lender, i, j]
                    if share < 1.0:
                        between = share * apart * (old_states[lender, j] - states[target, j])
                        value = share * value + (1 - share) * (covariances[target, i, j] + between)
                    covariances[target, i, j] = value
                    covariances[target, j, i] = value
            for i in range(size):
                kept = (1.0 - share) * states[target, i] if share < 1.0 else 0.0
                states[target, i] = kept + share * old_states[lender, i]
