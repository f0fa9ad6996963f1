"""All that a session keeps so that its run can go on after a trip or a crash."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cellbench.app.engine.versioned import Versioned

HeldRow = tuple[float, float, float, float | None, list[float], dict[str, float]]
"""Time, voltage, mean current, temperature, cell voltages and the other channels."""


@dataclass
class Tally:
    """How far a step or a repeat has come."""

    index: int
    start_s: float
    signs: tuple[int, ...] = ()
    elapsed_s: float = 0.0
    charge_Ah: float = 0.0
    energy_Wh: float = 0.0


@dataclass
class Passes:
    """A repeat's counters."""

    done: int = 0
    began_s: float = 0.0
    highest_Ah: float = 0.0
    lowest_Ah: float = 0.0
    best_swing_Ah: float = 0.0


@dataclass(frozen=True)
class Position:
    """Where the sequencer stands, and what it has set."""

    next: int
    soc0: float
    soc: float
    elapsed_s: float
    step_number: int
    step: Tally | None
    repeats: tuple[tuple[Tally, Passes], ...]
    relays: Mapping[str, bool]
    chamber_C: float | None


@dataclass(frozen=True)
class Checkpoint(Versioned):
    time_s: float
    unix_time_s: float
    sequencer: Position
    one_way_Ah: tuple[float, ...]
    """For each battery, the charge moved since its last turn, and the furthest that it got."""
    held_row: HeldRow | None
    """The row in the making, so that a crash does not lose its charge."""
    faults: tuple[str, ...]
    bench: dict[str, Any] | None
    """The state of a simulated cell."""
