"""All that a session keeps so that its run can go on after a trip or a crash."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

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
    inputs: Mapping[str, float] = field(default_factory=dict)
    """The values that its amounts were computed from when it began."""
    held_s: float | None = None
    """Since a hold reached its voltage, if an end waits on that."""

    def add(self, time_s: float, charge_Ah: float, energy_Wh: float) -> None:
        self.elapsed_s += time_s
        self.charge_Ah += charge_Ah
        self.energy_Wh += energy_Wh
        if self.held_s is not None:
            self.held_s += time_s


@dataclass
class Passes:
    """A repeat's counters."""

    done: int = 0
    began_s: float = 0.0
    highest_Ah: float = 0.0
    lowest_Ah: float = 0.0
    best_swing_Ah: float = 0.0


@dataclass(frozen=True)
class LastStep:
    """None is not known."""

    charge_Ah: float | None = None
    energy_Wh: float | None = None
    time_s: float | None = None
    voltage_V: float | None = None
    resistance_ohm: float | None = None
    ended_on: tuple[str, ...] = ()


@dataclass
class Memory:
    """What a protocol has computed and counted."""

    variables: dict[str, tuple[float | None, bool]] = field(default_factory=dict)
    """Each value, or None if it is not known, and whether it is a C-rate."""
    one_C_A: float | None = None
    """None until the protocol sets it."""
    last_step: LastStep | None = None
    cycle: int = 0
    """As `Next cycle` counts."""
    result_count: int = 0
    amendment_count: int = 0
    ending: str = ""
    """The reason of a `Finish` or a `Fail`."""

    def copy(self) -> "Memory":
        return replace(self, variables=dict(self.variables))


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
    memory: Memory = field(default_factory=Memory)
    counted_Ah: float = 0.0
    counted_Wh: float = 0.0
    pause_after: str = ""

    @property
    def index(self) -> int:
        """Of the step under way, or else of what comes next."""
        return self.step.index if self.step else self.next


@dataclass(frozen=True)
class Left:
    """A wired bench at the last reading that passed its checks."""

    voltage_V: float
    current_A: float
    cell_voltages_V: tuple[float, ...]
    temperature_C: float | None
    air_C: float | None


@dataclass(frozen=True)
class Flow:
    """The current that goes on, with nobody counting, if the run dies now."""

    WORTH_TELLING_S: ClassVar[float] = 2.0

    current_A: float
    since_unix_s: float
    until_unix_s: float | None = None
    """When an output was found on, and switched off."""

    @property
    def duration_s(self) -> float:
        return max((self.until_unix_s or 0.0) - self.since_unix_s, 0.0)

    @property
    def charge_Ah(self) -> float:
        return self.current_A * self.duration_s / 3600

    def __str__(self) -> str:
        size_A, way = abs(self.current_A), "into" if self.current_A > 0 else "out of"
        return (
            f"An output stayed on for up to {self.duration_s:.0f} s after the last sample. At its "
            f"{size_A:.3g} A, about {1000 * abs(self.charge_Ah):.0f} mAh flowed {way} the cell "
            "unmeasured."
        )


@dataclass(frozen=True)
class Checkpoint(Versioned):
    VERSION: ClassVar[int] = 2

    time_s: float
    unix_time_s: float
    sequencer: Position
    one_way_Ah: tuple[float, ...]
    """For each battery, the charge moved since its last turn, and the furthest that it got.
    Then, for each, its time above the voltage limit and the charge since that began."""
    held_row: HeldRow | None
    """The row in the making, so that a crash does not lose its charge."""
    faults: tuple[str, ...]
    bench: dict[str, Any] | None
    """The state of a simulated cell."""
    left: Left | None = None
    flow: Flow | None = None
    """None once the run itself has read every live output back off."""
    revision: int = 0
    """Of the protocol that the position is in."""

    def to_json(self) -> dict[str, Any]:
        # An earlier program would look for a revised run's position in the first protocol.
        return super().to_json() | {"version": 2 if self.revision else 1}
