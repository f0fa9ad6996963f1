from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, signal

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.filters.em import UNKNOWNS, identify, white_noise_acceleration
from cellbench.estimation.filters.linear import kalman_filter
from cellbench.estimation.filters.model import LinearModel

PLANT = LinearModel([[0.8, 0.2], [-0.1, 0.6]], np.eye(2), [0.3, 0.1], [0.2, 0.05], B=[1.0, 0.5])


def simulated(model, rows, seed=0):
    rng = np.random.default_rng(seed)
    inputs = rng.normal(size=(rows, model.input_count))
    kicks = rng.multivariate_normal(np.zeros(model.state_count), model.Q, rows)
    size = model.state_count
    system = (model.A, np.eye(size), model.C, np.zeros((model.output_count, size)), 1.0)
    clean = signal.dlsim(system, kicks + inputs @ model.B.T)[1]
    return clean + rng.multivariate_normal(np.zeros(model.output_count), model.R, rows), inputs


@pytest.mark.parametrize("unknowns", UNKNOWNS)
def test_likelihood_never_falls_and_known_matrices_stay(unknowns):
    outputs, inputs = simulated(PLANT, 400)
    outputs[50:55] = outputs[70, 1] = np.nan
    start = replace(PLANT, A=0.5 * np.eye(2), C=1.2 * np.eye(2), Q=1.0, R=1.0)
    found = identify(start, outputs, inputs, unknowns, iterations=30)
    assert np.diff(found.log_likelihoods).min() > -1e-8
    assert found.log_likelihoods[-1] > found.log_likelihoods[0] + 50
    assert np.array_equal(found.model.A, start.A) == (unknowns not in ("transition", "all"))
    assert np.array_equal(found.model.C, start.C) == (unknowns not in ("observation", "all"))


def test_a_plant_is_recovered_from_a_poor_start():
    start = replace(PLANT, A=0.3 * np.eye(2), B=[0.0, 0.0], Q=1.0, R=1.0)
    found = identify(start, *simulated(PLANT, 5000), "transition", iterations=150).model
    for name in "ABQR":
        np.testing.assert_allclose(getattr(found, name), getattr(PLANT, name), atol=0.04)


def direct_maximum(build, guess, outputs):
    def cost(logarithms):
        model = replace(build(*np.exp(logarithms)), P0=1e7)
        return -kalman_filter(model, outputs).log_likelihood

    return np.exp(optimize.minimize(cost, np.log(guess), method="Nelder-Mead").x)


def test_scalar_form_reaches_the_maximum_that_scipy_finds():
    outputs, _ = simulated(LinearModel(0.9, 1, 1.0, 2.0), 600)
    found = identify(LinearModel(0.3, 1, 4, 0.5), outputs, None, "transition", 2000, 1e-11)
    best = direct_maximum(lambda a, q, r: LinearModel(a, 1, q, r), [0.5, 1, 1], outputs)
    assert found.converged
    model = found.model
    np.testing.assert_allclose([model.A.item(), model.Q.item(), model.R.item()], best, rtol=2e-3)


def test_white_noise_acceleration_reaches_the_maximum_that_scipy_finds():
    outputs, _ = simulated(white_noise_acceleration(0.5, 2.0, 1.0), 600)
    start = white_noise_acceleration(0.5, 30.0, 0.1)
    found = identify(start, outputs, None, "noise-level", 2000, 1e-10).model
    best = direct_maximum(lambda q, r: white_noise_acceleration(0.5, q, r), [1, 1], outputs)
    np.testing.assert_allclose([found.Q[1, 1] / 0.5, found.R.item()], best, rtol=5e-3)
    np.testing.assert_allclose(found.Q / found.Q[1, 1], start.Q / start.Q[1, 1])


def test_an_input_that_never_moves_keeps_its_column():
    outputs, inputs = simulated(PLANT, 200)
    found = identify(PLANT, outputs, 0 * inputs, "transition", iterations=3)
    np.testing.assert_allclose(found.model.B, PLANT.B)


@pytest.mark.parametrize(
    ("outputs", "message"), [([1.0, 2.0], "needs 10 complete rows"), ([3.0] * 20, "never changes")]
)
def test_unfit_data_gets_a_reason(outputs, message):
    with pytest.raises(InputError, match=message):
        identify(LinearModel(0.5, 1, 1, 1), outputs)
