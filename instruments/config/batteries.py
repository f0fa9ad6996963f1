"""What is on a bench's terminals, as the rest of the bench and the engine see it."""

from __future__ import annotations

from collections.abc import Container, Mapping
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from cellbench.instruments.bench.readout import Reading


class Battery(NamedTuple):
    """One of several, with its readings as if it were alone."""

    number: int
    prefix: str
    """How a message about it begins."""
    reading: Reading
    connected: bool


class Batteries:
    """One battery, wired straight to the terminals. `closed` names the relays that are."""

    count = 1
    switched = False
    """Whether relays connect several, whose own channels make up the voltage and the current."""
    supply_relay = ""
    has_temperatures = False

    def combine(self, values: dict[str, float], closed: Mapping[str, bool]) -> None:
        """Adds the main channels that come from the batteries' own."""

    def apart(self, reading: Reading) -> list[Battery]:
        """Empty where the reading is that of the only one."""
        return []

    def all_connected(self, closed: Mapping[str, bool]) -> bool:
        return True

    def path_problem(self, role: str, closed: Container[str]) -> str | None:
        """Why the supply or the load would reach no battery."""
        return None

    def switching_problem(
        self, values: Mapping[str, float], most_A: float, outputs_on: bool
    ) -> str | None:
        """Why no relay may move at these readings."""
        return None
