from dataclasses import replace

import numpy as np
import pytest

from cellbench.app.api.bearings import Bearings, load_scenario, monte_carlo, simulate, track
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.tracking.bearings import tracker
from cellbench.estimation.tracking.bearings.ellipses import outline, semi_axes
from cellbench.estimation.tracking.bearings.scenario import FILTERS
from tests.support.bearings_peer import filterpy_track

SLOW = load_scenario().varied(rate_hz=2, sensor_count=4)
both_filters = pytest.mark.parametrize("kind", FILTERS)


def last_distance(tracked):
    """The last position's squared Mahalanobis error: χ² with two degrees of freedom."""
    error = tracked.states[-1, :2] - tracked.bearings.true_m[-1]
    return error @ np.linalg.solve(tracked.covariances[-1, :2, :2], error)


@both_filters
@pytest.mark.parametrize("north_m", [2000, -2000])
def test_the_filters_equal_filterpy_also_through_half_a_turn(kind, north_m):
    scenario = SLOW.varied(
        filter=kind,
        start_m=(-600, north_m),
        velocity_m_s=(12, 1),
        duration_s=100,
        position_std_m=60,
        process_noise_m2_s3=0.1,
    )
    bearings = simulate(scenario, 1)
    assert (np.ptp(bearings.angles_rad, axis=0) > 6).any() == (north_m < 0)
    states, covariances = filterpy_track(scenario, bearings)
    tracked = track(scenario, bearings)
    # The two filters differ from each other by a hundred times these tolerances.
    np.testing.assert_allclose(tracked.states, states, atol=1e-4, rtol=0)
    np.testing.assert_allclose(tracked.covariances, covariances, rtol=1e-5, atol=1e-6)
    other = track(scenario.varied(filter="ukf" if kind == "ekf" else "ekf"), bearings)
    assert np.abs(other.states - states).max() > 1e-2


@both_filters
@pytest.mark.parametrize("miss_m", [0, 0.05, 1])
def test_a_pass_over_a_sensor_leaves_the_filter_honest(kind, miss_m):
    sensors_m = [(-500, 0), (miss_m, 1400), (500, 0)]
    scenario = SLOW.varied(filter=kind, sensors_m=sensors_m, process_noise_m2_s3=0)
    study = monte_carlo(scenario, 50, seed=100)
    assert study.summary().consistent and study.nees[len(study.nees) // 2 :].max() < 6


@both_filters
def test_a_start_among_the_sensors_converges(kind):
    scenario = SLOW.varied(filter=kind, start_m=(0, 300), velocity_m_s=(3, -2))
    assert monte_carlo(scenario, 50, seed=200).summary().consistent


@both_filters
@pytest.mark.parametrize(("size_m", "duration_s"), [(5, 60), (1000, 200), (20_000, 40)])
def test_measured_bearings_need_no_guess_at_any_scale_and_may_come_in_turn(
    kind, size_m, duration_s
):
    origin = np.array([4e5, 5.6e6])
    made = SLOW.varied(
        sensors_m=origin + size_m * np.array([[-1, 0], [1, 0.2], [0, -1]]),
        start_m=origin + size_m * np.array([-1, 1.5]),
        velocity_m_s=(size_m / duration_s, -size_m / duration_s),
        duration_s=duration_s,
        rate_hz=300 / duration_s,
    )
    bearings = simulate(made, 3)
    in_turn = np.arange(len(bearings))[:, None] % 3 == np.arange(3)
    measured = replace(
        bearings, guess=None, angles_rad=np.where(in_turn, bearings.angles_rad, np.nan)
    )
    tracked = track(load_scenario().varied(filter=kind), measured)
    assert last_distance(tracked) < 14 and tracked.rms_error_m < 0.05 * size_m
    assert not tracked.warning


def test_wild_bearings_are_counted_and_do_little_harm():
    bearings = replace(simulate(SLOW, 4), guess=None)
    angles = bearings.angles_rad.copy()
    angles[::40, 1] += 2
    clean, spoilt = track(SLOW, bearings), track(SLOW, replace(bearings, angles_rad=angles))
    assert (clean.outliers, spoilt.outliers) == (0, 9)
    assert spoilt.rms_error_m < 1.5 * clean.rms_error_m


def test_too_small_a_noise_is_pointed_out():
    assert "too small" in track(SLOW.varied(noise_deg=0.5), simulate(SLOW)).warning


def test_blocks_do_not_change_the_result(monkeypatch):
    whole = track(SLOW, simulate(SLOW))
    monkeypatch.setattr(tracker, "_READINGS_A_BLOCK", 28)
    assert np.array_equal(track(SLOW, simulate(SLOW)).covariances, whole.covariances)


def test_bearings_that_never_cross_need_a_guess():
    bearings = Bearings([0, 1], [[0, 0], [100, 0]], [[-0.5, 0.5]] * 2)
    with pytest.raises(InputError, match="do not cross"):
        track(SLOW, bearings)
    assert np.isfinite(track(SLOW.varied(guess_m=(0, 0)), bearings).states).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"angles_rad": [[0, 1, 2]] * 2}, r"shape \(2, 3\), and needs \(2, 2\)"),
        ({"time_s": [1, 1]}, "rise"),
        ({"sensors_m": [[1, 1], [1, 1]]}, "unobservable"),
        ({"angles_rad": [[0, np.nan]] * 2}, "unobservable"),
        ({"angles_rad": [[0, np.inf]] * 2}, "infinite"),
    ],
)
def test_impossible_bearings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        replace(Bearings([0, 1], [[0, 0], [100, 0]], [[0.5, -0.5]] * 2), **changes)


def test_an_ellipse_holds_95_percent():
    covariance = np.array([[4.0, -5.0], [-5.0, 9.0]])
    ring = outline(np.array([7.0, 1.0]), covariance) - [7, 1]
    draws = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 50_000)
    edge, inside = ((p * np.linalg.solve(covariance, p.T).T).sum(axis=1) for p in (ring, draws))
    assert np.ptp(edge) < 1e-9 and np.mean(inside < edge[0]) == pytest.approx(0.95, abs=0.004)
    assert semi_axes(np.diag([9.0, 1.0]))[2] == pytest.approx(np.pi / 2)
