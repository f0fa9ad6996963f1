"""A sensor on one part of a simulated device."""

from collections.abc import Callable
from typing import NamedTuple

PROBE_NOISE_C = 0.04


class Sensor(NamedTuple):
    name: str
    """As in a fault's name: voltage, current or temperature."""
    part: int
    noise: float
    true: Callable[[float], float]
    """Takes the current at the device's terminals."""
