"""What the user is told."""

import time
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any


class Kind(StrEnum):
    TRIP = "trip"
    ALARM = "alarm"
    WAIT = "wait"
    FINISH = "finish"
    INTERRUPTION = "interruption"
    OUTPUT = "output"
    DISK = "disk"


MEANINGS = {
    Kind.TRIP: "A run trips",
    Kind.ALARM: "A critical alarm is raised",
    Kind.WAIT: "A run or a queue waits for the operator",
    Kind.FINISH: "A run finishes or is stopped",
    Kind.INTERRUPTION: "A run is interrupted",
    Kind.OUTPUT: "An output is not confirmed off",
    Kind.DISK: "A disk runs low",
}


@dataclass(frozen=True)
class Message:
    kind: Kind
    title: str
    text: str
    """Plain text, like the title. Both are marked as `simulated` when they are sent."""
    simulated: bool = False
    db: str = ""
    session: int | None = None
    """A failure to deliver is entered in its event log, at `time_s`."""
    time_s: float = 0.0
    also: tuple[Kind, ...] = ()
    """What happens together is told once, to whoever wants any part of it."""
    for_webhooks: dict[str, Any] = field(default_factory=dict)
    """Only a run's ending has it."""
    at_unix_s: float = field(default_factory=time.time)

    @property
    def kinds(self) -> set[Kind]:
        return {self.kind, *self.also}
