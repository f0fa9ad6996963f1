"""The textbook bearing-only EKF and UKF in FilterPy."""

import numpy as np
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter


def motion(scenario):
    """F and Q for x, y, vx and vy."""
    interval_s = 1 / scenario.rate_hz
    noise = Q_continuous_white_noise(2, interval_s, scenario.process_noise_m2_s3)
    return np.kron([[1, interval_s], [0, 1]], np.eye(2)), np.kron(noise, np.eye(2))


def prior(scenario):
    return np.diag([scenario.position_std_m**2] * 2 + [scenario.velocity_std_m_s**2] * 2)


def sight(state, sensors_m):
    return np.arctan2(*(state[:2] - sensors_m).T)


def slopes(state, sensors_m):
    east, north = (state[:2] - sensors_m).T
    return np.column_stack((north, -east, 0 * east, 0 * east)) / (east**2 + north**2)[:, None]


def short_way(a, b):
    return (a - b + np.pi) % (2 * np.pi) - np.pi


def circular_mean(angles, weights):
    return np.arctan2(weights @ np.sin(angles), weights @ np.cos(angles))


def filterpy_track(scenario, bearings):
    """The states and the covariances."""
    sensors_m, (transition, noise) = bearings.sensors_m, motion(scenario)
    if scenario.filter == "ekf":
        peer = ExtendedKalmanFilter(4, len(sensors_m))
        peer.F = transition
    else:
        points = MerweScaledSigmaPoints(4, alpha=1, beta=1, kappa=0)
        peer = UnscentedKalmanFilter(
            4,
            len(sensors_m),
            None,
            lambda state: sight(state, sensors_m),
            lambda state, _: transition @ state,
            points,
            z_mean_fn=circular_mean,
            residual_z=short_way,
        )
    peer.x, peer.P, peer.Q = bearings.guess.copy(), prior(scenario), noise
    peer.R = np.eye(len(sensors_m)) * np.radians(scenario.noise_deg) ** 2
    states, covariances = [], []
    for step, angles in enumerate(bearings.angles_rad):
        if step:
            peer.predict()
        if scenario.filter == "ekf":
            peer.update(angles, slopes, sight, None, (sensors_m,), (sensors_m,), short_way)
        else:
            # The points are drawn again, so that they carry the process noise.
            peer.sigmas_f = points.sigma_points(peer.x, peer.P)
            peer.update(angles)
        states.append(peer.x.copy())
        covariances.append(peer.P.copy())
    return np.array(states), np.array(covariances)
