"""The plant in its control loop, with noise and intrusions. Intrusions exist nowhere else."""

import math

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.cps.scenario import MARGINAL, Scenario
from cellbench.estimation.cps.signals import Simulated
from cellbench.estimation.cps.tables import SHAPES
from cellbench.estimation.filters.steady_state import spectral_radius
from cellbench.estimation.filters.vector_kernels import add_product, cholesky

_ON_SENSOR, _CHANNEL, _DEGREE, _SIZE, _KEEPS, _START, _END, _HELD = range(8)
_RUNAWAY = 1e60


def simulate(
    scenario: Scenario, seed: int = 0, forged_residuals: Floats | None = None
) -> Simulated:
    """Run the scenario from its operating point. The controller acts on a steady-state filter.

    Where a row of `forged_residuals` is not NaN, the outputs are forged to give that residual.
    """
    if seed < 0:
        raise InputError(f"A seed is 0 or more, unlike {seed}.")
    model, settings = scenario.model, scenario.file.simulation
    steps, size, rng = settings.steps, model.state_count, np.random.default_rng(seed)
    phase = 2 * np.pi * np.arange(steps) / settings.wave_period_steps
    inputs = np.zeros((steps, model.input_count)) + (settings.reference or 0.0)
    inputs += np.sin(phase)[:, None] * (settings.wave or 0.0)
    # One draw for each step, so that a shorter run is the start of a longer one.
    draws = rng.normal(size=(steps + 1, size + model.output_count))
    estimate = operating_point(scenario)
    states = np.empty((steps + 1, size))
    states[0] = estimate + _root(scenario.settled.covariance) @ draws[0, :size]
    states[1:] = draws[1:, :size] @ _root(model.Q).T
    outputs = draws[1:, size:] @ _root(model.R).T
    true_inputs, true_outputs = np.empty_like(inputs), np.zeros_like(outputs)
    intrusions = [
        (
            each.target == "sensor",
            scenario.channel(each.target, each.channel),
            SHAPES.index(each.shape),
            each.size * scenario.interval_s ** SHAPES.index(each.shape),
            each.keeps,
            each.start_step,
            each.end_step,
            0.0,
        )
        for each in scenario.file.intrusion
    ]
    _run(
        (model.A, model.B, model.C, model.D, scenario.feedback, model.A @ scenario.settled.gain),
        np.array(intrusions, dtype=np.float64).reshape(-1, _HELD + 1),
        np.empty((0, model.output_count)) if forged_residuals is None else forged_residuals,
        estimate,
        states,
        inputs,
        true_inputs,
        outputs,
        true_outputs,
    )
    if len(lost := np.flatnonzero(~(np.abs(states) < _RUNAWAY).all(axis=1))):
        raise InputError(
            f"The plant has run away by step {lost[0]}: it is unstable while an intrusion breaks "
            "its control loop. Shorten the intrusion."
        )
    return Simulated(inputs, outputs, states[:-1], true_inputs, true_outputs)


def operating_point(scenario: Scenario) -> Floats:
    """Where the reference alone would hold the state; zero for a plant that would drift."""
    model, reference = scenario.model, scenario.file.simulation.reference
    closed = model.A + model.B @ scenario.feedback
    if not reference or spectral_radius(closed) > 1 - MARGINAL**2:
        return np.zeros(model.state_count)
    point: Floats = np.linalg.solve(np.eye(len(closed)) - closed, model.B @ np.array(reference))
    return point


def _root(covariance: Floats) -> Floats:
    root = np.empty(covariance.shape)
    cholesky(np.ascontiguousarray(covariance), root)
    return root


@kernel
def _run(
    matrices: tuple[Floats, Floats, Floats, Floats, Floats, Floats],
    intrusions: Floats,
    forged: Floats,
    estimate: Floats,
    states: Floats,
    inputs: Floats,
    true_inputs: Floats,
    outputs: Floats,
    true_outputs: Floats,
) -> None:
    """`states` and `outputs` arrive holding their noise, and `inputs` the reference."""
    A, B, C, D, K, L = matrices
    residual, following = np.empty(len(C)), np.empty(len(A))
    for step in range(len(outputs)):
        commanded, applied, reported = inputs[step], true_inputs[step], outputs[step]
        add_product(commanded, K, estimate, 1.0)
        for i in range(len(applied)):
            applied[i] = commanded[i]
        _intrude(intrusions, 0.0, step, applied)
        add_product(true_outputs[step], C, states[step], 1.0)
        add_product(true_outputs[step], D, applied, 1.0)
        for i in range(len(residual)):
            residual[i] = true_outputs[step, i]
        _intrude(intrusions, 1.0, step, residual)
        for i in range(len(residual)):
            reported[i] += residual[i]
            residual[i] = reported[i]
        add_product(residual, C, estimate, -1.0)
        add_product(residual, D, commanded, -1.0)
        if step < len(forged) and not math.isnan(forged[step, 0]):
            for i in range(len(residual)):
                reported[i] += forged[step, i] - residual[i]
                residual[i] = forged[step, i]
        add_product(states[step + 1], A, states[step], 1.0)
        add_product(states[step + 1], B, applied, 1.0)
        for i in range(len(estimate)):
            following[i] = estimate[i]
            estimate[i] = 0.0
        add_product(estimate, A, following, 1.0)
        add_product(estimate, B, commanded, 1.0)
        add_product(estimate, L, residual, 1.0)


@kernel
def _intrude(intrusions: Floats, on_sensor: float, step: int, signal: Floats) -> None:
    for index in range(len(intrusions)):
        each = intrusions[index]
        if each[_ON_SENSOR] == on_sensor and each[_START] <= step < each[_END]:
            channel = int(each[_CHANNEL])
            if step == each[_START]:
                each[_HELD] = signal[channel]
            genuine = each[_KEEPS] * signal[channel] + (1.0 - each[_KEEPS]) * each[_HELD]
            signal[channel] = genuine + each[_SIZE] * (step - each[_START]) ** each[_DEGREE]
