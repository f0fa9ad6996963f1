"""What an expression can read, by name."""

import math
from collections.abc import Callable
from typing import NamedTuple

from cellbench.app.engine.protocol import dimensions


class Value(NamedTuple):
    number: float
    """NaN if it is not known. A condition is 1 or 0."""
    is_rate: bool = False
    """A current that was given as a C-rate, and so moves with 1C."""


Values = Callable[[str], Value]

UNKNOWN = Value(math.nan)
ONE_C = "1c"
ENDED_ON = "last step ended on "
BUILT_IN = {
    "voltage": dimensions.VOLTAGE,
    "current": dimensions.CURRENT,
    "temperature": dimensions.TEMPERATURE,
    "ambient temperature": dimensions.TEMPERATURE,
    "soc": dimensions.PLAIN,
    "cycle": dimensions.PLAIN,
    "test time": dimensions.TIME,
    "rated capacity": dimensions.CHARGE,
    "vmax": dimensions.VOLTAGE,
    "vmin": dimensions.VOLTAGE,
    "last step charge": dimensions.CHARGE,
    "last step energy": dimensions.ENERGY,
    "last step time": dimensions.TIME,
    "last step voltage": dimensions.VOLTAGE,
    "last step resistance": dimensions.RESISTANCE,
    "counted charge": dimensions.CHARGE,
    "counted energy": dimensions.ENERGY,
}
PER_CELL = {"vmax": "vmax of a cell", "vmin": "vmin of a cell"}
OF_THE_CELL = frozenset((ONE_C, "rated capacity", "vmax", "vmin"))
"""Known before a run starts."""


class CannotCompute(Exception):
    """Its text is a sentence for the operator."""


def nothing_known(_name: str) -> Value:
    return UNKNOWN


class Noting:
    """Values that keep what was read of them."""

    def __init__(self, values: Values) -> None:
        self._values = values
        self.read: dict[str, float] = {}

    def __call__(self, name: str) -> Value:
        value = self._values(name)
        self.read[name] = value.number
        return value


class FirstReading(Noting):
    """Of a line, before any cell is chosen. A C-rate then stays one."""

    def __init__(self) -> None:
        super().__init__(nothing_known)
        self.gaps = 0
        """How often a value was asked for that no symbol stands in for."""

    def __call__(self, name: str) -> Value:
        self.gaps += 1
        return super().__call__(name)
