"""Each filter form against a route of its own, on the box's corners as in the thesis."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.linalg import solve_discrete_are

from cellbench.estimation.tracking.boxes.settings import tracker_settings
from cellbench.estimation.tracking.boxes.tracker import BoxTracker

FRAMES, GAP = 40, 5
DRIFT, STEP_VARIANCE, START_VARIANCE = 1 / 64, 3.0, 1.5625
MODELS = [("constant", 1.0), ("damped", 0.97)]


@pytest.fixture
def corners():
    noise = np.random.default_rng(0).normal(0, 1, (FRAMES, 4))
    return np.outer(np.arange(FRAMES), [3, 1, 3.2, 1.5]) + noise + np.array([100, 50, 160, 200])


def tracked_corners(corners, model, form):
    """Through the detections and a gap after them, in which the track shows its velocity."""
    tracker = BoxTracker(tracker_settings("sort", model=model, filter=form, coast_frames=GAP))
    frames = [[[*each[:2], *(each[2:] - each[:2])]] for each in corners] + [[]] * GAP
    shapes = np.vstack([tracker.update(each).rectangles for each in frames])
    return np.hstack([shapes[:, :2], shapes[:, :2] + shapes[:, 2:]])


def coasting(corners, velocity, kept):
    return np.vstack([corners, corners[-1] + np.outer(np.cumsum(kept ** np.arange(GAP)), velocity)])


@pytest.mark.parametrize(("model", "kept"), MODELS)
def test_the_full_filter_is_filterpys_on_eight_states(corners, model, kept):
    peer = KalmanFilter(8, 4)
    peer.F, peer.H = np.kron([[1, 1], [0, kept]], np.eye(4)), np.eye(4, 8)
    peer.Q, peer.P = np.diag(np.repeat([1, DRIFT], 4)), np.diag(np.repeat([4, START_VARIANCE], 4))
    peer.x = np.concatenate([corners[0], np.zeros(4)])
    expected = [corners[0]]
    for measured in [*corners[1:], *[None] * GAP]:
        peer.predict()
        peer.update(measured)
        expected.append(peer.x[:4].copy())
    np.testing.assert_allclose(tracked_corners(corners, model, "full"), expected, atol=1e-9)


@pytest.mark.parametrize(("model", "kept"), MODELS)
def test_the_one_step_form_is_the_thesis_recursion(corners, model, kept):
    velocity, variance = np.zeros(4), START_VARIANCE
    for moved in np.diff(corners, axis=0):
        gain = kept * variance / (variance + STEP_VARIANCE)  # (4.25)
        velocity = (kept - gain) * velocity + gain * moved  # (4.21)
        variance = (kept - gain) ** 2 * variance + DRIFT + gain**2 * STEP_VARIANCE  # (4.24)
    expected = coasting(corners, velocity, kept)
    np.testing.assert_allclose(tracked_corners(corners, model, "one-step"), expected, atol=1e-9)


@pytest.mark.parametrize(("model", "kept"), MODELS)
def test_the_two_step_form_is_filterpys_on_the_distances_moved(corners, model, kept):
    peer = KalmanFilter(4, 4)
    peer.F, peer.H, peer.Q, peer.R, peer.P = (
        each * np.eye(4) for each in (kept, 1, DRIFT, STEP_VARIANCE, START_VARIANCE)
    )
    for moved in np.diff(corners, axis=0):
        peer.predict()
        peer.update(moved)
    expected = coasting(corners, kept * peer.x.ravel(), kept)
    np.testing.assert_allclose(tracked_corners(corners, model, "two-step"), expected, atol=1e-9)


@pytest.mark.parametrize(("model", "kept"), MODELS)
def test_the_steady_state_form_has_the_riccati_gain(corners, model, kept):
    variance = solve_discrete_are([[kept]], [[1]], [[DRIFT]], [[STEP_VARIANCE]]).item()
    gain, velocity = kept * variance / (variance + STEP_VARIANCE), np.zeros(4)  # (4.29)
    for moved in np.diff(corners, axis=0):
        velocity = (kept - gain) * velocity + gain * moved
    expected = coasting(corners, velocity, kept)
    np.testing.assert_allclose(tracked_corners(corners, model, "steady-state"), expected, atol=1e-9)
