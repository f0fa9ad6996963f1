"""Every kind of step and end, judged by the stored samples and the simulated cell's truth."""

import numpy as np
import pytest
from pytest import approx

from cellbench.app.engine import orders
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core import columns
from tests.support.runs import ThreadedRun, run_flat_out, scratch_file, sim_bench

LIMITS = load_cell("sim").limits


def completed(text, **fields):
    run = run_flat_out(text, **fields)
    assert run.session.status == "completed", run.session.reason
    return run


def during(run, number):
    """The rows of a step: each row tells of the interval before it."""
    step, time_s = run.steps[number - 1], run.samples.time_s
    first, last = np.searchsorted(time_s, [step.start_s, step.end_s], side="right")
    return run.samples[first:last]


def test_constant_current_rate_and_rest():
    run = completed("Discharge at 2 A for 90 s\nRest for 30 s\nCharge at C/2 for 1 minute")
    assert run.samples.time_s.tolist() == list(range(181))
    for number, current_A in enumerate([-2, 0, 1.5], start=1):
        assert during(run, number).current_A == approx(current_A, abs=0.03)
    assert run.rig.charge_Ah == approx((-2 * 90 + 1.5 * 60) / 3600, rel=0.01)
    assert [step.charge_Ah for step in run.steps] == approx([-0.05, 0, 0.025], abs=5e-4)
    assert run.rig.current_A == 0


def test_constant_power_and_resistance():
    run = completed(
        "Discharge at 20 W for 200 s\nCharge at 8 W for 60 s\nDischarge at 1 Ohm for 1 m"
    )
    for number, power_W in ((1, -20), (2, 8)):
        rows = during(run, number)[2:]
        assert rows.voltage_V * rows.current_A == approx(power_W, rel=0.01)
    rows = during(run, 3)[2:]
    assert rows.voltage_V / rows.current_A == approx(-1, rel=0.01)


def test_a_hold_is_capped_at_the_current_limit_and_tapers():
    rows = during(completed("Hold at 4.2 V until C/20"), 1)
    assert rows.current_A.max() == approx(LIMITS.charge_current_max_A, rel=0.01)
    assert rows.voltage_V.max() == approx(4.2, abs=0.004)
    assert rows.current_A[-1] <= 0.15 < rows.current_A[:-1].min()


def test_a_hold_below_the_cell_discharges_and_its_current_end_is_a_magnitude():
    rows = during(completed("Hold at 3.7 V until 500 mA"), 1)
    assert rows.voltage_V[20:] == approx(3.7, abs=0.005)
    assert rows.current_A[-1] == approx(-0.5, abs=0.03)
    assert len(rows) > 100


@pytest.mark.parametrize(("verb", "sign", "hold_V"), [("Charge", 1, 4.0), ("Discharge", -1, 3.6)])
def test_constant_current_then_voltage(verb, sign, hold_V):
    rows = during(completed(f"{verb} at 1C then hold at {hold_V} V until C/3"), 1)
    assert rows.current_A[:30] == approx(3 * sign, abs=0.03)
    assert rows.voltage_V[-30:] == approx(hold_V, abs=0.004)
    assert rows.current_A[-1] == approx(sign, abs=0.03)


def test_profiles_of_current_and_power():
    current = scratch_file("t (s),I (A)\n0,2\n5,-1\n8.5,4\n9,0\n12,0\n", ".csv")
    power = scratch_file("Test Time / s,Power / W\n0,-10\n20,5\n40,0\n", ".csv")
    run = completed(f'Follow "{current}" with discharge positive\nFollow "{power}" for 30 s')
    expected_A = [-2] * 5 + [1] * 3 + [(1 - 4) / 2] + [0] * 3
    assert during(run, 1).current_A == approx(expected_A, abs=0.03)
    rows = during(run, 2)
    assert rows.voltage_V * rows.current_A == approx([-10] * 20 + [5] * 10, rel=0.03)
    assert [step.end_reason for step in run.steps] == ["the end of the profile", "for 30 s"]


def test_relays_switch_only_once_the_current_has_stopped():
    run = completed("Discharge at 1C for 5 s\nSet relays k1 closed\nDischarge at 1C for 5 s")
    closed = run.samples.extras[columns.relay_state("K1")]
    first = int(closed.argmax())
    assert closed[first:].all()
    assert run.samples.current_A[first - 2 : first + 1] == approx([-3, 0, -3], abs=0.03)
    assert not any(run.rig.closed.values())


def test_the_chamber_is_waited_for_only_when_asked():
    run = completed("Set chamber to 30 degC\nSet chamber to 40 degC and wait")
    air_C = run.samples.extras[columns.AMBIENT_TEMPERATURE]
    assert run.steps[0].end_s == 0
    assert air_C[-1] >= 39 > air_C[:-1].max()


def test_waiting_for_the_operator():
    text = "Discharge at 1C for 5 s\nWait for operator: Fit the probe\nCharge at 1C for 5 s"
    with ThreadedRun(text, speed=200) as run:
        waiting = run.until(lambda status: status.state == "waiting" and status.time_s > 20)
        assert (waiting.prompt, run.rig.current_A) == ("Fit the probe", 0)
        run.order(orders.Confirm())
        assert run.finish().state == "completed"
    assert run.stored().steps[2].start_s > 20
    assert run.rig.charge_Ah == approx(0, abs=1e-4)


def cumulative(rows, values):
    return np.cumsum(values) * (rows.time_s[1] - rows.time_s[0]) / 3600


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "is_met"),
    [
        ("Discharge at 2C until 3.5 V", lambda rows: rows.voltage_V <= 3.5),
        ("Charge at 1C until 4 V", lambda rows: rows.voltage_V >= 4),
        ("Discharge at 30 W until current > 9 A", lambda rows: rows.current_A <= -9),
        ("Discharge at 2C until 100 mAh", lambda rows: cumulative(rows, rows.current_A) <= -0.1),
        (
            "Charge at 1C until 0.5 Wh",
            lambda rows: cumulative(rows, rows.current_A * rows.voltage_V) >= 0.5,
        ),
        ("Discharge at 3C until temperature > 28 degC", lambda rows: rows.temperature_C >= 28),
        ("Discharge at 1C for 1 hour or until 3 V or 20 s", lambda rows: rows.time_s >= 20),
    ],
)
def test_a_step_ends_on_the_first_sample_that_meets_an_end(step, is_met):
    run = completed(step)
    met = is_met(during(run, 1))
    assert met[-1]
    assert len(met) > 5 and not met[:-1].any()
    assert step.endswith(run.steps[0].end_reason)


def test_an_soc_end_counts_charge_and_has_the_voltage_limit_behind_it():
    assert completed("Discharge at 2C until 50 % SOC").rig.device.soc == approx(0.5, abs=0.015)
    misled = completed("Discharge at 1C until 10 % SOC", bench=sim_bench(soc=0.1), soc0=0.9)
    assert misled.steps[0].end_reason == "the voltage limit"
    assert misled.samples.voltage_V[-1] == approx(LIMITS.voltage_min_V, abs=0.05)


def test_a_rest_honours_its_limit():
    pulse = "Discharge at 3C for 1 minute\n"
    unlimited = completed(pulse + "Rest for 5 minutes").samples
    limit_V = round(float(unlimited.voltage_V[100]), 4)
    rows = during(completed(f"{pulse}Rest until {limit_V} V"), 2)
    assert rows.voltage_V[-1] >= limit_V > rows.voltage_V[:-1].max()
    assert 20 < len(rows) <= 40


def test_a_rest_until_settled_outlasts_the_relaxation():
    run = completed("Discharge at 2C for 2 minutes\nRest until settled to 2 mV in 100 s")
    voltage_V = during(run, 2).voltage_V
    assert voltage_V[-20:].mean() - voltage_V[-120:-100].mean() <= 0.0021
    assert voltage_V[-60:-40].mean() - voltage_V[-160:-140].mean() > 0.002


def test_a_step_whose_end_is_met_is_skipped_with_nothing_switched_on():
    run = completed("Charge at 1C until 3.5 V\nRest for 3 s")
    assert run.steps[0].end_reason.startswith("skipped")
    assert run.rig.charge_Ah == 0


def test_nested_repeats_run_in_order_and_count_cycles():
    run = completed(
        "Repeat 2 times\n Rest for 1 s\n Repeat 3 times\n  Charge at 1 A for 2 s\n End\nEnd\n"
        "Rest for 1 s"
    )
    assert [step.line for step in run.steps] == [2, 4, 4, 4, 2, 4, 4, 4, 7]
    assert [step.cycle for step in run.steps] == [1, 1, 1, 1, 2, 2, 2, 2, 0]
    assert run.session.duration_s == 15


def test_an_outer_repeat_ends_in_the_middle_of_an_inner_step():
    run = completed(
        "Repeat until 3.5 V\n Repeat 2 times\n  Discharge at 2C for 50 s\n End\n Rest for 5 s\nEnd"
    )
    assert run.samples.voltage_V[-1] <= 3.5 < run.samples.voltage_V[:-1].min()
    assert run.steps[-1].end_reason == "its repeat ended: until 3.5 V"


def test_a_repeat_for_a_time():
    run = completed("Repeat for 25 s\n Discharge at 1C for 7 s\n Rest for 3 s\nEnd")
    assert [step.end_s for step in run.steps] == [7, 10, 17, 20, 25]


def test_cycling_ends_when_the_capacity_has_faded():
    run = completed(
        "Log every 60 s\nRepeat 50 times or until capacity < 80 %\n"
        " Charge at 1C until Vmax\n Discharge at 2C until 3 V\nEnd",
        bench=sim_bench(fade_per_cycle=0.1, soc=0.9),
    )
    capacities_Ah = -np.array([step.charge_Ah for step in run.steps[1::2]])
    assert capacities_Ah[-1] < 0.8 * capacities_Ah.max() < capacities_Ah[-2]


def test_a_repeat_that_takes_no_time_ends_the_run_instead_of_spinning():
    run = run_flat_out("Repeat until 3 V\n Charge at 1C until 3.2 V\nEnd")
    assert run.session.status == "tripped"
    assert "can never end" in run.session.reason


def test_flat_out_a_step_that_can_never_end_is_stopped(monkeypatch):
    monkeypatch.setattr("cellbench.app.engine.control.loop._ENDLESS_AFTER_S", 100)
    run = run_flat_out("Log every 1 hour\nRest until 4.1 V")
    assert run.session.status == "stopped"
    assert run.session.reason.startswith("Line 2: The step can never end")


@pytest.mark.parametrize(
    ("step", "sign", "limit_V"),
    [
        ("Charge at 1C until highest cell > 4 V", +1, 4.0),
        ("Discharge at 2C until lowest cell < 3.5 V", -1, 3.5),
    ],
)
def test_a_pack_step_ends_on_its_extreme_cell(step, sign, limit_V):
    taps_V = during(completed(step, bench=sim_bench("sim-pack", spread=0.03)), 1).cell_voltages_V
    past_V = sign * (taps_V - limit_V)
    assert past_V[-1].max() >= 0 > past_V[:-1].max()
    assert past_V[-1].mean() < -0.005


@pytest.mark.parametrize("step", ["Discharge at 4.2 V", "Discharge at 1C then hold at 4.2 V"])
def test_a_discharge_to_a_voltage_above_the_cells_never_charges(step):
    run = run_flat_out(f"{step} for 10 s")
    assert run.session.status == "completed"
    assert run.samples.current_A.max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "sign", "limit_V"),
    [
        ("Charge at 1C until Vmax", +1, LIMITS.voltage_max_V),
        ("Discharge at 1C until Vmin", -1, LIMITS.voltage_min_V),
    ],
)
def test_an_uneven_pack_ends_at_its_first_cells_limit_instead_of_tripping(step, sign, limit_V):
    run = completed(step, bench=sim_bench("sim-pack", spread=0.05))
    past_V = sign * (during(run, 1).cell_voltages_V - limit_V)
    assert past_V[-1].max() >= 0 > past_V[:-1].max()
    assert "cell's voltage limit" in run.steps[0].end_reason
