import numpy as np
import pytest
from scipy import stats

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.faults import detectors
from cellbench.estimation.faults.detectors import (
    Cusum,
    StaticChiSquared,
    WindowedChiSquared,
    chi_squared_threshold,
    cusum_false_alarm_rate,
    distance,
)
from cellbench.estimation.faults.persistence import Persistence

DETECTORS = [StaticChiSquared, WindowedChiSquared, Cusum]


@pytest.mark.parametrize(
    ("rate", "sensors", "window", "published"),
    [
        (0.01, 1, 1, 6.6349),
        (0.01, 2, 1, 9.2103),
        (0.1, 2, 1, 4.6052),
        (0.01, 2, 5, 23.2093),
        (0.1, 2, 5, 15.9872),
        (0.02, 3, 1, 9.8374),
    ],
)
def test_thresholds_are_tungas(rate, sensors, window, published):
    threshold = chi_squared_threshold(rate, sensors, window)
    assert threshold == pytest.approx(published, abs=1e-4)
    assert stats.chi2.sf(threshold, sensors * window) == pytest.approx(rate)


def test_the_rate_of_tungas_cusum():
    assert cusum_false_alarm_rate(4.1002, sensors=3, bias=6) == pytest.approx(0.0197, abs=2e-4)


@pytest.mark.parametrize("kind", DETECTORS)
@pytest.mark.parametrize(("rate", "sensors"), [(0.02, 1), (0.005, 4)])
def test_correlated_sensors_alarm_at_the_wanted_rate(kind, rate, sensors):
    rng = np.random.default_rng(sensors)
    mixing = rng.normal(size=(sensors, sensors))
    residuals = rng.normal(size=(400_000, sensors)) @ mixing.T
    alarm = kind(rate, sensors).update(distance(residuals, mixing @ mixing.T)).alarm
    assert alarm.mean() == pytest.approx(rate, rel=0.1)


def test_statistics_follow_their_definitions():
    z = np.random.default_rng(0).chisquare(2, 300)
    windowed = WindowedChiSquared(0.01, 2, window=7).update(z).statistic
    np.testing.assert_allclose(windowed, np.convolve(z, np.ones(7))[: len(z)])
    cusum, sums = Cusum(0.05, 2, bias=3), [0.0]
    for each in z:
        sums.append(0.0 if sums[-1] > cusum.threshold else max(sums[-1] + each - 3, 0.0))
    np.testing.assert_allclose(cusum.update(z).statistic, sums[1:])
    assert max(sums) > cusum.threshold


@pytest.mark.parametrize("kind", DETECTORS)
def test_blocks_and_missing_samples_change_nothing(kind):
    z = np.random.default_rng(1).chisquare(1, 200)
    detector = kind(0.05)
    blocks = np.split(np.insert(z, [3, 3, 90], np.nan), [0, 1, 50, 50, 170])
    pieces = np.concatenate([detector.update(block).statistic for block in blocks])
    np.testing.assert_array_equal(pieces[~np.isnan(pieces)], kind(0.05).update(z).statistic)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: StaticChiSquared(0.0), "between 0 and 1"),
        (lambda: WindowedChiSquared(0.01, window=0), "window"),
        (lambda: Cusum(0.01, 3, bias=3), "must exceed"),
        (lambda: Cusum(0.5, 1, bias=9), "never alarms as often"),
        (lambda: distance(np.ones((4, 3)), np.eye(2)), "3 sensors"),
        (lambda: distance(np.ones((4, 2)), np.ones((2, 2))), "positive definite"),
    ],
)
def test_impossible_settings_are_named(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


def test_persistence_agrees_with_a_plain_loop_in_any_blocks():
    rng = np.random.default_rng(2)
    time_s, condition = np.cumsum(rng.uniform(0.2, 2, 600)), rng.random(600) < 0.85
    expected, first = [], 0
    for row, true in enumerate(condition):
        first = first if true else row + 1
        expected.append(true and row - first >= 3 and time_s[row] - time_s[first] >= 4)
    persistence = Persistence(4.0, rows=4)
    blocks = np.split(np.arange(600), np.sort(rng.integers(0, 600, 200)))
    held = np.concatenate([persistence.update(time_s[b], condition[b])[0] for b in blocks])
    assert held.tolist() == expected
    assert 0 < held.sum() < condition.sum()


def test_the_tabulated_thresholds_are_those_that_would_be_computed(monkeypatch):
    chi_squared = detectors._CHI_SQUARED_BY_RATE_AND_DEGREES
    cusum = detectors._CUSUM_BY_RATE_SENSORS_AND_BIAS
    monkeypatch.setattr(detectors, "_CHI_SQUARED_BY_RATE_AND_DEGREES", {})
    monkeypatch.setattr(detectors, "_CUSUM_BY_RATE_SENSORS_AND_BIAS", {})
    computed = {key: chi_squared_threshold(*key) for key in chi_squared}
    computed |= {key: detectors.cusum_threshold.__wrapped__(*key) for key in cusum}
    assert computed == pytest.approx(chi_squared | cusum, rel=1e-13)
