import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid

from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.differential import differentiate
from cellbench.estimation.health.history import cell_history
from tests.support.cycling import RESISTANCE_OHM, full_cycle, toy_log
from tests.support.shared import measured


def test_steps_are_found_from_the_current():
    steps = LogAnalysis(toy_log(full_cycle())).steps
    assert [step.kind for step in steps] == ["rest", "charge", "rest", "discharge", "rest"]
    discharge = steps[3].totals
    assert (discharge.start_s, discharge.end_s) == (7800, 11400)
    assert discharge.discharge_Ah == pytest.approx(2)
    assert discharge.mean_voltage_V == pytest.approx(3.4, abs=1e-4)
    assert discharge.peak_temperature_C == 27


def test_cycle_efficiencies_match_the_closed_form():
    cycles = LogAnalysis(toy_log(3 * full_cycle())).cycles
    assert [cycle.number for cycle in cycles] == [1, 2, 3]
    for cycle in cycles:
        assert cycle.coulombic_efficiency == pytest.approx(1)
        assert cycle.totals.charge_Wh == pytest.approx(2 * 3.55, rel=1e-4)
        assert cycle.energy_efficiency == pytest.approx(3.4 / 3.55, rel=1e-4)


def test_a_cycle_that_does_not_close_has_no_efficiency():
    (cycle,) = LogAnalysis(toy_log([(1, 1800), (-2, 3600)], soc0=0.75)).cycles
    assert np.isnan(cycle.coulombic_efficiency)
    assert np.isnan(cycle.energy_efficiency)


def test_the_logs_own_counters_are_kept():
    steps = [(1, 100), (0.5, 100), (-1, 100), (1, 100)]
    counters = {
        columns.STEP_COUNT: np.repeat([1, 2, 3, 4], [11, 10, 10, 10]),
        columns.CYCLE_COUNT: np.repeat([7, 8], [21, 20]),
    }
    table = LogAnalysis(toy_log(steps, extras=counters)).step_table()
    assert table[columns.CYCLE_COUNT].tolist() == [7, 7, 8, 8]
    assert table["End Time / s"].tolist() == [100, 200, 300, 400]


def test_a_gap_adds_no_charge_and_voids_the_capacity():
    log = toy_log(full_cycle(), interval_s=1)
    (cycle,) = LogAnalysis(log[(log.time_s <= 8000) | (log.time_s >= 10000)]).cycles
    assert cycle.totals.discharge_Ah == pytest.approx(2 * 1600 / 3600)
    assert np.isnan(cycle.discharge.net_Ah)


def test_a_drive_cycle_is_one_cycle_of_few_steps_with_the_testers_charge():
    log = measured("panasonic_18650pf/us06_25C")
    analysis = LogAnalysis(log)
    (cycle,) = analysis.cycles
    assert [step.kind for step in analysis.steps] == ["dynamic", "rest"]
    counted_Ah = 2.9973 * (1 - log.extras[columns.REFERENCE_SOC][-1])
    assert cycle.discharge.net_Ah == pytest.approx(counted_Ah, rel=2e-3)
    assert differentiate(analysis.ledger, cycle.discharge.rows) is None


def test_dc_resistance_follows_the_step_response_of_an_rc_circuit():
    time_s = np.arange(0, 100, 0.1)
    since_s = np.maximum(time_s - time_s[200], 0)
    current_A = np.where((since_s > 0) & (since_s < 20), -3.0, 0.0)
    voltage_V = 3.7 + current_A * (0.02 + 0.03 * (1 - np.exp(-since_s / 8)))
    found = LogAnalysis(Samples(time_s, voltage_V, current_A), (0.01, 1, 10, 30)).resistances
    expected_ohm = [np.nan, *(0.02 + 0.03 * (1 - np.exp(-np.array([1, 10]) / 8))), np.nan]
    np.testing.assert_allclose(found.resistance_ohm[0], expected_ohm, rtol=1e-9)


def test_dc_resistance_of_measured_pulses_rises_with_delay_and_cold():
    warm, cold = (
        LogAnalysis(measured(f"panasonic_18650pf/hppc_{name}"), (1, 10)).resistances
        for name in ("25C", "0C")
    )
    pulses_ohm = warm.resistance_ohm[warm.current_after_A < -1]
    pulses_ohm = pulses_ohm[np.isfinite(pulses_ohm).all(axis=1)]
    assert len(pulses_ohm) > 55
    assert (pulses_ohm[:, 1] > pulses_ohm[:, 0]).all()
    assert np.nanmedian(cold.resistance_ohm) > 1.5 * np.nanmedian(warm.resistance_ohm)


def test_dc_resistance_includes_the_drift_of_the_ocv():
    found = LogAnalysis(toy_log(full_cycle()), (10,)).resistances
    drift_ohm = 10 / 7200
    np.testing.assert_allclose(
        found.resistance_ohm[:, 0], RESISTANCE_OHM + np.array([drift_ohm, 0, drift_ohm, 0])
    )


def test_a_delay_must_be_positive():
    with pytest.raises(InputError, match="above zero"):
        _ = LogAnalysis(toy_log(full_cycle()), (0,)).resistances


def test_dq_dv_finds_a_plateau_through_a_coarse_noisy_voltmeter():
    fine_V = np.linspace(3, 4, 4000)
    slope = 1 + 8 * np.exp(-0.5 * ((fine_V - 3.6) / 0.05) ** 2)
    fine_Ah = np.cumsum(slope) * (fine_V[1] - fine_V[0])
    time_s = np.arange(0, 3600 * fine_Ah[-1])
    noise_V = np.random.default_rng(1).normal(0, 5e-4, len(time_s))
    voltage_V = np.round(np.interp(time_s / 3600, fine_Ah, fine_V) + noise_V, 3)
    analysis = LogAnalysis(Samples(time_s, voltage_V, np.ones(len(time_s))))
    curve = differentiate(analysis.ledger, slice(0, len(time_s)))
    expected = np.interp(curve.voltage_V, fine_V, slope)
    np.testing.assert_allclose(curve.dq_dv_Ah_per_V[6:-6], expected[6:-6], rtol=0.05)
    assert trapezoid(curve.dq_dv_Ah_per_V, curve.voltage_V) == pytest.approx(fine_Ah[-1], rel=0.01)
    assert np.median(curve.dv_dq_V_per_Ah * np.interp(curve.charge_Ah, fine_Ah, slope)) == (
        pytest.approx(1, rel=0.03)
    )


readings = st.sampled_from([np.nan, np.inf, 0.0, -2.0, 1.0, 3.7, 4.2])


@given(st.lists(st.tuples(st.sampled_from([0, 1, 10, 1e5]), readings, readings), max_size=60))
def test_steps_and_cycles_of_any_log_add_up_to_the_whole(rows):
    interval_s, voltage_V, current_A = np.array(rows).reshape(-1, 3).T
    analysis = LogAnalysis(Samples(np.cumsum(interval_s), voltage_V, current_A))
    whole_Ah = np.abs(analysis.ledger.moved_Ah).sum()
    for table in (analysis.step_table(), cell_history([analysis]).table()):
        moved_Ah = table["Charge Capacity / Ah"] + table["Discharge Capacity / Ah"]
        assert moved_Ah.sum() == pytest.approx(whole_Ah)
