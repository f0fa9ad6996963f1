import numpy as np
import pytest
from scipy.signal import lsim

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.online_circuit import LmsCircuit, RlsCircuit
from tests.support.shared import measured

R0, R1, C1, OCV = 0.02, 0.012, 700.0, 3.7


def driven(rows, seed=0):
    return np.repeat(np.random.default_rng(seed).uniform(-5, 4, rows // 5), 5)


def rc_log(current_A, slope_V_per_Ah=0.0, noise_V=0.0):
    """SciPy solves the circuit. It holds an input forward, and a log holds it back."""
    time_s = np.arange(float(len(current_A)))
    _, rc_V, _ = lsim(([R1], [R1 * C1, 1]), np.append(current_A[1:], 0), time_s, interp=False)
    ocv_V = OCV + slope_V_per_Ah * np.cumsum(current_A) / 3600
    noise = np.random.default_rng(1).normal(0, noise_V, len(time_s))
    return Samples(time_s, ocv_V + R0 * current_A + rc_V + noise, current_A), ocv_V


@pytest.mark.parametrize(("method", "rows"), [(LmsCircuit, 20_000), (RlsCircuit, 300)])
def test_a_circuit_is_found_from_a_varied_current(method, rows):
    log, _ = rc_log(driven(rows))
    found = np.array(method(1.0, 5.0).update(log))
    np.testing.assert_allclose(found[:, -1], [R0, R1, C1, OCV], rtol=0.01)


def test_rls_does_not_take_a_falling_ocv_for_resistance():
    log, ocv_V = rc_log(driven(3000), slope_V_per_Ah=0.5)
    found = np.array(RlsCircuit(1.0, 5.0).update(log))
    np.testing.assert_allclose(found[:3, -1], [R0, R1, C1], rtol=0.01)
    assert found[3, -1] == pytest.approx(ocv_V[-1], abs=0.002)


@pytest.mark.parametrize("steady_A", [0.0, -0.5])
def test_rls_comes_through_a_day_with_nothing_to_learn(steady_A):
    current_A = np.concatenate([driven(1000), np.full(86400, steady_A), driven(1000, seed=2)])
    log, _ = rc_log(current_A, noise_V=2e-4)
    rls = RlsCircuit(1.0, 5.0)
    rls.update(log[:1000])
    resting = rls.update(log[1000:-1000])
    assert np.linalg.eigvalsh(rls.covariance).min() > 0
    assert rls.covariance.max() < 1e5
    for found in (resting, rls.update(log[-1000:])):
        np.testing.assert_allclose(found.series_ohm, R0, rtol=0.05)
        np.testing.assert_allclose(found.rc_ohm, R1, rtol=0.2)
        np.testing.assert_allclose(found.ocv_V, OCV, atol=0.01)


@pytest.mark.parametrize("method", [LmsCircuit, RlsCircuit])
def test_blocks_and_missing_readings_change_nothing(method):
    log, _ = rc_log(driven(500), noise_V=1e-4)
    log.voltage_V[[0, 77]], log.current_A[200] = np.nan, np.nan
    whole, split = np.array(method(1.0, 5.0).update(log)), method(1.0, 5.0)
    np.testing.assert_array_equal(np.hstack([split.update(each) for each in log.blocks(7)]), whole)
    assert whole[0, -1] == pytest.approx(R0, rel=0.1)


def test_r0_from_a_drive_cycle_agrees_with_the_pulse_test():
    pulses = LogAnalysis(measured("panasonic_18650pf/hppc_25C"), (1,)).resistances
    table = LogAnalysis(measured("panasonic_18650pf/us06_25C")).circuit_table()
    for name in ("LMS", "RLS"):
        found_ohm = np.nanmedian(table[f"R0 ({name}) / ohm"])
        assert found_ohm == pytest.approx(np.nanmedian(pulses.resistance_ohm), rel=0.2)


def test_unstable_settings_are_refused():
    with pytest.raises(InputError, match="between 0 and 2"):
        LmsCircuit(1.0, 5.0, gain=2.5)
    with pytest.raises(InputError, match="forgetting factor"):
        RlsCircuit(1.0, 5.0, forgetting=1.1)
    with pytest.raises(InputError, match="above zero"):
        RlsCircuit(0.0, 5.0)
