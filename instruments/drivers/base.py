"""What every driver provides, whether it is built in, described in TOML or a plug-in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from pydantic import Field

from cellbench.estimation.core.toml import Table
from cellbench.instruments.bench.roles import (
    Chamber,
    Input,
    InstrumentError,
    Load,
    Meter,
    Rating,
    Relays,
    RoleName,
    Supply,
)
from cellbench.instruments.drivers.traffic import Direction, TrafficLog


class Settings(Table):
    """The keys of an instrument's table in a bench file. Drivers add their own."""

    address: str = Field(
        pattern=r"^[^\x00-\x1f]+$", max_length=300, description="where the instrument is"
    )
    timeout_s: float = Field(1.0, ge=0.02, le=30, description="how long to wait for a reply")


SettingsType = TypeVar("SettingsType", bound=Table)


class Driver(Generic[SettingsType]):
    """One connection to one instrument. It hands out the roles that the instrument can fill.

    Raise `Glitch` for a failure that `recover` and another try may cure, and `InstrumentError`
    for any other. The bench adds the instrument's name to the message.
    """

    def __init__(self, name: str, settings: SettingsType, traffic: TrafficLog) -> None:
        self.name = name
        self.settings = settings
        self.before_sending: Callable[[], None] = lambda: None
        self._traffic = traffic

    def log(self, direction: Direction, content: str | bytes) -> None:
        """Call it with '>' just before each message: that is where a stop can break in."""
        if direction == ">":
            self.before_sending()
        self._traffic.record(self.name, direction, content)

    def open(self) -> str:
        """Connects, checks that it is the right instrument, and returns its identity."""
        raise NotImplementedError

    def recover(self) -> None:
        """Gets back in step after a glitch, so that no old reply is taken for a new one."""
        self.close()
        self.open()

    def rejoin(self) -> None:
        """Connects again after `close`, when another run may have used the instrument since."""
        self.open()

    def close(self) -> None:
        """Frees the port. Never raises, and may be called twice."""

    def supply(self, output: int) -> Supply:
        raise InstrumentError("it is not a supply")

    def load(self, output: int) -> Load:
        raise InstrumentError("it is not a load")

    def meter(self, inputs: Sequence[Input]) -> Meter:
        raise InstrumentError("it is not a meter")

    def relays(self) -> Relays:
        raise InstrumentError("it has no relays or digital lines")

    def chamber(self) -> Chamber:
        raise InstrumentError("it is not a chamber")


@dataclass(frozen=True)
class Model:
    """A driver's entry in the catalogue: all that is known without touching hardware."""

    title: str
    roles: tuple[RoleName, ...]
    create: Callable[[str, Any, TrafficLog], Driver[Any]]
    settings: type[Table] = Settings
    ratings: Mapping[RoleName, Sequence[Rating]] = field(default_factory=dict)
    """For 'supply' and 'load', each output's rating in the largest model of the family."""
    inputs: Sequence[str] | None = ()
    """The inputs that channels may name. None if only the instrument can tell."""
    lines: Sequence[str] | None = ()
    """The lines that relays and the heartbeat may name."""
    converts_thermocouples: bool = False
    multidrop: bool = False
    """Several can be at one address, told apart by their `unit` setting."""
    example_address: str = ""
    unconfirmed: str = ""
    """What the driver assumes although no manual confirmed it."""
    imports: tuple[str, ...] = ()
    """The slow modules that `open` will import."""
