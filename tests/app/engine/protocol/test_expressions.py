"""Arithmetic, units and conditions, against Python's own."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from cellbench.app.engine.protocol.mistakes import ProtocolError
from cellbench.app.engine.protocol.parser import parse_protocol
from tests.support.sequenced import Sequenced


def result_of(expression, before=""):
    return Sequenced(f"{before}\nRecord x = {expression}").results[-1]


@pytest.mark.parametrize(
    ("expression", "value", "unit", "shown"),
    [
        ("2 + 3 * 4 - 6 / 4", 12.5, "1", "12.5"),
        ("(2 + 3) * -4", -20, "1", "-20"),
        ("10 - 4 - 3", 3, "1", "3"),
        ("24 / 4 / 2", 3, "1", "3"),
        ("C/2", 1.5, "A", "1.5 A"),
        ("2C/3 + 500 mA", 2.5, "A", "2.5 A"),
        ("1/3 C", 1, "A", "1 A"),
        ("1C * 30 min", 1.5, "Ah", "1.5 Ah"),
        ("80 % * rated capacity", 2.4, "Ah", "2.4 Ah"),
        ("rated capacity * 3.6 V", 10.8, "Wh", "10.8 Wh"),
        ("2.5 * rated capacity / 1 h", 7.5, "A", "7.5 A"),
        ("(Vmax - Vmin) / 34 A", 0.05, "Ohm", "50 mΩ"),
        ("2 A * 2 A * 3 Ohm", 12, "W", "12 W"),
        ("1 hour 30 minutes * 2", 10800, "s", "3 h"),
        ("(1 + 1) hours and 30 minutes", 9000, "s", "2.5 h"),
        ("(1 + 2) days", 259200, "s", "3 days"),
        ("2.4 V - 3 mV/K * (35 degC - 25 C)", 2.37, "V", "2.37 V"),
        ("25 degC + 8 K", 33, "degC", "33 °C"),
        ("4 mV / 2 days in mV/day", 0.002 / 86400, "V/s", "2 mV/day"),
        ("1 Ah / 4 Ah in %", 0.25, "1", "25 %"),
        ("100 % - 20 %", 0.8, "1", "80 %"),
        ("min(1C, 2 A, 5 A)", 2, "A", "2 A"),
        ("max(-3 V, abs(-2 V))", 2, "V", "2 V"),
        ("1 / 2 s", 0.5, "1/s", "0.5 1/s"),
    ],
)
def test_a_result_is_in_si_units_or_ah_or_wh(expression, value, unit, shown):
    result = result_of(expression)
    assert (result.value, result.unit, result.shown) == (approx(value), unit, shown)


NUMBERS = st.integers(1, 99).map(str)
SUMS = st.recursive(
    NUMBERS,
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", " - ", "*", " / "]), inner).map("".join)
        | inner.map("({})".format)
        | inner.map("-{}".format)
    ),
    max_leaves=12,
)


@given(SUMS)
def test_arithmetic_is_pythons(text):
    try:
        expected = eval(text)
    except ZeroDivisionError:
        with pytest.raises(ProtocolError, match="divided by zero"):
            parse_protocol(f"Record x = {text}")
    else:
        (assign,) = parse_protocol(f"Record x = {text}").instructions
        assert assign.formula.evaluate(None).number == approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("condition", "passed"),
    [
        ("0.1 + 0.2 = 0.3", True),
        ("0.1 + 0.2 > 0.3", False),
        ("3 V < voltage < 4 V", True),
        ("3.9 V < voltage < 4 V", False),
        ("1 > 2 and 1 > 2 or 2 > 1", True),
        ("1 > 2 and (1 > 2 or 2 > 1)", False),
        ("not 1 > 2 and 2 ≥ 2", True),
        ("temperature is below 30 C and soc != 0", True),
        ("zero > 0 and 1 / zero > 1", False),
        ("unknown > 1 mOhm", None),
        ("not unknown > 1 mOhm", None),
        ("unknown > 1 mOhm or 2 > 1", True),
        ("unknown > 1 mOhm and 1 > 2", False),
    ],
)
def test_a_condition_is_true_false_or_not_known(condition, passed):
    text = f"Let zero = 0\nRest for 1 s\nLet unknown = last step resistance\nCheck {condition}"
    assert Sequenced(text).run().results[-1].passed is passed


def test_a_name_may_be_a_units_or_an_ends_and_in_any_letter_case():
    before = "Let K = 2\nLet h = 4 s\nLet Energy = 6 Wh\nLet voltage2 = 1 V"
    assert result_of("6 V / k", before).value == 3
    assert result_of("8 s / h", before).value == 2
    assert result_of("7.2 V / 1 h", before).value == approx(0.002)
    with pytest.raises(ProtocolError, match="and a unit too"):
        result_of("7.2 V/h", before)
    ends = "until energy / 2 or until energy > 1 Wh or until voltage2 or until voltage - 1 V"
    (step,) = parse_protocol(f"{before}\nRest {ends}").steps()
    assert [(end.watched, math.isnan(end.amount.value)) for end in step.ends] == [
        *(("energy", True), ("energy", False), ("voltage", True), ("voltage", True))
    ]


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("Let x = 1 V + 1 A", 15, "a current, and cannot be added to a voltage"),
        ("Check voltage > 3", 17, "Give the number its unit"),
        ("Let x = last step capacity", 19, "Expected charge, energy, time"),
        ("q = q + 1 Ah", 1, "Write 'Let q = q + 1 Ah'"),
        ("Check soc < 20", 13, "Write '20 %'"),
        ("Rest for 1 h and for 5 min", 18, "Two times"),
        ("Check q < 80 %", 11, "cannot be compared with a charge"),
        ("Discharge at q for 1 h", 14, "it is a charge"),
        ("Rest for q / 1 V", 10, "wrong kind"),
        ("Repeat q times\nRest for 1 s\nEnd", 8, "no plain number"),
        ("Let q = 1 V", 9, "'q' is a charge"),
        ("For each x in 1 A, 2 V\nRest for 1 s\nEnd", 20, "'x' is a current"),
        ("Set 1C to 3 V", 11, "wrong kind"),
        ("Record x = q in V", 17, "cannot be shown in V"),
        ("Let x = raed capacity", 9, "a name that is given a value above"),
        ("Let x = x + 1", 9, "a name that is given a value above"),
        ("Let x = (1 + 2", 15, "Expected ')'"),
        ("Let x = 1 +", 12, "the line ends"),
        ("Let x = (1 > 2)", 9, "is a condition"),
        ("If q\nRest for 1 s\nEnd", 5, "a comparison"),
        ("Let voltage = 1 V", 5, "a word of the language"),
        ("Let x = __import__('os')", 9, "Expected a number"),
        ("Let x = 2 ** 3", 12, "Expected a number"),
        ("Let x = 1e9 * 1e9 * 1e9 * 1e9", 9, "above 1e+30"),
        ("Rest until temperature > 313 K", 26, "Write degC"),
        ("Rest until q > 1 Ah", 12, "An end watches a reading"),
        ("Rest until dV/dt > 1 mV", 20, "wrong kind"),
        ("Rest until held for 1 h", 21, "holds no voltage"),
        ("Parameter p = voltage", 15, "before the run"),
        ("Let x = " + "(" * 900 + "1" + ")" * 900, 42, "nests over 32"),
        ("Let x = " + "-" * 900 + "1", 42, "nests over 32"),
    ],
)
def test_a_mistake_of_units_or_names_has_its_line_and_column(text, column, words):
    with pytest.raises(ProtocolError) as raised:
        parse_protocol(f"Let q = 2 Ah\nRest for 1 s\n{text}")
    (mistake,) = raised.value.mistakes
    assert (mistake.line, mistake.column) == (3, column)
    assert words in str(mistake)


def test_a_long_sum_is_no_deep_one():
    assert result_of("+".join(["1"] * 900)).value == 900


def test_a_name_whose_line_is_wrong_is_not_blamed_again():
    with pytest.raises(ProtocolError) as raised:
        parse_protocol("Let x = 1 V + 1\nHold at x for 1 s\nCheck x > 1 V")
    assert [each.line for each in raised.value.mistakes] == [1]
