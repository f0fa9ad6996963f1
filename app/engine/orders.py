"""What a run can be told. `control/inbox.py` has the table of what each order does."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from cellbench.app.engine.versioned import Versioned


@dataclass(frozen=True)
class Order:
    """It travels as its name and its fields in order, so neither may ever change."""

    @classmethod
    def name(cls) -> str:
        return re.sub("(?<=.)(?=[A-Z])", "_", cls.__name__).lower()


@dataclass(frozen=True)
class OrderMessage(Versioned):
    key: str
    order: str
    arguments: tuple[object, ...]
    deadline_s: float | None = None
    """On the PC's monotonic clock, so that it passes while an engine is frozen too."""


class Stop(Order): ...


class Interrupt(Order): ...


class EmergencyStop(Order): ...


class GiveUp(Order): ...


class Traffic(Order): ...


class Pause(Order): ...


@dataclass(frozen=True)
class PauseAfter(Order):
    span: str


class Resume(Order): ...


class Confirm(Order): ...


class SkipStep(Order): ...


class OutputsOff(Order): ...


@dataclass(frozen=True)
class Inject(Order):
    fault: str


@dataclass(frozen=True)
class Amend(Order):
    text: str | None = None
    """None keeps the protocol."""
    files: Mapping[str, str] | None = None
    line: int | None = None
    values: Mapping[str, str] | None = None


@dataclass(frozen=True)
class SetCurrent(Order):
    current_A: float


@dataclass(frozen=True)
class SetVoltage(Order):
    voltage_V: float
    current_limit_A: float


@dataclass(frozen=True)
class SetRelays(Order):
    closed: Mapping[str, bool]


@dataclass(frozen=True)
class SetChamber(Order):
    temperature_C: float
