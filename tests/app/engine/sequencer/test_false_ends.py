"""No end is met by an output that is not there yet, or by a pause."""

import pytest
from pytest import approx

from cellbench.app.engine.sequencer.outputs import StalledHold
from tests.support.sequenced import Flaws, Sequenced

SLOW = Flaws(dead_s=0.5)
INTERRUPTIONS = {
    "a pause": lambda run: run.stay_off(8),
    "a pause shorter than a sample": lambda run: run.stay_off(0),
    "a resume from a checkpoint": lambda run: run.restart(8),
}


@pytest.mark.parametrize("interrupt", INTERRUPTIONS.values(), ids=list(INTERRUPTIONS))
@pytest.mark.parametrize(
    ("text", "soc"),
    [
        ("Charge at 1C then hold at 4.2 V until C/20", 0.6),
        ("Hold at 4.2 V until C/20", 0.98),
        ("Hold at 3.6 V until C/20", 0.6),
        ("Hold at 4.2 V until 100 % SOC", 0.98),
        ("Discharge at 5 W until current < 0.5 A", 0.6),
        ("Discharge at 2C for 4 s\nRepeat until 3.7 V\nDischarge at 2C for 1 hour\nEnd", 0.6),
        ("Discharge at 2C for 1 s\nDischarge at 2C until voltage > 3.7 V", 0.6),
    ],
)
def test_an_output_that_gives_nothing_at_first_ends_nothing(text, soc, interrupt):
    run = Sequenced(text, flaws=SLOW, rate_Hz=4, soc=soc).run(6)
    step = run.sequencer.active.step
    interrupt(run).run(6)
    assert run.sequencer.active.step is step
    assert abs(run.current_A) > 0.3


def test_time_spent_in_programming_the_instruments_is_no_part_of_the_ramp():
    run = Sequenced("Hold at 4.2 V until C/20", soc=0.98).run(6).stay_off(1)
    run.sequencer.switched_on()
    run.sequencer.count(run.reading, 5.0, 5.0)
    run.sequencer.move_on(run.time_s, run.reading, 5.0)
    assert not run.steps


def test_a_hold_that_times_out_on_a_missing_current_does_not_mark_the_cell_full():
    run = Sequenced("Hold at 4.2 V for 0.5 s", flaws=SLOW, rate_Hz=4, soc=0.998).run()
    assert run.reading.voltage_V > 0.998 * 4.2
    assert run.sequencer.counted.soc == approx(0.998)


def test_a_current_below_the_end_goes_on_until_the_held_voltage():
    run = Sequenced("Charge at C/4 then hold at 3.9 V until C/2").run()
    assert run.reading.voltage_V > 0.99 * 3.9


def test_a_hold_that_gets_no_current_says_so_and_does_not_pass_for_a_taper():
    run = Sequenced("Hold at 4.2 V until C/20", flaws=Flaws(dead_s=1e9))
    with pytest.raises(StalledHold, match=r"cannot reach 4\.2 V"):
        run.run()
    assert 30 < run.time_s < 40


def test_a_hold_that_begins_the_wrong_way_hands_over_rather_than_ends():
    text = "Discharge at 4C for 30 s\nHold at 3.6 V until C/20"
    run = Sequenced(text, flaws=Flaws(dead_s=2, model_error=0.2), rate_Hz=4).run(45)
    assert len(run.steps) == 1
    assert run.switch_ons == 3
    assert run.current_A < -1


def test_a_voltage_that_stands_still_for_want_of_current_has_not_settled():
    text = "Discharge at 2C for 10 s or until settled to 1 mV in 1 s"
    run = Sequenced(text, flaws=Flaws(dead_s=2), rate_Hz=10).run()
    assert run.steps[0].end_reason == "for 10 s"


def test_settling_is_judged_afresh_after_a_pause():
    run = Sequenced("Rest until settled to 1 mV in 50 s").run(59).stay_off(5)
    assert run.run().time_s == 59 + 5 + 60


def test_a_sensors_offset_does_not_add_up_to_an_end_in_a_pause():
    run = Sequenced("Charge at 1C until 20 mAh", flaws=Flaws(offset_A=0.04)).run(2)
    run.stay_off(2000).run()
    assert sum(run.currents_A) / 3600 == approx(0.02, abs=0.001)


def test_a_discharge_that_is_resumed_in_its_hold_is_steered_from_the_start():
    run = Sequenced("Discharge at 2C then hold at 2.5 V until C/50", soc=0.03).run(100)
    run.restart(10).run(10)
    assert min(run.cells_V[100:]) > 2.499
