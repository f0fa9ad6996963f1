"""What a run says about itself."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from cellbench.app.engine.states import State
from cellbench.app.engine.versioned import Versioned

Refusal = Literal["", "input", "safety", "failure"]
_STALE_AFTER_S = 3.0
SILENT = "not answering"


@dataclass(frozen=True)
class Pass:
    """How far a repeat has come."""

    line: int
    number: int
    """From 1."""
    count: int | None = None
    """None if only a condition ends the repeat."""

    def __str__(self) -> str:
        return f"{self.number} of {self.count}" if self.count else str(self.number)


@dataclass(frozen=True)
class RunStatus(Versioned):
    state: State = State.STARTING
    session: int | None = None
    """None until the start checks have passed."""
    db: str = ""
    channel: str = ""
    """The bench's name."""
    cell: str = ""
    simulated: bool = False
    manual: bool = False
    activity: str = ""
    """Work that is under way beside the steps, such as compiling the estimators."""
    reason: str = ""
    """Why the run is paused or has ended."""
    refusal: Refusal = ""
    prompt: str = ""
    step_text: str = ""
    step_line: int = 0
    step_number: int = 0
    cycle: int = 0
    time_s: float = 0.0
    progress: float | None = None
    time_left_s: float | None = None
    voltage_V: float = math.nan
    current_A: float = math.nan
    temperature_C: float = math.nan
    soc: float = math.nan
    cell_voltages_V: tuple[float, ...] = ()
    extras: Mapping[str, float] = field(default_factory=dict)
    samples: int = 0
    unheld_limits: tuple[str, ...] = ()
    """The limits that nothing would hold if the PC died."""
    foreseen: tuple[str, ...] = ()
    """The problems that a dry run from the cell's first reading finds."""
    warnings: tuple[str, ...] = ()
    outputs_unconfirmed: str = ""
    """Not empty while an output may still be on after the run."""
    read_at_unix_s: float = math.nan
    """When the readings were taken."""
    watching: str = ""
    """Not empty while the cell is still read and logged after a trip, with the outputs off."""
    unsaved: str = ""
    """What did not reach the store, and where it went."""
    changes: tuple[str, ...] = ()
    """How a resume found the bench unlike it was left."""
    step_time_s: float = math.nan
    """Since the step began. Like the next three, it is NaN while there is no step."""
    step_paused_s: float = math.nan
    """The part of that which does not count towards the step's end."""
    step_charge_Ah: float = math.nan
    """Net, and positive into the cell."""
    step_energy_Wh: float = math.nan
    passes: tuple[Pass, ...] = ()
    """Of the repeats around the step, from the outermost, whose passes are the cycles."""
    next_step_text: str = ""
    rated_Ah: float = math.nan
    """Of the cell or pack, by which a front can choose its units."""
    variables: Mapping[str, str] = field(default_factory=dict)
    """The protocol's names, with their values in words."""
    result_count: int = 0
    """The values that it has recorded, and the checks that it has made."""
    revision: int = 0
    """How often the protocol has been revised."""
    pause_after: str = ""
    """'step' or 'cycle' if the run is to pause at the end of that."""
    is_stuck: bool = False
    """It is paused because the line that comes next cannot be carried out."""
    counts_own_cycles: bool = False
    """The protocol says `Next cycle`, so no repeat's passes are the cycles."""
    cell_label: str = ""
    """The serial that the run was started with."""

    @property
    def repeats_in_words(self) -> list[str]:
        """Such as 'cycle 2 of 5' and 'pass 3 of 10'."""
        if not self.passes or self.counts_own_cycles:
            cycle = [f"cycle {self.cycle}"] if self.cycle else []
            return [*cycle, *(f"pass {each}" for each in self.passes)]
        return [f"cycle {self.passes[0]}", *(f"pass {each}" for each in self.passes[1:])]

    @property
    def is_read(self) -> bool:
        """Whether readings should be coming."""
        return not self.state.ended or bool(self.watching)

    @property
    def is_stale(self) -> bool:
        return self.is_read and time.time() - self.read_at_unix_s > _STALE_AFTER_S

    @property
    def shown_state(self) -> str:
        """What a run last said of itself is not known to hold once its readings have stopped."""
        return SILENT if self.is_stale and not self.state.ended else str(self.state)

    @property
    def settled(self) -> bool:
        """Whether the run has ended, and its session is stored. It may still be `watching`."""
        return self.state.ended and not self.activity


def unheld_warning(unheld: tuple[str, ...]) -> str:
    return f"If the PC died, nothing would hold these limits: {', '.join(unheld)}."


def changes_warning(changes: tuple[str, ...]) -> str:
    return f"The bench is not as the run left it. {' '.join(changes)}"
