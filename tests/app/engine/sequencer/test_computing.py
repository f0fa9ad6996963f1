"""Statements between steps, on the simulated cell's truth."""

import numpy as np
import pytest
from pytest import approx

from cellbench.app.engine.sequencer.interpreter import EndlessRepeat
from cellbench.db.store.records import verdict_of
from tests.support.sequenced import Sequenced


def lines_of(run):
    return [step.line for step in run.steps]


def test_the_last_step_and_the_count_are_what_flowed():
    run = Sequenced(
        "Discharge at 1 A for 7 s\nCount charge from here\nDischarge at 2 A for 100 s\n"
        "Record q = last step charge\nRecord e = last step energy\nRecord t = last step time\n"
        "Record i = current\nCharge at 1 A for 50 s\nRecord v = last step voltage\n"
        "Record net = counted charge\nRecord at = test time"
    ).run()
    volts = np.array(run.cells_V).ravel()
    expected = {"q": 200 / 3600, "e": 2 * volts[7:107].sum() / 3600, "t": 100, "i": -2}
    expected |= {"v": volts[-1], "net": 150 / 3600, "at": 157}
    assert {name: value for name, (value,) in run.recorded.items()} == approx(expected)


@pytest.mark.parametrize(("x", "lines"), [(1, [3, 9]), (2, [5, 9]), (3, [7, 9])])
def test_one_branch_is_run(x, lines):
    text = f"Let x = {x}\nIf x = 1\n@Else if x = 2\n@Else\n@End\n@".replace("@", "Rest for 1 s\n")
    assert lines_of(Sequenced(text).run()) == lines


def test_loops_count_leave_and_decide():
    run = Sequenced(
        """Let n = 0
        For each k in 2, 0, 1 + 2
            Repeat k times
                Rest for 1 s
                Record seen = 10 * cycle + k
            End
        End
        Repeat forever
            Repeat until n >= 2
                Rest for 1 s
                Let n = n + 1
            End
            If n = 4
                Leave
            End
        End
        Record total = n"""
    ).run()
    assert run.recorded == {"seen": [12, 12, 33, 33, 33], "total": [4]}
    assert [each.context for each in run.results[1:3]] == ["k = 2", "k = 1 + 2"]


def test_the_condition_of_a_repeat_needs_no_value_before_its_first_pass():
    text = "Let t = 4 s\nRepeat until last step time < 3 s\nRest for t\nLet t = t - 1 s\nEnd"
    assert Sequenced(text).run().time_s == 4 + 3 + 2


def test_the_condition_of_a_repeat_may_use_what_its_body_records():
    text = (
        "Repeat until q > 2 mAh\nDischarge at 1 A for cycle * 3 s\nRecord q = last step charge\nEnd"
    )
    assert Sequenced(text).run().recorded["q"] == approx([3 / 3600, 6 / 3600, 9 / 3600])


def test_skipping_twice_in_a_pause_leaves_no_loop():
    run = Sequenced("Repeat 3 times\nRest for 5 s\nEnd").run(1)
    for _ in range(2):
        run.sequencer.skip(run.time_s, "skipped")
    assert len(run.run().steps) == 3


def test_a_step_that_the_operator_skips_has_measured_no_capacity():
    run = Sequenced("Discharge at 1C until Vmin\nRecord q = last step charge\nSet 1C to q").run(14)
    run.sequencer.skip(run.time_s, "skipped")
    assert run.run().recorded == {"q": [None]} and "'q' is not known" in run.paused_for


def test_in_an_end_on_one_cell_vmax_is_that_cells():
    text = "Charge at 1C then hold at Vmax until highest cell > Vmax - 150 mV"
    assert np.max(Sequenced(text, "sim-pack").run().cells_V) == approx(4.05, abs=0.002)


def test_next_cycle_alone_counts_where_it_is_written():
    text = "@Repeat 2\nRepeat 2\nNext cycle\n@End\nEnd\n@".replace("@", "Rest for 1 s\n")
    assert [step.cycle for step in Sequenced(text).run().steps] == [0, 1, 2, 3, 4, 4]


@pytest.mark.parametrize(
    ("line", "currents_A"),
    [
        ("Charge at 1C + 1 A for 1 s", [4]),
        ("Charge at min(1C, 2 A) for 1 s", [2]),
        ("Charge at 1C * (1 A / 1C) for 1 s", [1]),
        ("Charge at 1C until 1C * 2 s", [3, 3]),
        ("Charge at 1C for 6 A * 1 s / 1C", [3, 3]),
        ("Hold at Vmax for 1 s, limit current < C/2", [1.5]),
        ("Limit current < C/3\nHold at 4.2 V for 1 s", [1]),
        ("Repeat 6 A / 1C times\nCharge at 1 A for 1 s\nEnd", [1, 1]),
    ],
)
def test_1c_counts_in_an_expression_that_names_nothing_else(line, currents_A):
    assert Sequenced(line).run().currents_A == approx(currents_A)


def test_1c_moves_every_c_rate_and_no_other_current():
    run = Sequenced(
        "Parameter rate = C/2\nLet twice = 2 * rate\nLet fixed = 1C * 1 h / 1 h + 0 A\n"
        "Discharge at rate for 1 s\nSet 1C to 2 Ah\nDischarge at rate for 1 s\n"
        "Discharge at twice for 1 s\nDischarge at fixed for 1 s\nDischarge at C/4 for 1 s\n"
        "Record rated = rated capacity"
    ).run()
    assert run.currents_A == approx([-1.5, -1, -2, -3, -0.5])
    assert run.recorded == {"rated": [3]}
    assert run.steps[-1].text == "Discharge at C/4 for 1 s  # 1C = 2 A"


@pytest.mark.parametrize(
    ("step", "ending"),
    [
        ("Discharge at 1C for 5 s or until 3 V", "time"),
        ("Discharge at 1C for 1 h or until 3.7 V", "voltage"),
        ("Discharge at 1C for 1 h or until 4 V", "voltage"),
        ("Hold at 3.85 V until 1 A or for 1 h", "current"),
        ("Charge at 1C until counted charge > 5 mAh", "charge"),
        ("Charge at 1C until 61 % SOC", "soc"),
    ],
)
def test_the_end_that_was_met_can_be_asked_for(step, ending):
    kinds = ("time", "voltage", "current", "charge", "soc")
    run = Sequenced(
        "\n".join([step, *(f"Check last step ended on {each}" for each in kinds)])
    ).run()
    assert [each.passed for each in run.results] == [each == ending for each in kinds]


@pytest.mark.parametrize(
    ("text", "verdict", "lines"),
    [
        ("Check voltage > 3 V\nRest for 1 s", "pass", [2]),
        ("Check voltage > 4 V\nRest for 1 s\nCheck voltage > 3 V", "fail", [2]),
        ("Rest for 1 s\nFinish: enough\nCheck voltage > 4 V", None, [1]),
        ("Check voltage > 3 V\nRepeat 5 times\nRest for 1 s\nFail: no good\nEnd", "fail", [3]),
    ],
)
def test_the_verdict(text, verdict, lines):
    run = Sequenced(text).run()
    assert (verdict_of(run.results, True), lines_of(run)) == (verdict, lines)
    assert verdict_of(run.results, False) == (verdict if verdict == "fail" else None)


def test_a_resistance_is_the_step_of_voltage_over_that_of_current():
    run = Sequenced("Discharge at 1 A for 5 s\nMeasure resistance at 2C for 10 s as r").run()
    before_V, after_V = run.cells_V[4], run.cells_V[-1]
    assert run.recorded["r"] == [approx((before_V - after_V) / 5)]


@pytest.mark.parametrize("spoil", ["pause", "crash", "limit"])
def test_a_pulse_that_was_broken_gives_no_resistance_and_no_pass(spoil):
    text = "Measure resistance at 2C for 30 s as r\nCheck r < 1 Ohm"
    run = Sequenced(text, soc=0.02 if spoil == "limit" else 0.6).run(3)
    {"pause": run.stay_off, "crash": run.restart, "limit": int}[spoil](2)
    assert run.run().recorded == {"r": [None]}
    assert verdict_of(run.results, True) is None


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("Discharge at voltage / 0.1 Ohm for 1 s", "above the cell's discharge limit"),
        ("Hold at voltage + 1 V for 1 s", "above the cell's limit of 4.2 V"),
        ("Discharge at 1 A until voltage - 2 V", "below the cell's limit of 2.5 V"),
        ("Charge at current for 1 s", "cannot be negative"),
        ("Rest for zero * 1 s", "shorter than"),
        ("Discharge at 1 A / zero for 1 s", "divided by zero: 'zero' is zero"),
        ("Record x = 1 / zero", "divided by zero"),
        ("Check 1 / zero > 1", "divided by zero"),
        ("Set 1C to zero * 1 Ah", "must be above zero"),
        ("Repeat zero + 0.5 times\nRest for 1 s\nEnd", "whole number"),
        ("Discharge at 1 V / unknown for 1 s", "'unknown' is not known"),
        ("If unknown > 1 Ohm\nRest for 1 s\nEnd", "'unknown' is not known"),
        ("Rest for never", "'never' has no value yet"),
        ("Set chamber to temperature + 50 K", "above the cell's limit"),
        ("Rest for 1 s, limit voltage < voltage + 1 V", "wider than"),
    ],
)
def test_what_cannot_be_computed_pauses_and_can_be_skipped(line, words):
    before = (
        "Let zero = 0\nIf zero > 0\nLet never = 1 s\nEnd\nRest for 1 s\n"
        "Let unknown = last step resistance\nDischarge at 1 A for 2 s\n"
    )
    run = Sequenced(f"{before}{line}\nRecord done = 1").run()
    assert run.paused_for.startswith("Line 8 cannot be run") and words in run.paused_for
    assert run.sequencer.setpoint(run.reading, 1.0).current_A == 0
    assert (run.results, lines_of(run)) == ([], [5, 7])
    run.paused_for = ""
    run.sequencer.skip(run.time_s, "skipped")
    assert run.run().recorded == {"done": [1]}
    assert [each.passed for each in run.results[:-1]] == [None] * line.startswith("Check")


@pytest.mark.parametrize("head", ["Repeat forever", "Repeat 1e9 times"])
def test_a_loop_whose_steps_are_never_reached_is_ended(head):
    with pytest.raises(EndlessRepeat):
        Sequenced(f"{head}\nIf voltage > 5 V\nRest for 1 s\nEnd\nEnd").run(100)


@pytest.mark.parametrize("after", ["Rest for 1 s", "Repeat 1 times\nLet y = 1\nRest for 1 s\nEnd"])
def test_a_long_loop_without_a_step_that_has_ended_is_not_held_against_what_follows(after):
    idle = "Repeat 5100 times\nIf voltage > 5 V\nRest for 1 s\nEnd\nEnd\n"
    run = Sequenced(idle + "Let x = 1\n" * 300 + after + "\nRecord done = 1").run(100)
    assert run.recorded == {"done": [1]}


def test_many_statements_cost_no_sample_between_two_steps():
    text = "Discharge at 1 A for 1 s\n" + "Let x = 1\n" * 500 + "Discharge at 1 A for 1 s"
    assert Sequenced(text).run().currents_A == approx([-1, -1])


RESUMED = """Parameter rate = C/3
Let sum = 0 Ah
For each share in 100 %, 50 %
    Next cycle
    Count charge from here
    Discharge at share * rate for 4 s
    Set 1C to 500 * last step charge
    Rest for test time
    Charge at rate until counted charge > 5 mAh or for 6 s
    Record sum = sum + counted charge
    Record n = cycle
End"""


@pytest.mark.parametrize("time_s", range(1, 38, 3))
def test_a_run_that_is_resumed_computes_what_an_unbroken_one_does(time_s):
    whole, broken = Sequenced(RESUMED).run(), Sequenced(RESUMED).run(time_s).restart(0).run()
    assert broken.currents_A == approx(whole.currents_A)
    assert broken.results == whole.results and len(whole.results) == 4
