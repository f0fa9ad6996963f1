"""What is to happen to a run, and when."""

from dataclasses import dataclass
from typing import NamedTuple

from cellbench.instruments.emulators.faults import WireFault

ENDINGS = ("stop", "emergency stop", "interrupt")
ORDERS = (*ENDINGS, "pause", "resume", "skip step")
SIGNALS = ("kill", "freeze", "terminate")
WIRE_FAULTS = tuple(map(str, WireFault))
DELAYING = tuple(set(WIRE_FAULTS) - {"frozen", "sense-lead-off", "self-trip"})
"""The wire faults that can make an exchange take longer."""


class Mishap(NamedTuple):
    at_s: float
    kind: str
    """An order, a signal, a wire fault, or a change in the circuit or the cell."""
    target: str = ""
    """A wire fault's instrument. Of a signal: 'engine', 'guard' or 'both'."""
    amount: float | None = None
    """How often a wire fault strikes, or the size of a change."""
    lasts_s: float | None = None
    """Without it, a fault lasts until the run has ended."""

    def __str__(self):
        amount = "" if self.amount is None else f"({self.amount:g})"
        lasting = "" if self.lasts_s is None else f"for {self.lasts_s:g} s"
        return " ".join(filter(None, (self.kind, self.target, amount, lasting)))


@dataclass(frozen=True)
class Leg:
    """A start or a resume, and all up to its ending."""

    mishaps: tuple[Mishap, ...]
    closing: Mishap
    """The order that ends the leg if nothing else has. It waits while the cell is past a limit."""
    early: bool = False
    """Times count from the first message to an instrument, and not from the first sample."""
    left_on: bool = False
    """If engine and guard both die, the next leg starts with no emergency stop before it."""


@dataclass(frozen=True)
class Scenario:
    seed: int
    bench: str
    protocol: str
    legs: tuple[Leg, ...]
    """One after the first is played if the session can be resumed."""
    capacity_Ah: float = 3.0
    soc: float = 0.6
    timeout_s: float = 1.0
    charge_max_Ah: float | None = None
