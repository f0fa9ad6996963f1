import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellbench.app.engine.protocol import outline
from cellbench.app.engine.protocol.file import load_protocol
from cellbench.app.engine.protocol.mistakes import ProtocolError
from cellbench.app.engine.protocol.parser import parse_protocol
from cellbench.app.engine.protocol.program import Repeat
from cellbench.app.engine.protocol.steps import (
    Drive,
    Hold,
    Rest,
    SetRelays,
    WaitForOperator,
)
from cellbench.estimation.core.errors import InputError


def only_step(text):
    (step,) = parse_protocol(text).steps()
    return step


def meaning(step):
    """What it does, what ends it and its period, in plain values."""
    match step.action:
        case Rest():
            does = "rest"
        case Drive(direction, amount, _):
            does = (direction * amount.value, amount.unit)
        case Hold(voltage, _):
            does = (voltage.value, voltage.unit)
    ends = [(end.amount.value, end.amount.unit) for end in step.ends]
    return does, ends, step.logging.period_s


def mistakes_in(text):
    with pytest.raises(ProtocolError) as raised:
        parse_protocol(text)
    return raised.value.mistakes


PYBAMM = {
    "Rest for 30 minutes": ("rest", [(1800, "s")], None),
    "Rest until 3.5 V": ("rest", [(3.5, "V")], None),
    "Discharge at 1C for 0.5 hours": ((-1, "C"), [(1800, "s")], None),
    "Discharge at C/20 for 1 hr": ((-0.05, "C"), [(3600, "s")], None),
    "Charge at 0.5 C for 45 min": ((0.5, "C"), [(2700, "s")], None),
    "Charge at 500 mC for 2m": ((0.5, "C"), [(120, "s")], None),
    "Discharge at 1 A for 90 seconds": ((-1, "A"), [(90, "s")], None),
    "Charge at 200mA for 1 second": ((0.2, "A"), [(1, "s")], None),
    "Discharge at 1W for 1h": ((-1, "W"), [(3600, "s")], None),
    "Charge at 200 mW for 1 minute": ((0.2, "W"), [(60, "s")], None),
    "Discharge at 4 Ohm for 10 sec": ((-4, "Ohm"), [(10, "s")], None),
    "Discharge at 2500 mOhm until 3000 mV": ((-2.5, "Ohm"), [(3, "V")], None),
    "Hold at 4.1V for 20 s": ((4.1, "V"), [(20, "s")], None),
    "Hold at 4200 mV until 50 mA": ((4.2, "V"), [(0.05, "A")], None),
    "Hold at 3V until C/50": ((3, "V"), [(0.02, "C")], None),
    "Hold at 4.2 V until 0.01C": ((4.2, "V"), [(0.01, "C")], None),
    "Charge at 4.1 V for 1 hour": ((4.1, "V"), [(3600, "s")], None),
    "Charge at 1e-1 A for 1.5e2 s": ((0.1, "A"), [(150, "s")], None),
    "Charge at .5 A for 1. h": ((0.5, "A"), [(3600, "s")], None),
    "Charge at 1 A until > 4.1 V": ((1, "A"), [(4.1, "V")], None),
    "Discharge at 1 A until <3V": ((-1, "A"), [(3, "V")], None),
    "Discharge at C/3 for 2 hours until 2.5 V": ((-1 / 3, "C"), [(7200, "s"), (2.5, "V")], None),
    "Discharge at C/2 for 1 hour or until 3 V (10 s period)": (
        (-0.5, "C"),
        [(3600, "s"), (3, "V")],
        10,
    ),
    "Rest for 1 hour (1 minute period)": ("rest", [(3600, "s")], 60),
}
BEYOND_PYBAMM = {
    "Rest for 2\x1f s": ("rest", [(2, "s")], None),
    "Rest for 2 days": ("rest", [(172800, "s")], None),
    "Rest for 1 hour 30 minutes": ("rest", [(5400, "s")], None),
    "Discharge at 2C/3 for 500 ms": ((-2 / 3, "C"), [(0.5, "s")], None),
    "Discharge at 0.01 kW until 5 Wh": ((-10, "W"), [(5, "Wh")], None),
    "Charge at 500 uA until 20 mAh": ((0.0005, "A"), [(0.02, "Ah")], None),
    "Charge at 1C until 4.1 V or for 1 h": ((1, "C"), [(4.1, "V"), (3600, "s")], None),
    "Charge at 1C until 80 % SOC or 4.1 V": ((1, "C"), [(0.8, "%"), (4.1, "V")], None),
    "Rest until temperature < -5 °C": ("rest", [(-5, "degC")], None),
    "Rest until temperature below 30 C": ("rest", [(30, "degC")], None),
    '"Rest for 1 hour",  # pasted from a script': ("rest", [(3600, "s")], None),
    "\tRest\u00a0for  1 hour.": ("rest", [(3600, "s")], None),
}


@pytest.mark.parametrize(("text", "expected"), (PYBAMM | BEYOND_PYBAMM).items())
def test_wording_means_the_same_in_any_letter_case(text, expected):
    for spelling in (text, text.lower(), text.upper(), text.swapcase()):
        assert meaning(only_step(spelling)) == expected, spelling


@pytest.mark.parametrize(
    ("end", "watched", "sign"),
    [
        ("until 3 V", "voltage", 0),
        ("until voltage above 3 V", "voltage", +1),
        ("until Vmin", "voltage", 0),
        ("until > 1 A", "current", +1),
        ("until 1 Ah", "charge", +1),
        ("until 2 Wh", "energy", +1),
        ("until SOC <= 20 %", "SOC", -1),
        ("until 40 degC", "temperature", 0),
        ("until highest cell > 4.1 V", "highest cell", +1),
        ("until the lowest cell reaches 3 V", "lowest cell", 0),
        ("until voltage settles to 2 mV in 1 minute", "settled", -1),
    ],
)
def test_an_end_knows_what_it_watches(end, watched, sign):
    (parsed,) = only_step(f"Discharge at 1 A {end}").ends
    assert (parsed.watched, parsed.sign, parsed.text) == (watched, sign, end)


def test_steps_without_a_setpoint():
    relays, chamber, wait = parse_protocol(
        'Set relays K1 closed, "bank 2" = off\n'
        "Set the chamber to -10 degC and wait until within 0.5 degC\n"
        'Wait for operator: "Fit probe #2"'
    ).steps()
    assert relays.action == SetRelays({"K1": True, "bank 2": False})
    assert (chamber.action.temperature.value, chamber.action.within_C) == (-10, 0.5)
    assert wait.action == WaitForOperator("Fit probe #2")


def test_logging_holds_until_the_next_rule_and_a_period_overrides_it_once():
    first, second, third, fourth, fifth = parse_protocol(
        "Rest for 1 s\nLog every 10 s or on 5 mV or on C/10\nRest for 1 s (2 s period)\n"
        "Rest for 1 s\nLog on 1 mV\nRest for 1 s\nLog every sample\nRest for 1 s"
    ).steps()
    periods_s = [step.logging.period_s for step in (first, second, third, fourth, fifth)]
    assert periods_s == [None, 2, 10, math.inf, None]
    assert (third.logging.voltage_change[:2], third.logging.current_change[:2]) == (
        (0.005, "V"),
        (0.1, "C"),
    )


def test_repeats_know_their_counts_ends_and_extent():
    text = "Repeat 5 times or until capacity < 80 %\n Repeat for 1 h:\n  Rest for 1 s\n End\nEnd"
    outer, inner = (each for each in parse_protocol(text).instructions if isinstance(each, Repeat))
    assert (outer.count, outer.ends[0].watched, outer.after) == (5, "capacity", 5)
    assert (inner.count, inner.ends[0].amount.value, inner.after) == (None, 3600, 4)


@pytest.mark.parametrize(
    ("text", "column", "message", "suggestion"),
    [
        ("Charge at -1 A for 1 h", 11, "cannot be negative", "'Discharge' gives the direction"),
        ("Discharge at −1C for 1 h", 14, "cannot be negative", "Leave the sign out"),
        ("Hold at 4.2 V until > -0.1 A", 23, "cannot be negative", "Leave the sign out"),
        ("Rest for -5 minutes", 10, "cannot be negative", "Leave the sign out"),
        ("Hold at 1 A for 1 h", 9, "which way", "'Discharge at 1 A' or 'Charge at 1 A'"),
        ("Hold at 2 W for 1 h", 9, "which way", "'Discharge at 2 W'"),
        ("  Dischrage at 1C for 1 h", 3, "Expected a step", "Did you mean 'Discharge'?"),
        ("Charge 1C for 1 h", 8, "Expected 'at'", "Charge at 1C until 4.2 V"),
        ("Charge at 1C", 13, "the line ends", "for 1 hour or until"),
        ("Charge at 1C untill 4.2 V", 14, "'for' or 'until'", "Did you mean 'until'?"),
        ("Rest for 5 minuts", 12, "Expected a unit", "Did you mean 'minutes'?"),
        ("Rest for 5", 11, "Expected a unit", "30 minutes"),
        ("Rest for 3 V", 10, "wrong kind", "30 minutes"),
        ("Rest for 0 s", 10, "shorter than", "10 ms"),
        ("Charge at 1,5 A for 1 h", 11, "comma", "3.5, not 3,5"),
        ("Charge at C/0 for 1 h", 11, "divided by zero", "C/20"),
        ("Charge at 1e999 A for 1 h", 11, "above 1e+09", "Charge at 1C"),
        ("Charge at nan A for 1 h", 11, "Expected a number", "Charge at 1C"),
        ("Charge at 2 Ohm for 1 h", 11, "can only discharge", "Discharge at 2 Ohm"),
        ("Charge at 1C until 120 % SOC", 20, "above 100 %", "0 % to 100 %"),
        ("Charge at 1C until capacity < 80 %", 31, "Only a repeat", "Repeat 500 times"),
        ("Rest for 1 h please", 14, "the end of the line", "# a comment"),
        ("Set relays K1 closed, k1 open", 23, "named twice", "once"),
        ("End", 1, "has no 'Repeat'", "Remove"),
        ("Repeat 2.5 times", 8, "whole number", "Repeat 10 times"),
        ("Repeat", 7, "a count or an end", "Repeat 10 times"),
    ],
)
def test_a_mistake_has_line_column_and_suggestion(text, column, message, suggestion):
    (mistake,) = mistakes_in(f"# a comment\nRest for 1 s\n{text}\n")
    assert (mistake.line, mistake.column) == (3, column)
    assert message in mistake.message
    assert suggestion in mistake.suggestion


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("# nothing\n\n", 1, "no steps"),
        ("Rest for 1 s\nRepeat 2 times\nRest for 1 s", 2, "no 'End'"),
        ("Repeat 2 times\nEnd", 2, "no steps"),
    ],
)
def test_mistakes_of_structure(text, line, message):
    (mistake,) = mistakes_in(text)
    assert mistake.line == line
    assert message in mistake.message


def test_every_bad_line_is_reported_and_none_twice():
    found = mistakes_in("Rest\r\nRepeat x times\r\n Charge at 1 for 1 h\r\nEnd\r\nRest for 1 s")
    assert [mistake.line for mistake in found] == [1, 2, 3]


def nested(depth):
    return "Repeat 2 times\n" * depth + "Rest for 1 s\n" + "End\n" * depth


def test_limits_of_size_and_nesting():
    assert len(parse_protocol(nested(outline.MAX_NESTING)).steps()) == 1
    assert "nest more than 32" in mistakes_in(nested(outline.MAX_NESTING + 1))[0].message
    assert "nest more than 32" in mistakes_in(nested(40_000))[0].message
    assert "more than 100,000 lines" in mistakes_in("Rest for 1 s\n" * 100_001)[0].message
    assert "over 2000 characters" in mistakes_in("Rest for 1 s" + " or 3 V" * 10**5)[0].message
    assert len(mistakes_in("what\n" * 5000)) == 50


def test_a_long_comment_is_fine_but_a_quoted_hash_does_not_hide_a_long_line():
    assert len(parse_protocol("Rest for 1 s # " + "x" * 5000).steps()) == 1
    cut_short = 'Wait for operator "#"' + " " * 2000 + "more"
    assert "over 2000 characters" in mistakes_in(cut_short)[0].message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    path = tmp_path / "cold.txt"
    path.write_bytes("Set chamber to 5 °C\r\nDischarge at 500 µA for 1 s\r\n".encode(encoding))
    chamber, discharge = load_protocol(path).steps()
    assert (chamber.action.temperature.value, discharge.action.amount.value) == (5, 0.0005)


def test_an_unknown_name_suggests_a_bundled_protocol():
    with pytest.raises(InputError, match="capacity-test"):
        load_protocol("capacity-tset")


AMOUNTS = st.floats(0.02, 1e4)


@given(
    verb=st.sampled_from([("Charge", +1), ("Discharge", -1)]),
    amount=AMOUNTS,
    unit=st.sampled_from([("A", 1), ("mA", 1e-3), ("W", 1), ("mW", 1e-3), ("C", 1)]),
    time=AMOUNTS,
    time_unit=st.sampled_from([("s", 1), ("m", 60), ("minutes", 60), ("hr", 3600)]),
    gap=st.sampled_from(["", " ", "  "]),
    notation=st.sampled_from([".9f", ".9e"]),
)
def test_any_step_of_the_grammar_keeps_its_numbers(
    verb, amount, unit, time, time_unit, gap, notation
):
    text = f"{verb[0]} at {amount:{notation}}{gap}{unit[0]} for {time:{notation}}{gap}"
    does, ends, _ = meaning(only_step(text + time_unit[0]))
    assert does == (pytest.approx(verb[1] * amount * unit[1]), unit[0][-1])
    assert ends == [(pytest.approx(time * time_unit[1]), "s")]


WORDS = sorted(
    {word for text in PYBAMM | BEYOND_PYBAMM for word in text.split()}
    | {"\n", "\nRepeat", "\nEnd", "\nLog", "every", "on", "Follow", "Set", "relays", "chamber"}
    | {"to", "then hold at", "Vmax", "VMİN", "-", '"', "#", "\0", "İ", "ſ", "٣", "settled", "C/"}
)


@st.composite
def damaged(draw):
    words = draw(st.sampled_from(sorted(PYBAMM | BEYOND_PYBAMM))).split()
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(words)))
        extra = draw(st.sampled_from(WORDS) | st.text(max_size=3))
        words[at : at + draw(st.integers(0, 1))] = [extra]
    return " ".join(words)


@settings(max_examples=400)
@given(damaged())
def test_damaged_text_is_a_sound_protocol_or_a_located_mistake(text):
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    try:
        steps = parse_protocol(text).steps()
    except ProtocolError as error:
        for mistake in error.mistakes:
            assert 1 <= mistake.column <= len(lines[mistake.line - 1]) + 1
    else:
        for step in steps:
            if isinstance(step.action, Drive):
                assert step.ends
                assert 0 <= step.action.amount.value < math.inf


@pytest.mark.parametrize(
    "text", ["Charge at 1C until VMİN İ", "Follow a\0b.csv", "Follow " + "x" * 900]
)
def test_odd_characters_are_mistakes_and_not_crashes(text):
    assert mistakes_in(text)[0].line == 1
