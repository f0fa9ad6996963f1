"""Each piece of advice is followed to the letter, and must leave nothing to object to."""

import re

import pytest
from pytest import approx

from cellbench.app.engine.dry_run.rehearsal import dry_run
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.estimation.cell.file import load_cell
from cellbench.instruments.config.file import load_bench
from tests.support.drifting import rehearsed
from tests.support.runs import cell_with, run_flat_out, scratch_file


def followed(text, problem):
    lines, at, message = text.split("\n"), problem.line - 1, problem.message
    if added := re.search(
        r"Add (?:a time, as in )?'(.+?)'(?: to the repeat on line (\d+))?", message
    ):
        lines[int(added[2]) - 1 if added[2] else at] += f" {added[1]}"
    elif counted := re.search(r"Add a count, as in '(.+)'", message):
        lines[at] = counted[1]
    else:
        amount = re.search(r"(?:Stay within|Use at least) (?:\S+ to )?(\S+ \w+)\.$", message)[1]
        lines[at] = re.sub(r"(?<= at )[\d.]+ ?\w+", amount, lines[at], count=1)
    return "\n".join(lines)


def mended(text, **options):
    """The dry run after the first problem's advice was taken."""
    result = rehearsed(followed(text, rehearsed(text, **options).problems[0]), **options)
    assert result.problems == ()
    return result


def profile(*rows):
    return scratch_file("\n".join(["Test Time / s,Current / A", *rows, ""]), ".csv")


@pytest.mark.parametrize("bench", ["sim", "sim-pack"])
@pytest.mark.parametrize("rate", ["C/5", "1C", "4C"])
def test_a_discharge_into_a_hold_at_the_limit_is_not_objected_to(rate, bench):
    result = rehearsed(f"Discharge at {rate} then hold at Vmin until C/50", bench)
    assert result.problems == ()
    assert result.preview.current_A[-1] == approx(-0.06, rel=0.05)


@pytest.mark.slow
def test_the_engine_agrees_that_such_a_discharge_runs_to_its_taper():
    run = run_flat_out("Discharge at 1C then hold at 2.5 V until C/50")
    assert (run.session.status, run.steps[0].end_reason) == ("completed", "until C/50")


@pytest.mark.parametrize("bench", ["sim", "sim-pack"])
@pytest.mark.parametrize(
    ("text", "limit_V"),
    [
        ("Discharge at 1C for 2 hours", 2.5),
        ("Charge at 1C for 2 hours", 4.2),
        ("Discharge at 10 W until 9 Ah", 2.5),
        ("Repeat 900 times\nDischarge at 2C for 10 s\nRest for 1 minute\nEnd", 2.5),
        ("Repeat 900 times\nCharge at 2C for 10 s\nRest for 1 minute\nEnd", 4.2),
        ("Repeat 1000 times\nCharge at 1 A for 1790 s\nDischarge at 1 A for 1800 s\nEnd", 2.5),
    ],
)
@pytest.mark.slow
def test_an_end_at_the_limit_stops_there_and_no_sooner(text, limit_V, bench):
    whole = rehearsed(text, bench).duration_s
    result = mended(text, bench=bench)
    assert result.duration_s > 0.85 * whole
    if "Repeat" not in text:
        cells = load_bench(bench).series
        assert result.preview.voltage_V[-1] / cells == approx(limit_V, abs=0.02)


def test_an_end_in_a_repeat_that_cycles_keeps_all_of_its_passes():
    text = "Repeat 1000 times\nDischarge at 1 A until 0.5 Ah\nCharge at 1 A until 0.4979 Ah\nEnd"
    assert mended(text).duration_s == approx(1000 * 3590, rel=0.01)


def test_a_repeat_in_doubt_is_settled_by_its_advice():
    mended("Repeat 600 times\nDischarge at 1 A until 0.5 Ah\nCharge at 1 A until 0.4979 Ah\nEnd")


def test_a_profile_is_told_to_end_at_empty_but_not_at_its_first_braking():
    text = f'Follow "{profile("0,3", "10,-3", "3000,0")}"'
    assert mended(text).duration_s > 2000
    (problem,) = rehearsed(text, soc0=0.95).problems
    assert problem.message.endswith("Begin the profile on an emptier cell.")
    assert rehearsed(text, soc0=0.88).problems == ()


@pytest.mark.parametrize(
    "text",
    [
        "Rest until 4.1 V",
        "Rest until temperature > 40 degC",
        "Hold at 4 V until 4.1 V",
        "Repeat until 3 V or 50 degC\nRest for 1 hour\nEnd",
        "Repeat until capacity < 80 %\nCharge at 1C until Vmax\nDischarge at 1C until 3 V\nEnd",
    ],
)
def test_what_never_ends_is_given_an_end(text):
    assert mended(text).whole


def test_the_model_does_not_claim_to_know_what_heat_would_end():
    (problem,) = rehearsed("Repeat until 40 degC\nRest for 1 hour\nEnd").problems
    assert "cannot tell" in problem.message


@pytest.mark.parametrize(
    "step",
    [
        "Discharge at 30 A until 3 V",
        "Charge at 5C until 4.1 V",
        "Discharge at 500 W until 2.6 V",
        "Charge at 90 W until 4.1 V",
        "Discharge at 1 mOhm until 3 V",
        "Hold at 4.3 V until C/5",
    ],
)
@pytest.mark.parametrize("power_max_W", [25, 200])
def test_the_setpoint_that_is_offered_passes_every_limit(step, power_max_W):
    cell = cell_with(discharge_current_max_A=20 / 3, power_max_W=power_max_W)
    assert mended(step, cell=cell).duration_s > 10


def test_the_factor_that_is_offered_brings_both_peaks_of_a_profile_within_the_limits():
    result = mended(f'Follow "{profile("0,14", "2,-70", "4,0")}"', soc0=0.5)
    assert result.preview.current_A.min() == approx(-20, rel=0.01)


def test_the_relays_that_are_named_are_the_ones_to_open():
    bench = load_bench("sim")
    rules = bench.rules.model_copy(update={"relay_combinations": [["K1"], ["K2"]]})

    def problems(text):
        spec = bench.model_copy(update={"rules": rules})
        return dry_run(parse_protocol(text), load_cell("sim"), spec).problems

    text = "Set relays K1 closed\nSet relays k2 closed"
    assert problems(followed(text, problems(text)[0])) == ()
    assert "combination" in problems("Set relays K1 closed, K2 closed")[0].message.split(". ")[-1]
