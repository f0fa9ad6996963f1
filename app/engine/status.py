"""What a run says about itself."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from cellbench.app.engine.states import State


@dataclass(frozen=True)
class RunStatus:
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
    refusal: str = ""
    """What refused it: "input", "safety" or "failure"."""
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

    def encode(self) -> bytes:
        return json.dumps(vars(self)).encode()

    @staticmethod
    def decode(content: bytes) -> RunStatus:
        # A run may have been started before an upgrade, or after one.
        known = {each.name for each in fields(RunStatus)}
        values: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in json.loads(content).items()
            if name in known
        }
        values["state"] = State(values["state"])
        return RunStatus(**values)


def unheld_warning(unheld: tuple[str, ...]) -> str:
    return f"If the PC died, nothing would hold these limits: {', '.join(unheld)}."
