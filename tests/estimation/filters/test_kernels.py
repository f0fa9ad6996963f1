import numpy as np
import pytest
from scipy import optimize, special, stats

from cellbench.estimation.filters import kernels


def random_covariance(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T + 0.3 * np.eye(size)


@pytest.mark.parametrize("size", [1, 3, 9])
def test_update_agrees_with_the_information_form(size):
    rng = np.random.default_rng(size)
    prior, slopes = random_covariance(rng, size), rng.normal(size=size)
    state, covariance = np.zeros(size), prior.copy()
    before = kernels.innovation_variance(covariance, slopes, 0.2)
    variance = kernels.update_scalar(state, covariance, slopes, 0.7, 0.2, np.empty(2 * size))
    expected = np.linalg.inv(np.linalg.inv(prior) + np.outer(slopes, slopes) / 0.2)
    assert variance == before == pytest.approx(slopes @ prior @ slopes + 0.2)
    np.testing.assert_allclose(covariance, expected, atol=1e-12)
    np.testing.assert_allclose(state, expected @ slopes * 0.7 / 0.2, atol=1e-12)
    assert (covariance == covariance.T).all()


def test_a_precise_reading_on_a_vague_prior_leaves_its_own_variance():
    covariance = np.array([[1e10]])
    kernels.update_scalar(np.zeros(1), covariance, np.ones(1), 1.0, 1e-10, np.empty(2))
    assert covariance[0, 0] == pytest.approx(1e-10, rel=1e-6, abs=0)


def test_predictions_agree_with_matrix_products():
    rng = np.random.default_rng(0)
    prior, transition = random_covariance(rng, 4), rng.normal(size=(4, 4))
    decay, noise, direction = rng.random((3, 4))
    covariance = prior.copy()
    kernels.predict_diagonal(covariance, decay, noise)
    kernels.add_input_noise(covariance, direction, 2.0)
    kernels.transform_covariance(covariance, transition, np.empty(8))
    inner = prior * np.outer(decay, decay) + np.diag(noise) + 2 * np.outer(direction, direction)
    np.testing.assert_allclose(covariance, transition @ inner @ transition.T, atol=1e-12)
    assert (covariance == covariance.T).all()


@pytest.mark.parametrize("seed", range(10))
def test_projection_finds_the_likeliest_point_in_the_box(seed):
    rng = np.random.default_rng(seed)
    covariance, start = random_covariance(rng, 4), 2 * rng.normal(size=4)
    start[0] = 1.5
    lower, upper = np.array([0, -1, -1, -np.inf]), np.array([1, 1, np.inf, np.inf])
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    expected = optimize.lsq_linear(whiten, whiten @ start, (lower, upper), method="bvls").x
    assert kernels.project_onto_box(start, covariance, lower, upper, np.empty(8))
    np.testing.assert_allclose(start, expected, atol=1e-7)
    assert not kernels.project_onto_box(start, covariance, lower, upper, np.empty(8))


def test_weights_follow_bayes_even_when_every_density_underflows():
    prior = np.array([0.2, 0.3, 0.5])
    innovations = np.array([100.0, 100.01, 100.02])
    weights = prior.copy()
    likelihoods = np.array([kernels.log_likelihood(each, 2.0) for each in innovations])
    np.testing.assert_allclose(likelihoods, stats.norm.logpdf(innovations, scale=np.sqrt(2)))
    kernels.update_weights(weights, likelihoods, 1e-3)
    np.testing.assert_allclose(weights, special.softmax(np.log(prior) + likelihoods))


def test_weights_keep_their_floor_and_survive_nan():
    weights = np.full(3, 1 / 3)
    kernels.update_weights(weights, np.array([0.0, -1e9, np.nan]), 0.01)
    np.testing.assert_allclose(weights, [0.98, 0.01, 0.01])
    kernels.update_weights(weights, np.full(3, np.nan), 0.01)
    np.testing.assert_allclose(weights, [0.98, 0.01, 0.01])
