import numpy as np
from pytest import approx

from cellbench.estimation.cell.file import parse_cell
from cellbench.estimation.core import columns
from cellbench.estimation.monitor.replay import replay
from cellbench.estimation.monitor.settings import MonitorSettings
from tests.support.runs import run_flat_out, scratch_file


def stored_charge_Ah(samples):
    return np.diff(samples.time_s) @ samples.current_A[1:] / 3600


def test_a_period_thins_the_rows_and_keeps_each_edge():
    run = run_flat_out("Log every 10 s\nDischarge at 1C for 35 s\nRest for 20 s")
    assert run.samples.time_s.tolist() == [0, 1, 10, 20, 30, 35, 36, 45, 55]
    assert stored_charge_Ah(run.samples) == approx(run.rig.charge_Ah, rel=0.002)


def test_a_period_under_a_second_samples_faster_for_that_step():
    run = run_flat_out("Rest for 2 s\nDischarge at 1C for 0.35 s (100 ms period)\nRest for 1 s")
    assert run.samples.time_s == approx([0, 1, 2, 2.1, 2.2, 2.3, 2.35, 3.35])


def test_logging_on_a_change_of_voltage():
    step = "Discharge at 2C for 5 minutes"
    every, thinned = run_flat_out(step).samples, run_flat_out(f"Log on 10 mV\n{step}").samples
    expected = [0, 1]
    for row in range(2, len(every)):
        if abs(every.voltage_V[row] - every.voltage_V[expected[-1]]) >= 0.01:
            expected.append(row)
    assert thinned.time_s.tolist() == sorted({*expected, 300})
    assert 8 < len(thinned) < 40


def test_logging_on_a_change_of_current_keeps_the_charge_of_a_profile():
    profile = scratch_file("Test Time / s,Current / A\n0,-1\n20,-1.2\n40,-3\n60,0\n", ".csv")
    run = run_flat_out(f'Log on 500 mA\nFollow "{profile}"')
    assert run.samples.time_s.tolist() == [0, 1, 40, 41, 60]
    assert stored_charge_Ah(run.samples) == approx(-104 / 3600, rel=0.005)


def test_limits_are_checked_between_the_rows_of_a_sparse_log():
    run = run_flat_out(
        "Log every 1 hour\nRest for 1 hour", inject=("voltage_offset=1,at=100,for=1",)
    )
    assert run.session.status == "tripped"
    assert run.samples.time_s[-1] == 100
    assert run.samples.voltage_V[-1] > 4.5


def test_a_hundred_samples_a_second_do_not_drift():
    run = run_flat_out("Repeat 50 times\nDischarge at 1C for 0.7 s\nEnd", sample_rate_Hz=100)
    assert run.samples.time_s == approx(np.arange(3501) / 100, abs=1e-9)


def test_a_replay_gives_exactly_the_live_estimates_and_alarms():
    settings = MonitorSettings(("ekf", "coulomb"), soc0=0.5)
    run = run_flat_out(
        "Log every 2 s or on 3 mV\n"
        "Repeat 150 times\n Discharge at 1C for 17 s\n Charge at C/2 for 9 s\n Rest for 9 s\nEnd",
        estimators=settings.estimators,
        soc0=settings.soc0,
        inject=("voltage_offset=0.15,at=4000",),
    )
    again = replay(run.samples, parse_cell(run.provenance.cell_text, "stored"), settings)
    assert columns.SOC in run.estimates
    for label, live in run.estimates.items():
        np.testing.assert_array_equal(live, again.columns[label], label)
    assert run.alarms
    assert run.alarms == list(again.alarms)
