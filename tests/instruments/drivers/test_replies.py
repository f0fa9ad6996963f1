import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellbench.instruments.bench.roles import Glitch, checked_reading
from cellbench.instruments.drivers import replies
from cellbench.instruments.drivers.ds18b20 import parse_report

near_numbers = st.text("0123456789+-.eE, _xVAN٣\0\n", max_size=12) | st.text(max_size=30)


@pytest.mark.parametrize(
    ("reply", "value"),
    [("+4.20000E+0", 4.2), ("010.02", 10.02), ("-.5", -0.5), ("4.2 V\r", 4.2), ("1.5A", 1.5)],
)
def test_numbers(reply, value):
    assert replies.number(reply) == value


@pytest.mark.parametrize(
    "reply", ["", "4,2", "4.2 4.3", "1_0", "٣", "4.2mV", "1kW", "inf", "4.2\0"]
)
def test_what_only_looks_like_a_number(reply):
    with pytest.raises(Glitch, match="garbled"):
        replies.number(reply)


@pytest.mark.parametrize("reply", ["-1", "1_0", "٣", "", "1.5", "9" * 5000])
def test_what_only_looks_like_a_register(reply):
    with pytest.raises(Glitch, match="garbled"):
        replies.register(reply)


def test_registers():
    assert [replies.register(each) for each in ("+512", "0", "16\r")] == [512, 0, 16]
    assert [replies.register(each, hexadecimal=True) for each in ("0x30", "1f")] == [48, 31]


@pytest.mark.parametrize("reply", ["9.9E37", "-9.9E37", "+9.91000000E+37", "NaN", "1e999"])
def test_no_value_is_no_reading(reply):
    with pytest.raises(Glitch, match=r"overflow|not a number"):
        checked_reading(replies.number(reply), "voltage")


@given(st.floats(-1e6, 1e6), st.sampled_from(["+.5E", ".6f", "09.4f", "+.8e"]))
def test_every_usual_form_of_a_number_is_read(value, form):
    assert replies.number(format(value, form)) == float(format(value, form))


@given(st.floats(0, 1e4))
def test_setpoints_are_plain_decimals(value):
    text = replies.plain(value)
    assert text.replace(".", "", 1).isdigit()
    assert math.isclose(float(text), value, abs_tol=6e-7)


@given(near_numbers)
def test_any_reply_is_a_value_or_a_printable_glitch(reply):
    for parse in (replies.number, replies.flag, replies.register, parse_report):
        try:
            assert isinstance(parse(reply), float | int)
        except Glitch as glitch:
            assert str(glitch).isprintable()
    with contextlib.suppress(Glitch):
        assert replies.register(reply) >= 0
