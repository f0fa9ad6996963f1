"""An EKF and a UKF on bearings, put together from the kernels, beside FilterPy's."""

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

from cellbench.estimation.filters.unscented import fit_line, sigma_points
from cellbench.estimation.filters.vector_kernels import new_work, update_vector, wrap_angle

SENSORS = np.array([[10.0, 0.0], [0.0, -8.0], [12.0, 1.0]])
ANGLES = np.ones(3, bool)
NOISE = 1e-3 * np.eye(3)
STATE, COVARIANCE = np.array([0.0, 0.2]), np.array([[2.0, 0.5], [0.5, 1.0]])


def bearings(position):
    return np.arctan2(position[1] - SENSORS[:, 1], position[0] - SENSORS[:, 0])


def jacobian(position):
    apart = position - SENSORS
    return np.column_stack([-apart[:, 1], apart[:, 0]]) / np.square(apart).sum(axis=1)[:, None]


def turn(a, b):
    return np.angle(np.exp(1j * (a - b)))


MEASURED = bearings([0.5, -0.4])


def updated(predicted, slopes, noise):
    assert abs(MEASURED[0] - predicted[0]) > 6, "the first bearing must pass through ±π"
    state, covariance = STATE.copy(), COVARIANCE.copy()
    innovation = np.array([wrap_angle(each) for each in MEASURED - predicted])
    update_vector(state, covariance, slopes, innovation, noise, new_work(2, 3))
    return state, covariance


def test_extended_update():
    peer = ExtendedKalmanFilter(2, 3)
    peer.x, peer.P = STATE.copy(), COVARIANCE.copy()
    peer.update(MEASURED, jacobian, bearings, NOISE, residual=turn)
    state, covariance = updated(bearings(STATE), jacobian(STATE), NOISE)
    np.testing.assert_allclose(state, peer.x, atol=1e-10)
    np.testing.assert_allclose(covariance, peer.P, atol=1e-10)


@pytest.mark.parametrize("alpha", [1.0, 0.3])
def test_unscented_update(alpha):
    peer = UnscentedKalmanFilter(
        2,
        3,
        1.0,
        bearings,
        lambda state, dt: state,
        MerweScaledSigmaPoints(2, alpha, 2.0, 0.0),
        z_mean_fn=lambda images, weights: np.angle(weights @ np.exp(1j * images)),
        residual_z=turn,
    )
    peer.x, peer.P, peer.Q = STATE.copy(), COVARIANCE.copy(), np.zeros((2, 2))
    peer.predict()
    peer.update(MEASURED, NOISE)

    root, points = np.empty((2, 2)), np.empty((5, 2))
    mean, slopes, noise = np.empty(3), np.empty((3, 2)), NOISE.copy()
    sigma_points(STATE, COVARIANCE, alpha, root, points)
    fit_line(
        root, np.array([bearings(each) for each in points]), alpha, ANGLES, mean, slopes, noise
    )
    state, covariance = updated(mean, slopes, noise)
    np.testing.assert_allclose(state, peer.x, atol=1e-9)
    np.testing.assert_allclose(covariance, peer.P, atol=1e-9)
