import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellbench.estimation.core.errors import InputError
from cellbench.instruments.bench.roles import Glitch
from cellbench.instruments.config.sensors import Channel
from cellbench.instruments.drivers.ds18b20 import parse_report


def channel(**keys):
    return Channel(instrument="daq", input="ai0", **keys)


@pytest.mark.parametrize(
    ("keys", "signal_V", "expected"),
    [
        ({"gain": 2, "offset": -0.1}, 1.5, 2.9),
        ({"sensor": "shunt", "shunt_ohm": 0.001}, -0.05, -50),
        ({"sensor": "shunt", "shunt_ohm": 0.001, "amplifier_gain": 100}, 2.0, 20),
        ({"sensor": "ACS758-050B"}, 2.9, 10),
        ({"sensor": "acs758-050b"}, 2.1, -10),
        ({"sensor": "acs758-050b", "sensor_supply_V": 3.3}, 1.65 + 0.264, 10),
        ({"sensor": "acs758-100u"}, 0.6 + 2.0, 50),
        ({"sensor": "acs758-200b"}, 3.5, 100),
        ({"sensor": "phidgets-1135"}, 2.5 + 24 * 0.0681, 24),
    ],
)
def test_presets(keys, signal_V, expected):
    assert channel(**keys).converter()(signal_V) == pytest.approx(expected)
    assert channel(**keys).ideal_signal(expected) == pytest.approx(signal_V)


@pytest.mark.parametrize(
    ("temperature_C", "emf_mV"), [(-40, -1.475), (0, 0), (60, 2.4682), (100, 4.2785)]
)
def test_the_cold_junction_is_added_as_a_voltage(temperature_C, emf_mV):
    convert = channel(sensor="thermocouple-t", cold_junction_C=25, amplifier_gain=200).converter()
    assert convert((emf_mV - 0.992) * 0.2) == pytest.approx(temperature_C, abs=0.01)


def test_an_open_thermocouple_is_no_temperature():
    with pytest.raises(Glitch, match="may be open"):
        channel(sensor="thermocouple-t", cold_junction_C=25).converter()(1.4)


def test_a_tare_moves_the_zero_and_keeps_the_slope():
    hall = channel(sensor="acs758-050b")
    convert = hall.tared(hall.converter()(2.52)).converter()
    assert (convert(2.52), convert(2.92)) == pytest.approx((0, 10))


@given(st.floats(0.1, 50), st.floats(-5, 5), st.floats(-30, -1), st.floats(1, 30))
def test_a_calibration_passes_through_both_points_whatever_came_before(gain, offset, low, high):
    before = channel(sensor="phidgets-1135", gain=gain, offset=offset)
    shown = before.converter()
    after = before.calibrated((shown(1.0), low), (shown(4.0), high)).converter()
    assert (after(1.0), after(4.0)) == pytest.approx((low, high))


@pytest.mark.parametrize("high", [(1, 5), (2, 3), (float("nan"), 5)])
def test_a_calibration_needs_two_different_finite_points(high):
    with pytest.raises(InputError, match="calibration"):
        channel().calibrated((1, 3), high)


def report(millidegrees, verdict="YES", dump="72 01 4b 46 7f ff 0e 10 57"):
    return f"{dump} : crc=57 {verdict}\n{dump} t={millidegrees}\n"


def test_ds18b20_reports():
    assert (parse_report(report(23125)), parse_report(report(-10062))) == (23.125, -10.062)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (report(23125, "NO"), "checksum"),
        (report(0, dump=" ".join(["00"] * 9)), "checksum"),
        (report(85000), "loss of power"),
        (report(-127000), "range"),
        ("", "garbled"),
    ],
)
def test_ds18b20_values_that_are_no_reading(text, cause):
    with pytest.raises(Glitch, match=cause):
        parse_report(text)
