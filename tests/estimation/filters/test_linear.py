from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import IMMEstimator, KalmanFilter
from scipy import linalg, special, stats

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.filters.ensemble import FilterEnsemble
from cellbench.estimation.filters.linear import kalman_filter
from cellbench.estimation.filters.model import LinearModel
from cellbench.estimation.filters.smoother import rts_smoother
from cellbench.estimation.filters.steady_state import steady_state, unobservable_directions


def random_model(rng, states=3, sensors=3):
    def covariance(size):
        root = rng.normal(size=(size, size))
        return root @ root.T + 0.1 * np.eye(size)

    A = rng.normal(size=(states, states))
    A *= 0.8 / np.abs(np.linalg.eigvals(A)).max()
    C, B, D = (rng.normal(size=shape) for shape in ((sensors, states), (states, 2), (sensors, 2)))
    Q, R, P0 = covariance(states), covariance(sensors), covariance(states)
    return LinearModel(A, C, Q, R, B, D, rng.normal(size=states), P0)


def peer_of(model, fading=1.0):
    peer = KalmanFilter(model.state_count, model.output_count)
    peer.F, peer.H, peer.Q, peer.R, peer.B = model.A, model.C, model.Q, model.R, model.B
    peer.x, peer.P, peer.alpha = model.x0.copy(), model.P0.copy(), fading
    return peer


@pytest.mark.parametrize("fading", [1.0, 1.1])
def test_filter_agrees_with_filterpy(fading):
    rng = np.random.default_rng(1)
    model, outputs, inputs = random_model(rng), rng.normal(size=(40, 3)), rng.normal(size=(40, 2))
    ours, peer = kalman_filter(model, outputs, inputs, fading), peer_of(model, fading)
    likelihood = 0.0
    for row in range(40):
        peer.update(outputs[row] - model.D @ inputs[row])
        likelihood += peer.log_likelihood
        np.testing.assert_allclose(ours.states[row], peer.x, atol=1e-10)
        np.testing.assert_allclose(ours.covariances[row], peer.P, atol=1e-10)
        np.testing.assert_allclose(ours.innovations[row], peer.y, atol=1e-10)
        assert ours.distances[row] == pytest.approx(peer.mahalanobis**2)
        peer.predict(inputs[row])
    assert ours.log_likelihood == pytest.approx(likelihood)
    settled = steady_state(model, fading)
    np.testing.assert_allclose(settled.gain, peer.K, atol=1e-6)
    np.testing.assert_allclose(settled.innovation_covariance, peer.S, atol=1e-6)


@pytest.mark.parametrize("singular", [False, True])
def test_smoother_agrees_with_conditioning_the_joint_gaussian(singular):
    rng = np.random.default_rng(2)
    model, rows = random_model(rng), 8
    if singular:
        model = replace(model, Q=np.diag([1.0, 0, 0]), P0=0.0)
    outputs, inputs = rng.normal(size=(rows, 3)), rng.normal(size=(rows, 2))
    outputs[2] = outputs[4, 0] = outputs[5, 1] = np.nan
    spread = np.linalg.inv(np.eye(3 * rows) - np.kron(np.eye(rows, k=-1), model.A))
    mean = spread @ np.concatenate([model.x0, *(inputs[:-1] @ model.B.T)])
    prior = spread @ linalg.block_diag(model.P0, *[model.Q] * (rows - 1)) @ spread.T
    seen = ~np.isnan(outputs.ravel())
    H = np.kron(np.eye(rows), model.C)[seen]
    S = H @ prior @ H.T + np.kron(np.eye(rows), model.R)[seen][:, seen]
    innovation = (outputs - inputs @ model.D.T).ravel()[seen] - H @ mean
    gain = prior @ H.T @ np.linalg.inv(S)
    blocks = (prior - gain @ H @ prior).reshape(rows, 3, rows, 3)

    ours, k = rts_smoother(model, outputs, inputs), np.arange(rows)
    np.testing.assert_allclose(ours.states.ravel(), mean + gain @ innovation, atol=1e-8)
    np.testing.assert_allclose(ours.covariances, blocks[k, :, k], atol=1e-8)
    np.testing.assert_allclose(ours.lag_covariances, blocks[k[1:], :, k[:-1]], atol=1e-8)
    assert ours.log_likelihood == pytest.approx(stats.multivariate_normal.logpdf(innovation, cov=S))


def test_no_rows_give_no_estimates():
    assert rts_smoother(LinearModel(0.5, 1, 1, 1), []).states.shape == (0, 1)


def test_an_ensemble_that_never_switches_weighs_by_each_models_likelihood():
    rng = np.random.default_rng(3)
    base, outputs, inputs = random_model(rng), rng.normal(size=(20, 3)), rng.normal(size=(20, 2))
    models = [replace(base, R=base.R * factor) for factor in (0.9, 1.0, 1.1)]
    likelihoods = [kalman_filter(each, outputs, inputs).log_likelihood for each in models]
    ensemble = FilterEnsemble(models)
    np.testing.assert_allclose(ensemble.update(outputs, inputs)[-1], special.softmax(likelihoods))


def test_a_switching_ensemble_agrees_with_filterpy_in_any_blocks():
    rng = np.random.default_rng(4)
    models = [replace(random_model(rng), D=None) for _ in range(3)]
    outputs, inputs = 3 * rng.normal(size=(30, 3)), rng.normal(size=(30, 2))
    outputs[0] = np.nan
    switching = rng.dirichlet(np.ones(3), size=3)
    ensemble = FilterEnsemble(models, switching=switching)
    cuts = [(0, 0), (0, 1), (1, 12), (12, 30)]
    ours = np.vstack([ensemble.update(outputs[a:b], inputs[a:b]) for a, b in cuts])
    peer = IMMEstimator([peer_of(each) for each in models], np.full(3, 1 / 3), switching)
    for row in range(1, 30):
        peer.predict(inputs[row - 1])
        peer.update(outputs[row])
        np.testing.assert_allclose(ours[row], peer.mu, atol=1e-9)


def test_fading_does_not_overflow_a_state_that_an_ensemble_cannot_see():
    models = [LinearModel(np.eye(2), [1, 0], 0.1, noise) for noise in (1.0, 9.0)]
    outputs = 3 * np.random.default_rng(5).normal(size=6000)
    assert FilterEnsemble(models, fading=1.1).update(outputs)[-1, 1] > 0.99


def test_unobservable_directions_are_found_and_slow_chains_are_not_among_them():
    twins = LinearModel(0.5 * np.eye(2), [1, 1], 1, 1)
    np.testing.assert_allclose(np.abs(unobservable_directions(twins)), [[0.5**0.5] * 2])
    chain = LinearModel(0.99 * np.eye(8) + 1e-3 * np.eye(8, k=1), np.eye(8)[0], 1, 1)
    assert not len(unobservable_directions(chain))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[1, 0, 0], [0, 1, 0]]}, "A is 2 × 3, but must be 2 × 2"),
        ({"A": [[1, 0], [0]]}, "A must be rows of numbers, all of one length"),
        ({"C": [1, 0, 0]}, r"C is 1 × 3, but must be 1 × 2 \(outputs × states\)"),
        ({"B": [1, 2, 3]}, "B is 1 × 3"),
        ({"Q": [[1, 0.2623], [2.623, 9]]}, "Q is not symmetric: row 1, column 2"),
        ({"Q": [[1, 2], [2, 1]]}, "Q is not positive"),
        ({"R": 0}, "R is not positive definite"),
        ({"x0": [0, np.nan]}, "x0 holds a value that is NaN"),
    ],
)
def test_a_wrong_model_is_named(change, message):
    with pytest.raises(InputError, match=message):
        LinearModel(**{"A": np.eye(2), "C": [1, 0], "Q": 1, "R": 1} | change)


def test_wrong_signals_and_hidden_instability_are_named():
    model = LinearModel(np.diag([0.5, 2.0]), [1, 0], 1, 1, B=[1, 0])
    with pytest.raises(InputError, match="Row 2 lacks an input"):
        kalman_filter(model, [0, 0], [0, np.nan])
    with pytest.raises(InputError, match="shape"):
        kalman_filter(model, [[0, 0]], [0])
    with pytest.raises(InputError, match="unstable state that no output sees"):
        kalman_filter(model, np.zeros(2000), np.zeros(2000))
    with pytest.raises(InputError, match="unstable state that no output sees"):
        steady_state(model)
