"""Taring and calibrating a bench's channel, and refusing readings that cannot support that."""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, in_turn, no_progress
from cellbench.instruments.config.sensors import Channel
from cellbench.instruments.config.spec import EMERGENCY_STOP

_READINGS = 3
_UNITS = {"voltage": "V", "current": "A", "temperature": "°C"}
_LIMITED_UNITS = {"V": "V", "A": "A", "degC": "°C"}

# This keeps the gain's error from noise near 1 %.
_APART_IN_NOISE = 100
_APART_SHARE = 0.05
_APART_C = 5.0
_GAIN_CHANGE = 1.25
_OFFSET_OF_RANGE = 0.03
_OFFSET_OF_VALUE = 0.05
_OFFSET_C = 10.0
_STEADY_SHARE = 0.2


class Shown(NamedTuple):
    value: float
    noise: float
    """The standard deviation between repeated readings."""


class Point(NamedTuple):
    shown: Shown
    true: float


def read_repeatedly(read: Callable[[Progress], float], progress: Progress = no_progress) -> Shown:
    values = [read(part) for _, part in in_turn(range(_READINGS), progress)]
    if not all(map(math.isfinite, values)):
        raise InputError("The channel gives no reading.")
    return Shown(statistics.fmean(values), statistics.stdev(values))


def calibrate_channel(label: str, channel: Channel, points: Sequence[Point]) -> Channel:
    """One point tares it, and two set its gain too. Raises `InputError` with what is wrong.

    Limits rest on volts, amperes and degrees, so a calibration may only trim such a channel.
    """
    if label == EMERGENCY_STOP:
        raise InputError("The stop button is on or off, and an offset could hide it.")
    if not 1 <= len(points) <= 2:
        raise InputError("Type a true value and press Read.")
    if not all(math.isfinite(sum(point.shown) + point.true) for point in points):
        raise InputError("A calibration needs finite readings and values.")
    unit = _UNITS.get(label) or _LIMITED_UNITS.get(label.rpartition(" / ")[2], "")
    first, last = points[0], points[-1]
    slope = 1.0
    if len(points) == 2:
        _require_apart(first, last, channel, unit)
        slope = (last.true - first.true) / (last.shown.value - first.shown.value)
    if unit:
        _require_plausible_gain(slope, channel)
        _require_plausible_offset(points, slope, channel, unit)
    pairs = [(point.shown.value, point.true) for point in points]
    return channel.tared(*pairs[0]) if len(pairs) == 1 else channel.calibrated(*pairs)


def _require_apart(first: Point, last: Point, channel: Channel, unit: str) -> None:
    noise = math.hypot(first.shown.noise, last.shown.noise, (channel.resolution or 0.0) / 3)
    size = max(abs(first.shown.value), abs(last.shown.value))
    # A quiet meter shows no noise, and is still not exact.
    least = max(_APART_IN_NOISE * noise, _APART_C if unit == "°C" else _APART_SHARE * size)
    if (apart := abs(last.shown.value - first.shown.value)) <= least:
        raise InputError(
            f"The two readings are only {_amount(apart, unit)} apart, with noise of "
            f"{_amount(noise, unit)}. A gain needs more than {_amount(least, unit)}. "
            "Apply another value for the second point, and read it again."
        )
    if first.true == last.true:
        raise InputError("The two true values are the same, but the readings are not.")


def _require_plausible_gain(slope: float, channel: Channel) -> None:
    if not 1 / _GAIN_CHANGE <= slope <= _GAIN_CHANGE:
        raise InputError(
            f"These points would change the gain from {channel.gain:.4g} to "
            f"{channel.gain * slope:.4g}, which is no error of a working sensor. Check the true "
            "values, their signs and the wiring. If it is a divider, a shunt or a sensor turned "
            "round, edit the channel to say so, and then calibrate."
        )


def _require_plausible_offset(
    points: Sequence[Point], slope: float, channel: Channel, unit: str
) -> None:
    of_value = _OFFSET_OF_VALUE * max(abs(point.true) for point in points)
    most = _OFFSET_C if unit == "°C" else max(_OFFSET_OF_RANGE * channel.full_scale, of_value)
    shown, true = points[0]
    if abs(shift := true - slope * shown.value) > most:
        raise InputError(
            f"This would shift the zero by {_amount(shift, unit)}, and a working sensor is off by "
            f"{_amount(most, unit)} at most. Check the true value, and that it is what the sensor "
            "has on it now. An offset that is part of the sensor belongs in the channel's settings."
        )
    if (noise := max(point.shown.noise for point in points)) > _STEADY_SHARE * most:
        raise InputError(
            f"The reading is not steady: it varies by {_amount(noise, unit)}. Let it settle, "
            "or look for a loose lead, and read it again."
        )


def _amount(value: float, unit: str) -> str:
    return f"{value:.3g} {unit}".strip()
