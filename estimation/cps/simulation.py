"""The plant in its control loop, with noise and intrusions. Intrusions exist nowhere else."""

import math

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record, Records
from cellbench.estimation.cps.scenario import MARGINAL, Scenario
from cellbench.estimation.cps.signals import Simulated
from cellbench.estimation.cps.tables import SHAPES
from cellbench.estimation.filters.model import Matrices, matrices_of
from cellbench.estimation.filters.steady_state import spectral_radius
from cellbench.estimation.filters.vector_kernels import add_product, cholesky

_RUNAWAY = 1e60


class _Intruder(Record):
    """An intrusion, with time counted in steps."""

    on_sensor: bool
    channel: int
    degree: int
    amount: float
    keeps: float
    start: int
    end: int
    held: float = 0.0
    """The signal at the start."""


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
    forged = np.empty((0, model.output_count)) if forged_residuals is None else forged_residuals
    gains = scenario.feedback, model.A @ scenario.settled.gain
    signals = inputs, true_inputs, outputs, true_outputs
    _run(matrices_of(model), *gains, _intruders(scenario), forged, estimate, states, signals)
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


def _intruders(scenario: Scenario) -> Records[_Intruder]:
    intruders = _Intruder.array(len(scenario.file.intrusion))
    for intruder, each in zip(intruders, scenario.file.intrusion, strict=True):
        intruder.on_sensor = each.target == "sensor"
        intruder.channel = scenario.channel(each.target, each.channel)
        intruder.degree = degree = SHAPES.index(each.shape)
        intruder.amount, intruder.keeps = each.size * scenario.interval_s**degree, each.keeps
        intruder.start, intruder.end = each.start_step, each.end_step
    return intruders


def _root(covariance: Floats) -> Floats:
    root = np.empty(covariance.shape)
    cholesky(np.ascontiguousarray(covariance), root)
    return root


@kernel
def _run(
    plant: Matrices,
    K: Floats,
    L: Floats,
    intruders: Records[_Intruder],
    forged: Floats,
    estimate: Floats,
    states: Floats,
    signals: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """`states` and `outputs` arrive holding their noise, and `inputs` the reference."""
    A, B, C, D, _, _ = plant
    inputs, true_inputs, outputs, true_outputs = signals
    residual, following = np.empty(len(C)), np.empty(len(A))
    for step in range(len(outputs)):
        commanded, applied, reported = inputs[step], true_inputs[step], outputs[step]
        add_product(commanded, K, estimate, 1.0)
        for i in range(len(applied)):
            applied[i] = commanded[i]
        _intrude(intruders, False, step, applied)
        add_product(true_outputs[step], C, states[step], 1.0)
        add_product(true_outputs[step], D, applied, 1.0)
        for i in range(len(residual)):
            residual[i] = true_outputs[step, i]
        _intrude(intruders, True, step, residual)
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
def _intrude(intruders: Records[_Intruder], on_sensor: bool, step: int, signal: Floats) -> None:
    for each in intruders:
        if each.on_sensor == on_sensor and each.start <= step < each.end:
            if step == each.start:
                each.held = signal[each.channel]
            genuine = each.keeps * signal[each.channel] + (1.0 - each.keeps) * each.held
            signal[each.channel] = genuine + each.amount * (step - each.start) ** each.degree
