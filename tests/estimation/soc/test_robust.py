from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellbench.app.api import replay
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.fitting.fit import fit_cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR, make_estimator
from tests.support import soc_trials as trials
from tests.support.simulated_cell import driving_A, simulated_log

TARGETS = {"Panasonic": (0.5, 1.0, 1.5), "CALCE": (1.0, 2.0, 4.0)}


@pytest.fixture(scope="module")
def cell():
    slow = simulated_log(np.repeat([0, -0.3, 0, 0.3, 0], [10, 1199, 60, 1199, 60]), 30.0, soc=1.0)
    drive = simulated_log(driving_A(3400, -3.0, seed=9), soc=1.0)
    return fit_cell({"slow": slow, "drive": drive}).cell


def estimate(cell, log, guess=None, name=DEFAULT_ESTIMATOR):
    found = make_estimator(name, cell, guess).update(log).columns
    return found[columns.SOC], found[columns.SOC_STD], found[columns.PREDICTED_VOLTAGE]


def truth(log):
    return log.extras[columns.REFERENCE_SOC]


@pytest.mark.slow
@pytest.mark.parametrize("label", TARGETS)
@pytest.mark.parametrize("number", range(3), ids=trials.SCENARIOS)
def test_the_targets_on_measured_logs_through_the_whole_monitor(label, number):
    trial, scores = trials.FIRST_TRIALS[label][0], []
    for log in trial.logs().values():
        samples, guess = trials.scenario(trials.SCENARIOS[number], log, trial.cell.capacity_Ah)
        scores += trials.monitor_scores(trial.cell, samples, guess, [DEFAULT_ESTIMATOR]).values()
    rmse, coverage, std = np.mean(scores, axis=0)
    assert rmse <= TARGETS[label][number]
    assert coverage >= 0.9
    assert std <= max(3 * rmse, 1.0)


@pytest.mark.slow
def test_a_cold_cell_at_its_cut_off_is_neither_empty_nor_aged():
    trial = trials.FIRST_TRIALS["Panasonic"][1]
    log = trial.logs()["mixed1_0C"]
    assert trials.open_loop_error_V(trial.cell, log).min() < -0.5
    findings = replay(log, trial.cell)
    assert findings.columns[columns.SOC][-1] == pytest.approx(truth(log)[-1], abs=0.02)
    assert not [alarm for alarm in findings.alarms if alarm.detector != "limits"]


@pytest.mark.slow
@pytest.mark.parametrize(("soc0", "guess"), [(0.9, 0.1), (0.55, 1.0), (0.96, None), (0.6, 0.6)])
def test_it_finds_a_cell_that_follows_other_equations(cell, soc0, guess):
    log = simulated_log(driving_A(3000), soc=soc0)
    soc, std, predicted_V = estimate(cell, log, guess)
    error = np.abs(soc - truth(log))[300:]
    assert error.max() < 0.01
    assert np.mean(error < 2 * std[300:]) > 0.9
    assert np.std((predicted_V - log.voltage_V)[300:]) < 0.005


def test_a_model_that_was_never_calibrated_gets_a_band_to_match():
    log = simulated_log(driving_A(3000), soc=0.55)
    soc, std, _ = estimate(load_cell("sim"), log, 1.0)
    assert (np.abs(soc - truth(log)) < 2 * std)[300:].all()
    assert std[300:].max() < 0.04


@pytest.mark.slow
def test_a_rest_above_the_models_full_voltage_is_not_taken_for_a_charge(cell):
    log = simulated_log(np.concatenate([np.zeros(720), np.full(400, -1.5)]), 10.0, soc=1.0)
    log.voltage_V[:720] += 0.03
    log.current_A[:] -= 0.05
    assert np.abs(estimate(cell, log, 0.7)[0] - truth(log))[30:].max() < 0.01


def test_a_cell_whose_resistance_has_grown_is_not_taken_for_an_emptier_one(cell):
    log = simulated_log(driving_A(3000, -2.0), soc=0.8)
    log.voltage_V[:] += 0.5 * (log.voltage_V - cell.ocv(truth(log)))
    soc, std, _ = estimate(cell, log, 0.4)
    assert np.abs(soc - truth(log))[600:].max() < 0.015
    assert np.mean((np.abs(soc - truth(log)) < 2 * std)[300:]) > 0.9


def test_it_keeps_up_over_many_cycles_with_a_sensor_that_drifts(cell):
    one_cycle_A = np.repeat([-1.5, 0, 1.5, 0], [480, 90, 480, 90])
    log = simulated_log(np.tile(one_cycle_A, 12), 10.0, soc=0.9)
    log.current_A[2000:] += np.linspace(0, 0.05, len(log) - 2000)
    assert np.abs(estimate(cell, log, 0.9, "coulomb")[0] - truth(log)).max() > 0.1
    assert np.abs(estimate(cell, log, 0.9)[0] - truth(log))[30:].max() < 0.015


def two_logs(pause_s):
    first = simulated_log(driving_A(1200), soc=0.9)
    second = simulated_log(driving_A(1800, seed=1), soc=0.45)
    second.time_s[:] += 1200 + pause_s
    return Samples.concatenate([first, second])


def test_a_gap_makes_it_unsure_and_moves_no_charge(cell):
    log = two_logs(pause_s=20_000)
    log.voltage_V[1200] = np.nan
    soc, std, _ = estimate(cell, log)
    assert soc[1200] == pytest.approx(soc[1199], abs=1e-9)
    assert std[1199] < 0.01 < 0.2 < std[1200]
    assert np.abs(soc - truth(log))[1500:].max() < 0.015


def test_it_starts_over_when_the_cell_is_swapped_unannounced(cell):
    log = two_logs(pause_s=0)
    assert np.abs(estimate(cell, log)[0] - truth(log))[-600:].max() < 0.015


def test_it_recovers_from_minutes_without_a_current(cell):
    log = simulated_log(driving_A(3000), soc=0.9)
    log.current_A[1000:1600] = np.nan
    soc, std, _ = estimate(cell, log)
    assert (np.abs(soc - truth(log)) < 2 * std)[1000:1600].mean() > 0.9
    assert np.abs(soc - truth(log))[1900:].max() < 0.015


def test_glitches_do_not_move_it(cell):
    log = simulated_log(driving_A(2000), soc=0.8)
    clean = estimate(cell, log)[0]
    log.voltage_V[[500, 700, 900, 1100]] = 0.0, 8.39, 9.9e37, np.inf
    log.current_A[[1300, 1400]] = 9.9e37, np.nan
    assert np.abs(estimate(cell, log)[0] - clean).max() < 0.003


@pytest.fixture(scope="module")
def damaged():
    log = two_logs(pause_s=20_000)[900:1700]
    log.voltage_V[[0, 40, 41]] = log.current_A[400:650] = log.temperature_C[:70] = np.nan
    log.time_s[200] = log.time_s[199]
    return log


@pytest.mark.parametrize("name", [DEFAULT_ESTIMATOR, "ekf", "coulomb"])
@given(cuts=st.lists(st.integers(0, 800) | st.sampled_from([0, 1, 300, 301, 650]), max_size=12))
def test_any_blocks_give_the_same_bits(cell, damaged, name, cuts):
    whole, estimator = make_estimator(name, cell).update(damaged), make_estimator(name, cell)
    parts = [estimator.update(damaged[a:b]) for a, b in pairwise([0, *sorted(cuts), 800])]
    for label, values in whole.columns.items():
        assert np.isfinite(values).all()
        np.testing.assert_array_equal(np.concatenate([p.columns[label] for p in parts]), values)


def test_the_prediction_does_not_see_its_own_row(cell):
    log = simulated_log(driving_A(51), soc=0.6)
    soc, _, predicted_V = estimate(cell, log, 0.5)
    log.voltage_V[-1] += 0.1
    raised_soc, _, raised_V = estimate(cell, log, 0.5)
    assert raised_V[-1] == predicted_V[-1]
    assert raised_soc[-1] != soc[-1]
