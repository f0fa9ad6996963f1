import pytest
from pytest import approx

from cellbench.app.engine.dry_run.rehearsal import dry_run
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.request import cell_on_bench
from cellbench.estimation.core import columns
from cellbench.instruments.config.file import load_bench, parse_bench
from tests.support.runs import cell_with, run_flat_out, scratch_file

LOAD_ONLY = """
version = 1
name = "load-only"
cell = "sim"
instruments.load = { driver = "sim" }
load = { instrument = "load" }
"""


def rehearse(text, bench=None, **options):
    bench = bench or load_bench("sim")
    cell = cell_with(voltage_min_V=2.5, charge_current_max_A=6, discharge_current_max_A=12)
    return dry_run(parse_protocol(text), cell_on_bench(bench, cell), bench, **options)


@pytest.mark.parametrize(
    ("text", "duration_s"),
    [
        ("Rest for 2 days\nDischarge at 1 A for 90 s", 172890),
        ("Discharge at 2 A until 500 mAh", 900),
        ("Discharge at C/2 until 35 % SOC", 1800),
        ("Rest for 1 s\nWait for operator\nSet relays K1 closed\nRest for 2 s", 3),
        ("Repeat 1000 times\nRepeat 1000 times\nRest for 3 s\nEnd\nEnd", 3e6),
        ("Repeat for 1 week\nDischarge at 1 A for 1 m\nCharge at 1 A for 1 m\nEnd", 604800),
    ],
)
def test_durations_that_arithmetic_gives(text, duration_s):
    result = rehearse(text)
    assert result.problems == ()
    assert result.duration_s == approx(duration_s, abs=1.01)


def test_the_model_foretells_a_run_on_the_richer_simulated_cell():
    text = (
        "Log every 60 s\nDischarge at 10 W until 3.4 V\nDischarge at 2 Ohm for 1 minute\n"
        "Charge at 1C then hold at 4.1 V until C/5"
    )
    result, run = rehearse(text), run_flat_out(text)
    assert result.duration_s == approx(run.session.duration_s, rel=0.2)
    assert result.preview.extras[columns.SOC][-1] == approx(run.rig.device.soc, abs=0.05)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("Discharge at 1C for 2 hours", "would trip"),
        ("Charge at 1C for 2 hours", "would trip"),
        ("Rest until 4.1 V", "can never end"),
        ("Discharge at 0 A until 3 V", "can never end"),
        ("Hold at 4 V until 4.1 V", "can never end"),
        ("Repeat until 3 V\nRest for 1 hour\nEnd", "can never end"),
        ("Repeat until 3 V\nCharge at 1C until 3.1 V\nEnd", "can never end"),
        ("Charge at 1C until 3.1 V", "is skipped"),
        ("Discharge at 45 W until 2.6 V", "falls short"),
    ],
)
def test_what_would_go_wrong_is_told_with_its_line(step, words):
    problem = rehearse(f"Rest for 1 s\n{step}").problems[0]
    assert (problem.line, problem.blocks_run) == (2, False)
    assert words in problem.message


def test_charging_in_the_cold_would_trip():
    (problem,) = rehearse("Set chamber to -10 degC and wait\nCharge at 1 A for 1 m").problems
    assert problem.line == 2
    assert "while charging" in problem.message


def test_a_repeat_that_creeps_is_followed_to_its_trip():
    text = "Repeat 500 times\nDischarge at 1C for 60 s\nCharge at 1C for 50 s\nEnd"
    assert any("would trip" in problem.message for problem in rehearse(text).problems)


def test_a_protocol_too_long_to_check_says_so():
    text = "Repeat 5000 times\nDischarge at 1C for 2 s\nCharge at 1C for 1 s\nEnd"
    result = rehearse(text, max_intervals=30)
    assert not result.whole
    assert "too long" in result.problems[0].message


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("Charge at 3C for 1 s", "9 A is above the cell's charge limit of 6 A"),
        ("Discharge at 13 A for 1 s", "discharge limit of 12 A"),
        ("Discharge at 500 W for 1 s", "above the cell's"),
        ("Discharge at 1 mOhm for 1 s", "discharge limit"),
        ("Hold at 4.3 V for 1 s", "4.3 V is above the cell's limit of 4.2 V"),
        ("Charge at 1C until 4.25 V", "above the cell's limit"),
        ("Discharge at 1C until 2 V", "below the cell's limit of 2.5 V"),
        ("Charge at 1C then hold at 5 V for 1 s", "above the cell's limit"),
        ("Set chamber to 150 degC", "150 °C is above"),
        ("Set relays K3 closed", "no relay 'K3'"),
        ("Charge at 1C until highest cell > 4 V", "no cell taps"),
    ],
)
def test_a_setpoint_beyond_the_cell_or_the_bench_blocks_the_run(step, words):
    (problem,) = rehearse(f"Rest for 1 s\n{step}").problems
    assert (problem.line, problem.blocks_run) == (2, True)
    assert words in problem.message


def test_the_peak_of_a_profile_is_held_to_the_limits():
    profile = scratch_file("Test Time / s,Current / A\n0,1\n5,-30\n6,0\n7,0\n", ".csv")
    assert "30 A is above" in rehearse(f'Follow "{profile}"').problems[0].message
    assert rehearse(f'Follow "{profile}" scaled by 0.3').problems == ()


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("Charge at 1 A for 1 s", "no supply"),
        ("Set chamber to 25 degC", "no chamber"),
        ("Rest until 30 degC", "no temperature channel"),
    ],
)
def test_what_the_bench_lacks_blocks_the_run(step, words):
    (problem,) = rehearse(step, parse_bench(LOAD_ONLY, "load-only")).problems
    assert problem.blocks_run
    assert words in problem.message


def test_relays_left_closed_by_one_pass_are_checked_in_the_next():
    bench = load_bench("sim")
    rules = bench.rules.model_copy(update={"relay_combinations": [["K1"], ["K2"]]})
    text = "Repeat 2 times\nSet relays K1 closed\nSet relays K1 open, K2 closed\nEnd"
    (problem,) = rehearse(text, bench.model_copy(update={"rules": rules})).problems
    assert (problem.line, problem.blocks_run) == (2, True)
