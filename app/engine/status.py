"""What a run says about itself."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from cellbench.app.engine.states import State
from cellbench.app.engine.versioned import Versioned

Refusal = Literal["", "input", "safety", "failure"]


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

    @property
    def settled(self) -> bool:
        """Whether the run has ended, and its session is stored and free."""
        return self.state.ended and not self.activity


def unheld_warning(unheld: tuple[str, ...]) -> str:
    return f"If the PC died, nothing would hold these limits: {', '.join(unheld)}."
