from itertools import product

import numpy as np
import pytest
from scipy.signal import lsim

from cellbench.estimation.core.columns import TIME
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples, join_columns
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.labels import CIRCUIT_PARTS
from cellbench.estimation.health.online_circuit import OnlineCircuits
from tests.support.logs import assert_same_columns
from tests.support.shared import measured

R0, R1, C1, OCV = 0.02, 0.012, 700.0, 3.7


def driven(rows, seed=0):
    return np.repeat(np.random.default_rng(seed).uniform(-5, 4, rows // 5), 5)


def rc_log(current_A, slope_V_per_Ah=0.0, noise_V=0.0, step_s=1.0):
    """SciPy solves the circuit. It holds an input forward, and a log holds it back."""
    time_s = step_s * np.arange(len(current_A))
    _, rc_V, _ = lsim(([R1], [R1 * C1, 1]), np.append(current_A[1:], 0), time_s, interp=False)
    ocv_V = OCV + slope_V_per_Ah * np.cumsum(current_A) * step_s / 3600
    noise = np.random.default_rng(1).normal(0, noise_V, len(time_s))
    return Samples(time_s, ocv_V + R0 * current_A + rc_V + noise, current_A), ocv_V


def shown(log, method="RLS"):
    table = OnlineCircuits(5.0).update(log)
    return np.array([table[part.format(method)] for part in CIRCUIT_PARTS])


def assert_right_or_unknown(found, ocv_V):
    errors = found[:3] / np.array([[R0], [R1], [C1]]) - 1
    assert not (np.abs(errors) > [[0.11], [0.5], [0.6]]).any()
    assert not (np.abs(found[3] - ocv_V) > 0.02).any()


@pytest.mark.parametrize(("method", "rows"), [("LMS", 20_000), ("RLS", 300)])
def test_a_circuit_is_found_from_a_varied_current(method, rows):
    log, ocv_V = rc_log(driven(rows))
    found = shown(log, method)
    np.testing.assert_allclose(found[:, -1], [R0, R1, C1, OCV], rtol=0.01)
    assert np.isnan(found[:, :20]).all()
    assert_right_or_unknown(found, ocv_V)


def test_rls_does_not_take_a_falling_ocv_for_resistance():
    log, ocv_V = rc_log(driven(3000), slope_V_per_Ah=0.5)
    found = shown(log)
    np.testing.assert_allclose(found[:3, -1], [R0, R1, C1], rtol=0.01)
    assert found[3, -1] == pytest.approx(ocv_V[-1], abs=0.002)


@pytest.mark.parametrize("steady_A", [0.0, -0.5])
def test_nothing_is_shown_through_a_steady_day_and_the_circuit_is_found_again(steady_A):
    current_A = np.concatenate([driven(1000), np.full(86400, steady_A), driven(1000, seed=2)])
    log, ocv_V = rc_log(current_A, slope_V_per_Ah=0.05, noise_V=2e-4)
    found = shown(log)
    assert np.isnan(found[:, 1200:-1000]).all() and np.isfinite(found[:, -900:]).all()
    assert_right_or_unknown(found, ocv_V)


@pytest.mark.parametrize("noise_V", [0.0, 1e-3, 1e-2])
def test_plain_cycling_gives_no_wrong_figure(noise_V):
    current_A = np.append(0, np.tile(np.repeat([0.0, -5, 0, 2.5], [600, 1800, 600, 3600]), 3))
    log, ocv_V = rc_log(current_A, slope_V_per_Ah=0.3, noise_V=noise_V)
    for method, every_s in product(("LMS", "RLS"), (1, 5, 10, 30)):
        assert_right_or_unknown(shown(log[::every_s], method), ocv_V[::every_s])


def test_rows_are_followed_through_changes_of_their_interval():
    """Every second, then every third, then at random, and every second again."""
    current_A = np.append(0, np.repeat(np.random.default_rng(3).uniform(-5, 4, 400), 12))
    log, ocv_V = rc_log(current_A, slope_V_per_Ah=0.3, noise_V=2e-4)
    second = np.arange(len(log))
    by_chance = (np.random.default_rng(4).random(len(log)) < 0.4) | (second % 12 == 0)
    kept = np.choose(second // 1200 % 3, [True, second % 3 == 0, by_chance])
    found = shown(log[kept])
    assert_right_or_unknown(found, ocv_V[kept])
    for end_s in (1190, 2390, 4790):
        last = found[:3, log[kept].time_s.searchsorted(end_s)]
        np.testing.assert_allclose(last, [R0, R1, C1], rtol=0.05)


def test_fast_rows_are_averaged_so_that_noise_does_not_hide_the_pair():
    log, _ = rc_log(np.repeat(driven(600), 10), noise_V=1e-3, step_s=0.1)
    np.testing.assert_allclose(shown(log)[:, -1], [R0, R1, C1, OCV], rtol=0.1)


def test_blocks_and_missing_readings_change_nothing():
    log, _ = rc_log(driven(500), noise_V=1e-4)
    log.voltage_V[[0, 77]], log.current_A[200], log.time_s[300] = np.nan, np.nan, 299
    whole, split = OnlineCircuits(5.0).update(log), OnlineCircuits(5.0)
    parts = [{TIME: each.time_s} | split.update(each) for each in log.blocks(7)]
    assert_same_columns(join_columns(parts), {TIME: log.time_s} | whole)
    assert whole["R0 (RLS) / ohm"][-1] == pytest.approx(R0, rel=0.02)
    assert np.isnan(whole["R0 (RLS) / ohm"][[77, 200]]).all()


def test_r0_from_a_drive_cycle_agrees_with_the_pulse_test():
    pulses = LogAnalysis(measured("panasonic_18650pf/hppc_25C"), (1,)).resistances
    table = LogAnalysis(measured("panasonic_18650pf/us06_25C")).circuit_table()
    for name in ("LMS", "RLS"):
        found_ohm = np.nanmedian(table[f"R0 ({name}) / ohm"])
        assert found_ohm == pytest.approx(np.nanmedian(pulses.resistance_ohm), rel=0.2)


def test_unstable_settings_are_refused():
    with pytest.raises(InputError, match="between 0 and 2"):
        OnlineCircuits(5.0, gain=2.5)
    with pytest.raises(InputError, match="forgetting factor"):
        OnlineCircuits(5.0, forgetting=1.1)
    with pytest.raises(InputError, match="above zero"):
        OnlineCircuits(0.0)
