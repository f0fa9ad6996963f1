"""The units of the language. A value is held in amperes, volts, seconds and degrees Celsius."""

from __future__ import annotations

import math
from typing import NamedTuple

from cellbench.estimation.core.units import in_words


class Dimension(NamedTuple):
    """The power of each base unit."""

    ampere: int = 0
    volt: int = 0
    second: int = 0
    degree: int = 0

    def times(self, other: Dimension, power: int = 1) -> Dimension:
        return Dimension(*(own + power * each for own, each in zip(self, other, strict=True)))


PLAIN = Dimension()
CURRENT, VOLTAGE, TIME = Dimension(ampere=1), Dimension(volt=1), Dimension(second=1)
TEMPERATURE = Dimension(degree=1)
POWER, RESISTANCE = CURRENT.times(VOLTAGE), VOLTAGE.times(CURRENT, -1)
CHARGE, ENERGY = CURRENT.times(TIME), POWER.times(TIME)
VOLTAGE_SLOPE, TEMPERATURE_SLOPE = VOLTAGE.times(TIME, -1), TEMPERATURE.times(TIME, -1)


class Measure(NamedTuple):
    """A unit, and how many of the held ones it is."""

    text: str
    dimension: Dimension
    factor: float = 1.0


PER_CENT = Measure("%", PLAIN, 0.01)
CELSIUS = Measure("degC", TEMPERATURE)
_STORED = {
    "a plain number": Measure("1", PLAIN),
    "a current": Measure("A", CURRENT),
    "a voltage": Measure("V", VOLTAGE),
    "a time": Measure("s", TIME),
    "a temperature": CELSIUS,
    "a power": Measure("W", POWER),
    "a resistance": Measure("Ohm", RESISTANCE),
    "a charge": Measure("Ah", CHARGE, 3600.0),
    "an energy": Measure("Wh", ENERGY, 3600.0),
}
_NAMED = {each.dimension: (noun, each) for noun, each in _STORED.items()}
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "u": 1e-6, "µ": 1e-6}
_PREFIXED = {
    **{_NAMED[each][1].text: each for each in (CURRENT, VOLTAGE, POWER, CHARGE, ENERGY)},
    **dict.fromkeys(("Ohm", "Ohms", "Ω"), RESISTANCE),
    "C": CURRENT,
}
_SECONDS = {
    "ms": 1e-3,
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("week", "weeks"), 604800.0),
}
MEASURES = (
    *(
        Measure(prefix + name, dimension, factor * _NAMED[dimension][1].factor)
        for prefix, factor in _PREFIXES.items()
        for name, dimension in _PREFIXED.items()
    ),
    *(Measure(name, TIME, factor) for name, factor in _SECONDS.items()),
    *(Measure(name, TEMPERATURE) for name in ("degC", "°C", "ºC", "℃", "K")),
    PER_CENT,
)
_LONG_TIMES = (("days", 86400.0), ("h", 3600.0), ("min", 60.0))


def is_c_rate(measure: Measure) -> bool:
    return measure.dimension == CURRENT and measure.text.endswith("C")


def stored_in(dimension: Dimension) -> Measure:
    """The unit of a result."""
    if dimension in _NAMED:
        return _NAMED[dimension][1]
    above, below = (
        "·".join(
            symbol if sign * power == 1 else f"{symbol}^{abs(power)}"
            for symbol, power in zip(("A", "V", "s", "K"), dimension, strict=True)
            if sign * power > 0
        )
        for sign in (+1, -1)
    )
    below = f"({below})" if "·" in below else below
    return Measure(f"{above or 1}/{below}" if below else above, dimension)


def noun_for(dimension: Dimension) -> str:
    if dimension in _NAMED:
        return _NAMED[dimension][0]
    return f"an amount in {stored_in(dimension).text}"


def worded(number: float, dimension: Dimension, shown_in: Measure | None = None) -> str:
    if math.isnan(number):
        return "not known"
    if shown_in is None and dimension == TIME:
        long = (Measure(name, TIME, size) for name, size in _LONG_TIMES if abs(number) >= 2 * size)
        shown_in = next(long, None)
    measure = shown_in or stored_in(dimension)
    number /= measure.factor
    if shown_in is None and measure.text in _PREFIXED:
        return in_words(number, "Ω" if dimension == RESISTANCE else measure.text)
    if measure.text == "1":
        return f"{number:.10g}" if number.is_integer() else f"{number:.4g}"
    return f"{float(f'{number:.4g}'):.10g} {measure.text.replace('degC', '°C')}"
