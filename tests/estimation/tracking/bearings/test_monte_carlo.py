import numpy as np
import pytest
from scipy.stats import chi2

from cellbench.app.api.bearings import load_scenario, monte_carlo, simulate, track
from cellbench.estimation.tracking.bearings import monte_carlo as module
from cellbench.estimation.tracking.bearings.layouts import LAYOUTS
from cellbench.estimation.tracking.bearings.simulation import simulate_states
from tests.support.bearings_peer import motion, prior, sight, slopes

SLOW = load_scenario().varied(rate_hz=2)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_filter_is_honest_and_near_the_bound(layout):
    summary = monte_carlo(SLOW.varied(layout=layout), seed=300).summary()
    assert summary.nees_band == pytest.approx(np.array(chi2.interval(0.95, 400)) / 100)
    assert summary.consistent and summary.coverage == pytest.approx(0.95, abs=0.02)
    assert summary.rms_error_m == pytest.approx(summary.bound_m, rel=0.25)


def test_an_overconfident_filter_fails_the_nees_test(monkeypatch):
    def overconfident(scenario, bearings, progress):
        return track(scenario.varied(noise_deg=0.8), bearings)

    monkeypatch.setattr(module, "track", overconfident)
    summary = monte_carlo(SLOW).summary()
    assert not summary.consistent and summary.share_in_band < 0.2 and summary.coverage < 0.92


def test_the_errors_are_those_of_the_single_runs():
    runs = [track(SLOW, simulate(SLOW, seed)) for seed in (5, 6, 7)]
    errors = np.array([each.states[:, :2] - each.bearings.true_m for each in runs])
    study = monte_carlo(SLOW, 3, seed=5)
    np.testing.assert_allclose(study.rms_error_m, np.sqrt((errors**2).sum(axis=2).mean(axis=0)))


def test_the_bound_is_the_inverse_of_the_whole_paths_information():
    scenario = SLOW.varied(rate_hz=0.1, process_noise_m2_s3=0.05, sensor_count=3)
    (transition, noise), steps = motion(scenario), scenario.steps
    links = np.kron(np.eye(steps)[1:], np.eye(4)) - np.kron(np.eye(steps)[:-1], transition)
    total = links.T @ np.kron(np.eye(steps - 1), np.linalg.inv(noise)) @ links
    total[:4, :4] += np.linalg.inv(prior(scenario))
    for seed in (0, 1):
        for step, state in enumerate(simulate_states(scenario, seed)[1]):
            rows = slopes(state, scenario.sensors()) / np.radians(1)
            total[4 * step : 4 * step + 4, 4 * step : 4 * step + 4] += rows.T @ rows / 2
    expected = np.linalg.inv(total)[-4:-2, -4:-2]
    np.testing.assert_allclose(monte_carlo(scenario, 2).bound[-1], expected, rtol=1e-6)


def test_the_simulation_has_the_stated_noises():
    scenario = SLOW.varied(rate_hz=0.5, duration_s=40_000, process_noise_m2_s3=3, sensor_count=2)
    bearings, states = simulate_states(scenario, 0)
    transition, noise = motion(scenario)
    kicks = states[1:] - states[:-1] @ transition.T
    np.testing.assert_allclose(np.cov(kicks.T), noise, rtol=0.04, atol=0.15)
    misses = bearings.angles_rad - [sight(each, bearings.sensors_m) for each in states]
    assert np.degrees(misses.std()) == pytest.approx(1, rel=0.02)
