"""Su's ensemble: a filter each for a healthy plant, a replaced sensor or actuator, and both.

Every filter has the plant's states and a polynomial for each of the two intrusions. One that does
not assume an intrusion keeps that polynomial ready: at the genuine signal, give or take a lot.
An interacting ensemble hands this on, so a hypothesis starts afresh at each step until it fits.
"""

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.cps.scenario import Scenario
from cellbench.estimation.cps.tables import SHAPES
from cellbench.estimation.filters.ensemble import FilterEnsemble
from cellbench.estimation.filters.model import LinearModel

HEALTHY = "healthy"
KEPT_UNDER_BOTH = 0.5
"""Of the sensor's genuine signal. Were none kept, nothing could reveal the actuator."""

_REPLACES = {
    HEALTHY: (False, False),
    "sensor": (True, False),
    "actuator": (False, True),
    "both": (True, True),
}
_PRIOR_SIZE = 20.0
"""How far an intrusion may move an output, in standard deviations of the residual."""
_PRIOR_STEPS = 20.0
"""In how many steps a ramp or a parabola may get that far."""
_DOUBLE_SWITCH = 0.1
"""How much rarer it is for two things to change at once."""
_RESPONSE_STEPS = 100


def hypothesis_names(scenario: Scenario) -> tuple[str, ...]:
    watch = scenario.file.bank.watch if scenario.inputs else "sensor"
    return tuple(_REPLACES) if watch == "all" else (HEALTHY, watch)


def noticeable_sizes(scenario: Scenario) -> tuple[float, float]:
    """The steps of the watched sensor and actuator that each move an output by one deviation."""
    model = scenario.model
    deviations = np.sqrt(np.diag(scenario.settled.innovation_covariance))
    sensor = float(deviations[scenario.channel("sensor")])
    if not scenario.inputs:
        return sensor, 1.0
    column, state, largest = scenario.channel("actuator"), np.zeros(model.state_count), 0.0
    for _ in range(_RESPONSE_STEPS):
        largest = max(largest, np.abs((model.C @ state + model.D[:, column]) / deviations).max())
        if largest > 1e6:
            break
        state = model.A @ state + model.B[:, column]
    return sensor, 1.0 / largest if largest > 1e-30 else 1.0


def build_ensemble(
    scenario: Scenario, state: Floats, covariance: Floats, inputs: Floats
) -> FilterEnsemble:
    """The ensemble, starting healthy from an estimate of the plant at a row with these inputs."""
    settings, plant, names = scenario.file.bank, scenario.model, hypothesis_names(scenario)
    order, size = SHAPES.index(settings.assume) + 1, plant.state_count
    reach = np.outer(noticeable_sizes(scenario), _PRIOR_SIZE / _PRIOR_STEPS ** np.arange(order))
    doubt = np.concatenate([np.zeros(size), reach.ravel() ** 2])
    start = np.concatenate([state, np.zeros(2 * order)])
    start[size] = (plant.C @ state + plant.D @ inputs)[scenario.channel("sensor")]
    start[size + order] = inputs[scenario.channel("actuator")] if len(inputs) else 0.0
    spread = np.diag(doubt)
    spread[:size, :size] = covariance
    models = [_model(scenario, name, doubt, start, spread) for name in names]

    replaced = np.array([_REPLACES[name] for name in names])
    changes = (replaced[:, None] != replaced).sum(axis=2)
    switching = settings.start_chance * np.where(changes == 2, _DOUBLE_SWITCH, 1.0)
    switching[:, 0] = settings.end_chance
    np.fill_diagonal(switching, 1.0)
    ceiling = doubt.copy()
    # Filters that run apart must also forget a wrong state of the plant. Interacting ones are
    # handed a better one, and fading it would only handicap the healthy filter.
    if not settings.interacting:
        ceiling[:size] = _PRIOR_SIZE**2 * np.diag(scenario.settled.covariance)
    return FilterEnsemble(
        models,
        prior=switching[0],
        switching=switching if settings.interacting else None,
        floor=0.0 if settings.interacting else settings.start_chance,
        fading=settings.fading,
        ceiling=ceiling,
        # With both replaced the state is all but unobservable, and that estimate would keep the
        # healthy filter from ever winning again.
        distrusted=[index for index, name in enumerate(names) if name == "both"],
    )


def _model(
    scenario: Scenario, name: str, doubt: Floats, start: Floats, spread: Floats
) -> LinearModel:
    plant, (on_sensor, on_actuator) = scenario.model, _REPLACES[name]
    size, total = plant.state_count, len(start)
    order = (total - size) // 2
    sensor, actuator = slice(size, size + order), slice(size + order, total)
    A, B = np.zeros((total, total)), np.zeros((total, plant.input_count))
    C, D, Q = np.zeros((plant.output_count, total)), plant.D.copy(), np.diag(doubt)
    A[:size, :size], B[:size], C[:, :size], Q[:size, :size] = plant.A, plant.B, plant.C, plant.Q
    polynomial = np.triu(np.ones((order, order)))
    if on_actuator:
        column = scenario.channel("actuator")
        A[actuator, actuator], Q[actuator, actuator] = polynomial, 0.0
        A[:size, actuator.start], B[:size, column] = plant.B[:, column], 0.0
        C[:, actuator.start], D[:, column] = plant.D[:, column], 0.0
    elif plant.input_count:
        B[actuator.start, scenario.channel("actuator")] = 1.0
    row = scenario.channel("sensor")
    if on_sensor:
        kept = KEPT_UNDER_BOTH if on_actuator else 0.0
        A[sensor, sensor], Q[sensor, sensor] = polynomial, 0.0
        C[row], D[row] = kept * C[row], kept * D[row]
        C[row, sensor.start] = 1.0 - kept
    else:
        A[sensor.start], B[sensor.start] = C[row] @ A, C[row] @ B + D[row]
    return LinearModel(A, C, Q, plant.R, B, D, start, spread)
