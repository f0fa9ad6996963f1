"""What the bench asks of an instrument. Real, shared and simulated ones fill the same roles.

Currents are magnitudes here: a supply's flows into the cell and a load's out of it.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

from cellbench.estimation.core.errors import CellbenchError

RoleName = Literal["supply", "load", "meter", "relays", "chamber"]


class InstrumentError(CellbenchError):
    """An instrument failed, refused a command, or reported something that cannot be right."""


class Glitch(InstrumentError):
    """A failure worth another try: a timeout, a garbled reply, a value that is no reading."""


class WrongInstrument(Glitch):
    """Another identity answers. It is asked again, since a late reply can look like one."""


class SelfTrip(InstrumentError):
    """An instrument's own protection switched its output off."""


class NotConfirmedOff(InstrumentError):
    """An output may still be on."""


class Rating(NamedTuple):
    voltage_V: float = math.inf
    current_A: float = math.inf
    power_W: float = math.inf


class Protection(NamedTuple):
    """The trip limits that one output should hold by itself."""

    voltage_min_V: float
    voltage_max_V: float
    current_max_A: float
    power_max_W: float


class OutputState(NamedTuple):
    """What an output says about itself. A load's `voltage_V` is NaN."""

    on: bool
    current_A: float
    voltage_V: float = math.nan
    trip: str = ""
    """The protection or fault that the instrument reports, in words."""


class Output(Protocol):
    rating: Rating
    resolution: Rating
    """The largest steps of its setpoints."""
    measure_s: float
    """About how long `measure` takes."""

    def protect(self, protection: Protection) -> frozenset[str]:
        """Programs its own protections, while off. Returns the fields that they now hold."""

    def switch(self, on: bool) -> None: ...

    def is_on(self) -> bool: ...

    def state(self) -> OutputState: ...

    def measure(self) -> tuple[float, float]:
        """Volts and amperes."""


class Supply(Output, Protocol):
    def program(self, voltage_V: float, current_A: float) -> None:
        """Sets both ceilings. The supply regulates to whichever it meets first."""


class Load(Output, Protocol):
    def program(self, current_A: float) -> None: ...


class Input(NamedTuple):
    """One input of a meter. `range_V` is the largest signal expected there."""

    name: str
    range_V: float | None = None
    thermocouple: str | None = None
    """The type letter, if the meter itself is to convert to °C."""


class Meter(Protocol):
    measure_s: float

    def read(self) -> Sequence[float]:
        """A fresh value for each input that it was made with. Digital inputs give 0 or 1."""


class Relays(Protocol):
    def write(self, line: str, level: bool) -> None: ...

    def level(self, line: str) -> bool | None:
        """The line's level as the instrument reports it, or None if it cannot tell."""


class Chamber(Protocol):
    def set_temperature(self, temperature_C: float) -> None:
        """Sets the setpoint and starts the chamber."""

    def stop(self) -> None: ...


def checked_reading(value: float, what: str) -> float:
    """`value`, unless it is NaN or one of the huge numbers that stand for an overflow."""
    if not abs(value) < 1e9:
        problem = "not a number" if math.isnan(value) else f"an overflow ({value:.3g})"
        raise Glitch(f"the {what} reading is {problem}")
    return value


def require_within(value: float, maximum: float, unit: str) -> None:
    """Refuses a setpoint that the instrument cannot take. Clipping it would hide a mistake."""
    if not 0 <= value <= maximum:
        raise InstrumentError(f"{value:g} {unit} is outside its range of 0 to {maximum:g} {unit}")
