"""A parsed step. It names no cell, so C-rates and `Vmax` are still symbols."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Generic, NamedTuple, TypeVar

from cellbench.app.engine.protocol.profile import Profile
from cellbench.app.engine.protocol.values import Values
from cellbench.estimation.cell.model import Cell

T = TypeVar("T")


class Unit(StrEnum):
    AMPERE = "A"
    C_RATE = "C"
    VOLT = "V"
    VOLTAGE_MAX = "Vmax"
    VOLTAGE_MIN = "Vmin"
    WATT = "W"
    OHM = "Ohm"
    AMPERE_HOUR = "Ah"
    WATT_HOUR = "Wh"
    FRACTION = "%"
    CELSIUS = "degC"
    SECOND = "s"
    VOLT_PER_SECOND = "V/s"
    CELSIUS_PER_SECOND = "K/s"


CURRENT_UNITS = (Unit.AMPERE, Unit.C_RATE)
VOLTAGE_UNITS = (Unit.VOLT, Unit.VOLTAGE_MAX, Unit.VOLTAGE_MIN)


class Amount(NamedTuple):
    value: float
    """NaN while it is yet to be computed."""
    unit: Unit
    column: int = 1

    def on(self, cell: Cell) -> float:
        """The amount in amperes, volts and so on, for this cell or lumped pack."""
        match self.unit:
            case Unit.C_RATE:
                return self.value * cell.rated_Ah
            case Unit.VOLTAGE_MAX:
                return cell.limits.voltage_max_V
            case Unit.VOLTAGE_MIN:
                return cell.limits.voltage_min_V
        return self.value


class Watched(StrEnum):
    """What an end looks at."""

    TIME = "time"
    VOLTAGE = "voltage"
    HIGHEST_CELL = "highest cell"
    LOWEST_CELL = "lowest cell"
    CURRENT = "current"
    CHARGE = "charge"
    ENERGY = "energy"
    SOC = "SOC"
    TEMPERATURE = "temperature"
    SETTLED = "settled"
    CAPACITY = "capacity"
    COUNTED_CHARGE = "counted charge"
    COUNTED_ENERGY = "counted energy"
    HELD = "held"
    DROP = "drop"
    VOLTAGE_SLOPE = "dV/dt"
    TEMPERATURE_SLOPE = "dT/dt"

    @property
    def ending(self) -> str:
        """As 'last step ended on' calls it."""
        return _ENDS_AS.get(self, self).casefold()


_ENDS_AS = {
    Watched.HIGHEST_CELL: Watched.VOLTAGE,
    Watched.LOWEST_CELL: Watched.VOLTAGE,
    Watched.COUNTED_CHARGE: Watched.CHARGE,
    Watched.COUNTED_ENERGY: Watched.ENERGY,
    Watched.CAPACITY: Watched.CHARGE,
    Watched.HELD: Watched.TIME,
}
ENDINGS = tuple(dict.fromkeys(each.ending for each in Watched))
TRENDS = (Watched.SETTLED, Watched.DROP, Watched.VOLTAGE_SLOPE, Watched.TEMPERATURE_SLOPE)
"""They need the readings of a stretch of time."""


@dataclass(frozen=True)
class End:
    watched: Watched
    amount: Amount
    text: str
    sign: int = 0
    """+1 ends at or above the amount and -1 at or below; 0 leaves that to the step."""
    window_s: float = 0.0
    """The stretch of time that a trend is judged over."""
    lasting_s: float = 0.0
    """For how long a slope must have been past the amount."""
    either_way: bool = False
    """A slope's magnitude is compared."""
    group: int = 0
    """Ends that are joined by 'and' share a number. 0 for one that stands alone."""

    @property
    def is_level(self) -> bool:
        """One reading decides it. A step's `Tally` keeps a sign for each such end."""
        return self.watched not in (*TRENDS, Watched.CAPACITY)


@dataclass(frozen=True)
class Computed(Generic[T]):
    """A line with expressions, which is read again once their values are known."""

    reads: frozenset[str]
    read: Callable[[Values], T] = field(compare=False)
    has_gaps: bool = True
    """False if it reads only plain C-rates, Vmax and Vmin, which the first reading keeps."""


@dataclass(frozen=True)
class Slope:
    """Where a ramp leads."""

    to: Amount
    duration_s: float


class Bound(NamedTuple):
    """A limit of the protocol's own."""

    field: str
    sign: int
    value: float
    text: str


@dataclass(frozen=True)
class Logging:
    period_s: float | None = None
    """None logs every sample."""
    voltage_change: Amount | None = None
    current_change: Amount | None = None


@dataclass(frozen=True)
class Rest:
    pass


@dataclass(frozen=True)
class Drive:
    """A constant current, power or resistance; with `hold`, only up to that voltage."""

    direction: int
    amount: Amount
    hold: Amount | None = None
    load: Amount | None = None
    """What the load draws meanwhile. `amount` is then the most that the supply gives."""
    ramp: Slope | None = None


@dataclass(frozen=True)
class Hold:
    voltage: Amount
    direction: int = 0
    """0 charges or discharges, whichever leads to the voltage."""
    ramp: Slope | None = None


@dataclass(frozen=True)
class Follow:
    profile: Profile
    column: int


@dataclass(frozen=True)
class SetRelays:
    closed: Mapping[str, bool]


@dataclass(frozen=True)
class SetChamber:
    temperature: Amount
    within_C: float | None = None
    """None goes on at once, without waiting for the chamber."""


@dataclass(frozen=True)
class WaitForOperator:
    prompt: str


Action = Rest | Drive | Hold | Follow | SetRelays | SetChamber | WaitForOperator


def held_voltage(action: Action) -> Amount | None:
    if isinstance(action, Hold):
        return action.voltage
    return action.hold if isinstance(action, Drive) else None


@dataclass(frozen=True)
class Step:
    line: int
    column: int
    text: str
    action: Action
    ends: tuple[End, ...] = ()
    logging: Logging = Logging()
    probing: bool = False
    """Whether a probing pulse may interrupt it, on a bench that allows those."""
    bounds: tuple[Bound, ...] = ()
    measures: bool = False
    """It is a pulse whose resistance counts only if it runs for its whole time."""
    computed: Computed[Step] | None = None

    @property
    def acts_on_cell(self) -> bool:
        return isinstance(self.action, Rest | Drive | Hold | Follow)
