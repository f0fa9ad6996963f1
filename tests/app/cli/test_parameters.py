"""`--set`, and the results that `check` expects."""

import pytest

from tests.support.cli import cellbench, cellbench_json
from tests.support.runs import scratch_file

PULSES = """\
Parameter load = 1 A
Parameter pulses = 2
Repeat pulses times
    Discharge at load for 36 s
    Record taken = last step charge
    Check cycle != 2
End
"""


def rows_of(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_check_expects_the_results_of_the_values_that_are_set():
    words = ("check", scratch_file(PULSES, ".txt"), "--set", "load=2 A", "--set", "Pulses = 3")
    found = cellbench_json(*words)
    taken = {"name": "taken", "value": pytest.approx(2 * 36 / 3600), "unit": "Ah"}
    assert found["results"] == [taken] * 3
    assert [check["passed"] for check in found["checks"]] == [True, False, True]
    assert (found["verdict"], found["passes_skipped"]) == ("fail", False)
    assert rows_of(cellbench(*words).out)[2:] == [
        "Expected on the model, not measured:",
        "Result First Last Times",
        "taken 20 mAh 20 mAh 3",
        "cycle != 2 (fails 1 of 3) pass pass 3",
        "Expected verdict: fail",
    ]


def test_check_says_when_its_count_is_not_the_whole():
    text = "Repeat 5000 times\nRest for 1 minute\nRecord ocv = voltage\nEnd"
    assert cellbench_json("check", scratch_file(text, ".txt"))["passes_skipped"]
    *_, row, note, verdict = rows_of(cellbench("check", scratch_file(text, ".txt")).out)
    assert row.endswith("+")
    assert "skipped" in note
    assert verdict == "Expected verdict: none, as it makes no check"


def test_check_expects_no_pass_of_a_protocol_that_never_ends():
    path = scratch_file("Check voltage > 3 V\nRest until 4.1 V", ".txt")
    assert rows_of(cellbench("check", path).out)[-1] == "Expected verdict: not known"


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["load"], "'load' is not NAME=VALUE"),
        (["load="], "'load=' is not NAME=VALUE"),
        (["load=1A", "LOAD=2A"], "'LOAD' is given twice"),
        (["laod=1A"], "Did you mean 'load'?"),
        (["load=3 V"], "'load' cannot be set to '3 V'"),
        (["load=900 A"], "line 4"),
    ],
)
def test_a_bad_setting_is_bad_input_and_starts_nothing(command, settings, words, home):
    flags = [word for setting in settings for word in ("--set", setting)]
    finished = cellbench(command, scratch_file(PULSES, ".txt"), "--bench", "sim", *flags)
    assert finished.status == 2
    assert words in finished.err + finished.out
    assert not list(home.glob("*.db"))


@pytest.mark.slow
def test_a_run_goes_by_the_values_that_are_set():
    flags = ("--bench", "sim", "--speed", "max", "--set", "load=2 A", "--set", "pulses=1")
    session = cellbench_json("run", scratch_file(PULSES, ".txt"), *flags)["session"]
    (taken,) = cellbench_json("results", session)["sessions"][0]["results"]
    assert taken["value"] == pytest.approx(2 * 36 / 3600, rel=0.05)
