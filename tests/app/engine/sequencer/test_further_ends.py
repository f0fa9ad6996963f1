"""Joint ends, hold timers, ramps, peaks, slopes and a protocol's own limits."""

import numpy as np
import pytest
from pytest import approx

from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.safety.trips import Trip
from cellbench.app.engine.sequencer.outputs import StalledHold
from cellbench.app.engine.sequencer.trends import gauge_for
from cellbench.instruments.bench.readout import Reading
from tests.support.runs import run_flat_out
from tests.support.sequenced import Flaws, Sequenced


@pytest.mark.parametrize(
    ("ends", "time_s"),
    [
        ("until 10 mAh and for 20 s", 36),
        ("until 10 mAh and for 50 s", 50),
        ("for 50 s and 10 mAh or for 40 s", 40),
        ("for 70 s or for 50 s and until 10 mAh", 50),
        ("until 3.9 V and for 5 s", 5),
    ],
)
def test_ends_joined_by_and_are_met_together(ends, time_s):
    assert Sequenced(f"Discharge at 1 A {ends}").run().time_s == time_s


def test_charge_is_counted_over_several_steps():
    run = Sequenced(
        "Discharge at 1 A for 9 s\nCount charge from here\nCharge at 3.6 A until 10 mAh\n"
        "Rest for 3 s\nCharge at 1.8 A until counted charge > 25 mAh"
    ).run()
    assert sum(run.currents_A[9:]) / 3600 == approx(0.025)


@pytest.mark.parametrize(
    "verb", ["Charge at 1C then hold at 3.95", "Discharge at 1C then hold at 3.7"]
)
@pytest.mark.parametrize("crash", [False, True])
def test_a_hold_is_timed_from_when_it_reaches_its_voltage(verb, crash):
    run = Sequenced(f"{verb} V until held for 2 minutes")
    while crash and not run.sequencer.active.tally.held_s:
        run.run(40)
    (run.restart(0) if crash else run).run()
    reached_s = np.argmax(np.abs(np.ravel(run.cells_V) - float(verb.split()[-1])) < 5e-4) + 1
    assert reached_s > 15
    assert run.time_s - reached_s == approx(120, abs=2)


def test_a_timed_hold_does_not_wait_for_ever_on_an_open_lead():
    with pytest.raises(StalledHold):
        Sequenced("Hold at 4.2 V until held for 1 min", flaws=Flaws(dead_s=1e9)).run()


def test_a_ramp_of_current_is_straight_and_keeps_its_place_over_a_crash():
    run = Sequenced("Charge at 2C ramping to 1 A over 50 s").run(20).restart(0).run()
    assert run.currents_A == approx(6 - 5 * (np.arange(50) + 0.5) / 50)
    assert run.steps[0].end_reason == "the end of the ramp"


@pytest.mark.parametrize("to_V", [3.9, 3.74])
def test_a_ramp_of_voltage_is_followed_either_way(to_V):
    run = Sequenced(f"Hold at voltage ramping to {to_V} V over 200 s")
    start_V = run.reading.voltage_V
    wanted_V = start_V + (to_V - start_V) * np.arange(1, 201) / 200
    assert np.ravel(run.run().cells_V) == approx(wanted_V, abs=1e-3)


def time_of_end(end_text, values, noise=0.0):
    """The second at which it is met, if the voltage and the temperature both follow `values`."""
    (end,) = parse_protocol(f"Rest until {end_text}").steps()[0].ends
    gauge, noisy = gauge_for(end), values + np.random.default_rng(3).normal(0, noise, len(values))
    for second, value in enumerate(noisy):
        gauge.add(Reading(value, 0.0, value, np.array([]), {}, False), 1.0)
        if end.sign * (gauge.value - end.amount.value) >= 0:
            return second
    return None


SECONDS = np.arange(3000.0)
PEAKED = 1.5 - 2e-5 * np.abs(SECONDS - 1000)


@pytest.mark.parametrize("words", ["voltage drops by 10 mV", "-dV > 10 mV", "−ΔV 10 mV"])
def test_a_drop_from_the_peak_is_told_from_noise_of_a_quarter_of_it(words):
    assert time_of_end(words, PEAKED) == approx(1510, abs=10)
    assert 1300 < time_of_end(words, PEAKED, noise=0.0025) < 1550


def test_a_slope_must_last_as_long_as_is_asked():
    dip = PEAKED - 0.01 * (np.abs(SECONDS - 400) < 50)
    assert 350 < time_of_end("dV/dt < 0 mV/min", dip) < 420
    assert time_of_end("dV/dt < 0 mV/min lasting 10 minutes", dip) == approx(1635, abs=15)
    assert time_of_end("dV/dt < 0 mV/min lasting 1 min", np.full(3000, 1.4)) is None


def test_a_slope_of_temperature_is_that_of_the_middle_of_its_window():
    warming = 25 + (SECONDS / 300) ** 2
    end = "dT/dt > 1 degC/min over 2 minutes"
    assert time_of_end(end, warming, noise=0.02) == approx(750 + 72, abs=24)


@pytest.mark.parametrize("verb", ["Charge", "Discharge"])
def test_a_rest_waits_for_a_small_slope_from_either_side(verb):
    run = Sequenced(f"{verb} at 1C for 10 min\nRest until dV/dt < 1 mV/min").run()
    assert abs(run.cells_V[-1] - run.cells_V[-61]) == approx(0.001, rel=0.15)


@pytest.mark.slow
def test_a_probe_keeps_to_the_protocols_limit():
    text = "Set relays bank1 closed\nLimit current < 5 A\nDischarge at 2 A for 700 s"
    stored = run_flat_out(text, bench="sim-banks")
    assert stored.session.status == "completed" and stored.messages("probe")
    assert -stored.samples.current_A.min() == approx(5, abs=0.5)


def test_a_limit_narrows_vmax_and_the_current_of_a_hold():
    run = Sequenced(
        "Limit voltage < 3.9 V\nHold at Vmax for 400 s, limit current < 2 A\nRecord top = Vmax"
    ).run()
    assert (max(run.currents_A), np.max(run.cells_V)) == approx((2, 3.9), abs=1e-3)
    assert run.recorded == {"top": [3.9]}


def test_a_limit_trips_at_the_cells_margin_beyond_it():
    run = Sequenced("Limit voltage > 3.7 V\nDischarge at 1C for 1 h")
    with pytest.raises(Trip, match=r"below the protocol's limit of 3\.7 V"):
        run.run()
    assert run.reading.voltage_V == approx(3.65, abs=1e-3)


@pytest.mark.parametrize(
    "head",
    [
        "Limit voltage > 3.6 V\nRepeat until Vmin",
        "Repeat until 5 % SOC\nLimit voltage > 3.6 V",
    ],
)
def test_a_repeat_ends_at_the_protocols_limit(head):
    text = f"{head}\nDischarge at 1C for 1 min\nEnd"
    assert Sequenced(text).run().reading.voltage_V == approx(3.6, abs=1e-3)


def test_a_slow_output_from_the_step_before_trips_no_limit():
    text = "Discharge at 2C for 9 s\nDischarge at 1 A for 9 s, limit current < 1 A"
    assert Sequenced(text, flaws=Flaws(late_samples=1)).run().time_s == 18


def test_a_cell_that_is_too_warm_for_a_step_is_never_driven():
    run = Sequenced("Rest for 2 s\nCharge at 1C for 9 s, limit temperature < 24 degC")
    with pytest.raises(Trip, match="protocol's limit of 24 °C"):
        run.run()
    assert not any(run.currents_A)


@pytest.mark.slow
def test_a_run_trips_on_its_own_limit_of_temperature():
    stored = run_flat_out("Limit temperature < 27 degC\nDischarge at 4C for 8 min")
    assert (stored.session.status, stored.alarms[-1].kind) == ("tripped", "over_temperature")
    assert stored.samples.temperature_C.max() == approx(27, abs=0.2)
