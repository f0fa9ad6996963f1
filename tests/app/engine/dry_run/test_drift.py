"""Repeats that creep, found by leaps and held against every pass played."""

import re
from dataclasses import replace

import pytest
from pytest import approx

from cellbench.estimation.cell.file import load_cell, save_cell
from cellbench.estimation.core.locations import user_folder
from tests.support.drifting import drifting_protocol, played_in_full, rehearsed
from tests.support.runs import run_flat_out

# As many intervals as a run spends on its own dry run, and too few to play these in full.
QUICKLY = {"max_intervals": 30_000}
CREEP = "Discharge at 1 A until 0.5 Ah\nCharge at 1 A until 0.4979 Ah"


def repeat(head, *steps):
    return "\n".join([f"Repeat {head}", *steps, "End"])


def kinds(result):
    return [(p.line, re.sub(r"[-\d.]+( [hs]\b)?", "", p.message)) for p in result.problems]


@pytest.mark.parametrize(
    ("text", "words", "hours"),
    [
        # 1.3 Ah are left below the first discharge, and each pass of 3,593 s loses 7 As.
        (repeat("1000 times", CREEP), "below the limit", 1.3 * 3593 / 7),
        # At 1 A, the model reaches 4.2 V at 96 %, which is 0.58 Ah above the first charge.
        (
            repeat("1000 times", "Charge at 1 A until 0.5 Ah", "Discharge at 1 A for 1793 s"),
            "above the limit",
            0.58 * 3593 / 7,
        ),
        (
            repeat("1000000 times", "Discharge at 1 A for 10 s", "Charge at 1 A for 9.99 s"),
            "below the limit",
            1.8 * 19.99 / 0.01,
        ),
        (
            repeat(
                "500 times",
                repeat("1000 times", "Discharge at 1 A for 1 s", "Charge at 1 A for 0.9 s"),
                "Charge at 1 A for 50 s",
            ),
            "below the limit",
            1.8 * 1950 / 50,
        ),
        # The air moves by 2 °C a minute, so each pass leaves it 0.01 °C colder.
        (
            repeat(
                "5000 times",
                *("Set chamber to 55 degC", "Rest for 60 s"),
                *("Set chamber to -15 degC", "Rest for 60.29 s", "Charge at 1 mA for 0.01 s"),
            ),
            "temperature while charging",
            2800 * 120.3 / 3600,
        ),
    ],
    ids=["down", "up", "timed", "nested", "temperature"],
)
def test_a_slow_drift_is_followed_to_its_trip(text, words, hours):
    result = rehearsed(text, **QUICKLY)
    (problem,) = result.problems
    assert words in problem.message
    assert result.duration_s / 3600 == approx(hours, rel=0.05)
    assert float(re.search(r"after (\S+) h", problem.message)[1]) == approx(hours, rel=0.05)


def test_charge_that_a_cell_loses_adds_up_to_the_limit_on_one_way():
    path = user_folder() / "lossy.toml"
    save_cell(replace(load_cell("sim"), coulombic_efficiency=0.99), path)
    text = repeat("100000 times", "Discharge at 1 A for 100 s", "Charge at 1 A until 3.85 V")
    result = rehearsed(text, cell=str(path), **QUICKLY)
    assert "charge moved one way" in result.problems[0].message
    assert result.duration_s / 3600 == approx(3.96 * 201 / 1.01, rel=0.05)


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        (repeat("450 times", CREEP), 450 * 3593 / 3600),
        (repeat("1000 times or until 1 Ah", CREEP), 0.5 * 3593 / 7),
        (repeat("for 100 hours", CREEP), 100),
        (repeat("1000 times", "Discharge at 1 A until 0.5 Ah", "Charge at 1 A until 0.5 Ah"), 1000),
        (repeat("90000 times", "Discharge at 1 A for 10 s", "Charge at 1.3 A until 3.9 V"), 442),
        (repeat("90000 times", "Discharge at 1 A for 100 s", "Charge at 1C until Vmax"), 3333),
        (repeat("9000 times", "Discharge at 1 A for 10 s", "Hold at 3.9 V for 10 s"), 50),
        # The charge is skipped until the cell has sunk to it, and then stops the drift.
        (repeat("90000 times", "Discharge at 1 A for 10 s", "Charge at 1 A until 3.5 V"), 499),
        (repeat("1000000000 times", repeat("1000000000 times", "Set relays K1 closed")), 0),
    ],
)
def test_a_repeat_that_is_anchored_or_ends_in_time_has_no_problem(text, hours):
    result = rehearsed(text, **QUICKLY)
    assert (result.problems, result.whole) == ((), True)
    assert result.duration_s / 3600 == approx(hours, rel=0.03)


def test_a_drift_that_an_error_in_the_charge_would_decide_is_not_passed():
    result = rehearsed(repeat("600 times", CREEP))
    (problem,) = result.problems
    assert "cannot be told" in problem.message
    assert result.duration_s == 600 * 3593


def test_the_time_that_is_reported_of_a_check_cut_short_rests_on_no_untried_leap():
    text = repeat("100000 times", "Discharge at 1 A for 1 s", "Hold at 3.7 V for 1 s")
    result = rehearsed(text, max_intervals=7)
    assert ("too long" in result.problems[0].message, result.duration_s) == (True, 6)


def test_one_bank_that_creeps_is_found_beside_one_that_is_anchored():
    text = repeat(
        "5000 times",
        "Set relays bank2 open, bank1 closed, alternator closed",
        *("Discharge at 10 A for 60 s", "Charge at 10 A until 50 % SOC or for 60 s"),
        *("Set relays bank1 open, bank2 closed", "Discharge at 10 A for 10 s"),
    )
    (problem,) = (p for p in rehearsed(text, "sim-banks").problems if "trip" in p.message)
    assert "Bank 2" in problem.message


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_leaps_find_what_playing_every_pass_finds(seed):
    text = drifting_protocol(seed, passes=300)
    leapt, played = rehearsed(text), played_in_full(text)
    assert kinds(leapt) == kinds(played), text
    assert leapt.duration_s == approx(played.duration_s, rel=0.02)


@pytest.mark.slow
def test_the_engine_trips_about_when_the_dry_run_says():
    cycles = repeat("2000 times", "Discharge at 2C for 10 s", "Charge at 2C for 9 s")
    result, run = rehearsed(cycles), run_flat_out(f"Log every 60 s\n{cycles}")
    assert run.session.status == "tripped"
    assert result.preview.time_s[-1] < 100
    assert result.duration_s == approx(run.session.duration_s, rel=0.05)
