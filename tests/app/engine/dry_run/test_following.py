"""The dry run of protocols that compute and decide."""

import pytest
from pytest import approx

from cellbench.app.engine.dry_run import leaps
from cellbench.app.engine.dry_run.rehearsal import dry_run
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.estimation.cell.file import load_cell
from cellbench.instruments.config.file import load_bench
from tests.support.sequenced import Sequenced

PULSE = "Discharge at 1 A for 10 s\nCharge at 1 A for 10 s"


def rehearse(text):
    return dry_run(parse_protocol(text), load_cell("sim"), load_bench("sim"))


def test_it_expects_what_the_simulated_cell_gives():
    text = """For each rate in C/2, 1C
        Charge at rate then hold at 4 V until held for 5 min
        Record charging = last step time
        Count charge from here
        Discharge at 0 A ramping to rate over 5 min
        Discharge at rate until counted charge > 0.5 Ah and for 1 min
        Record delivered = counted charge
        Rest for 10 min
        Measure resistance at rate for 10 s as r
        Check r < 60 mOhm
    End"""
    expected, run = rehearse(text), Sequenced(text).run()
    assert (expected.problems, expected.verdict) == ((), "pass")
    assert expected.duration_s == approx(run.time_s, rel=0.1)
    # The cell's file only approximates the simulated cell.
    values = [each.value or 0 for each in run.results]
    assert [each.value or 0 for each in expected.results] == approx(values, rel=0.15)


@pytest.mark.parametrize(
    ("body", "leaps_over"),
    [
        ("Next cycle\nRecord v = voltage", True),
        ("Next cycle\nRecord n = cycle", True),
        ("Let sum = sum + 1", False),
        ("Rest for sum * 1 s + 1 s\nLet sum = last step time / 1 s", False),
        ("Next cycle\nIf cycle = 77\nLet sum = 5\nEnd", False),
        ("Let t = test time\nIf t = 1540 s\nRest for 1 h\nEnd", False),
        ("Discharge at 3 A for 10 s\nIf voltage < 3.5 V\nLeave\nEnd", True),
    ],
)
def test_leaps_change_no_outcome(monkeypatch, body, leaps_over):
    text = f"Let sum = 0\nRepeat 200 times\n{PULSE}\n{body}\nEnd\nRecord all = sum + 1000 * cycle"
    text += "\nRecord moved = counted charge"
    monkeypatch.setattr(leaps, "_WORTH_A_PREVIEW", 1e9)
    monkeypatch.setattr(leaps, "_WORTH_ALL_RESULTS", 1e9)
    played = rehearse(text)
    monkeypatch.setattr(leaps, "_WORTH_A_PREVIEW", 0)
    monkeypatch.setattr(leaps, "_WORTH_ALL_RESULTS", 0)
    leapt = rehearse(text)
    assert (played.has_leapt, leapt.has_leapt) == (False, leaps_over)
    assert leapt.duration_s == approx(played.duration_s)
    values = [each.value for each in played.results[-2:]]
    assert [each.value for each in leapt.results[-2:]] == approx(values, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("Rest for 1 h\nDischarge at voltage / 1 mOhm for 1 s", 2, "would pause after 1 h"),
        ("Record q = last step charge\nRest for 1 s", 1, "no last step"),
        ("Limit voltage > 3.6 V\nDischarge at 1C for 30 min", 2, "the protocol's limit of 3.6 V"),
        ("Repeat forever\nRest for 1 day\nEnd", 1, "Add a count, as in 'Repeat 500 times'"),
        ("Repeat 1e9 times\nIf soc > 1\nRest for 1 s\nEnd\nEnd", 1, "can never end"),
        ("Rest until voltage drops by 5 mV", 1, "can never end"),
    ],
)
def test_it_tells_where_the_run_would_stop_and_gives_no_verdict(text, line, words):
    outcome = rehearse(f"{text}\nCheck voltage > 1 V")
    (problem,) = outcome.problems
    assert (problem.line, outcome.verdict) == (line, None)
    assert words in problem.message


def test_a_rest_until_cool_is_no_problem_on_a_model_that_never_warms():
    assert rehearse("Discharge at 2C for 1 min\nRest until temperature < 30 degC").problems == ()


def test_a_loop_that_only_asks_the_operator_is_followed_to_its_end():
    outcome = rehearse("Repeat until cycle = 3\nWait for operator\nRecord v = voltage\nEnd")
    assert (outcome.problems, len(outcome.results)) == ((), 3)


def test_a_long_joint_time_is_not_taken_for_a_standstill():
    outcome = rehearse("Rest until temperature < 30 degC and for 14 days")
    assert (outcome.problems, outcome.duration_s) == ((), approx(14 * 86400))
