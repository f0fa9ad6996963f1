import math
import random

import pytest

from cellbench.app.services.channel_calibration import (
    Point,
    Shown,
    calibrate_channel,
    read_repeatedly,
)
from cellbench.estimation.core.errors import InputError
from cellbench.instruments.config.sensors import Channel

HALL = {"sensor": "acs758-050b", "range_V": 5}


def calibrated(label, points, **keys):
    """Each point is what is shown, its noise, and the true value."""
    points = [Point(Shown(shown, noise), true) for shown, noise, true in points]
    return calibrate_channel(label, Channel(instrument="daq", input="ai0", **keys), points)


@pytest.mark.parametrize(
    ("label", "points", "keys", "words"),
    [
        ("current", [(0.0001, 5e-4, 0), (0.0004, 5e-4, 2)], {}, "only 0.0003 A apart"),
        ("current", [(0.0001, 0, 0), (0.0004, 0, 2)], {}, "gain from 1 to 6667"),
        ("current", [(0, 0.02, 0), (1, 0.02, 1)], HALL, "noise of 0.0283 A"),
        ("current", [(0, 0, 0), (-2, 0, 2)], {}, "turned round"),
        ("current", [(0, 0, 0), (2, 0, 0)], {}, "true values are the same"),
        ("voltage", [(3.70, 0, 3.70), (3.71, 0, 3.712)], {}, "only 0.01 V apart"),
        ("voltage", [(3, 0, 3), (4, 0, 4)], {"resolution": 0.1}, "apart"),
        ("voltage", [(3, 0, 2), (4, 0, 3)], {}, "shift the zero by -1 V"),
        ("voltage", [(3.7, 0, 0)], {}, "shift the zero by -3.7 V"),
        ("Bank 1 Voltage / V", [(24, 0, 2.4)], {"sensor": "phidgets-1135"}, "shift the zero"),
        ("current", [(10, 0, 0)], HALL, "shift the zero by -10 A"),
        ("current", [(20, 0, 0)], {"sensor": "shunt", "shunt_ohm": 0.001}, "shift the zero"),
        ("current", [(0.1, 0.2, 0)], {}, "not steady"),
        ("temperature", [(25, 0, 0)], {}, "shift the zero by -25 °C"),
        ("temperature", [(0.1, 0, 0), (2, 0, 2)], {}, "more than 5 °C"),
        ("Pressure / kPa", [(1e-4, 1e-4, 0), (4e-4, 1e-4, 100)], {}, "apart"),
        ("emergency_stop", [(1, 0, 0)], {}, "stop button"),
        ("voltage", [(3.7, 0, math.inf)], {}, "finite"),
        ("voltage", [], {}, "Type a true value"),
    ],
)
def test_what_cannot_be_a_calibration_is_refused(label, points, keys, words):
    with pytest.raises(InputError, match=words):
        calibrated(label, points, **keys)


@pytest.mark.parametrize(
    ("label", "points", "keys", "gain", "offset"),
    [
        ("voltage", [(0, 1e-3, 0.01), (4, 1e-3, 4.09)], {}, 1.02, 0.01),
        ("voltage", [(47.5, 0.01, 48)], {}, 1, 0.5),
        ("current", [(1.5, 0.02, 0)], HALL, 1, -1.5),
        ("temperature", [(1, 0.03, 0), (96, 0.03, 100)], {}, 100 / 95, -100 / 95),
        ("Pressure / kPa", [(1, 1e-3, 0), (5, 1e-3, 400)], {}, 100, -100),
    ],
)
def test_a_trim_and_the_scale_of_any_other_sensor_are_taken(label, points, keys, gain, offset):
    channel = calibrated(label, points, **keys)
    assert (channel.gain, channel.offset) == pytest.approx((gain, offset))


@pytest.mark.parametrize("label", ["current", "Pressure / kPa"])
def test_noise_never_makes_a_gain(label):
    noise, channel = random.Random(1), Channel(instrument="daq", input="ai0")
    for _ in range(500):
        points = [Point(read_repeatedly(lambda _: noise.gauss(0, 1e-3)), true) for true in (0, 2)]
        with pytest.raises(InputError, match="apart"):
            calibrate_channel(label, channel, points)
