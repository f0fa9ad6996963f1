"""A channel's queue, as its store keeps it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.request import RunRequest
from cellbench.app.engine.versioned import Versioned
from cellbench.estimation.core.locations import user_folder

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader

_BROKE_OFF = "The run before it did not end in order."


@dataclass(frozen=True)
class QueuedTest(Versioned):
    request: RunRequest
    """With the protocol's text as it was queued. Bench and cell are read at the start."""
    name: str
    limits: dict[str, Any]
    """The cell's, as they were queued. A confirmation holds for these alone."""
    is_flat_out: bool = False
    """JSON has no infinite speed."""

    @property
    def settings_in_words(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.request.parameters.items())

    def to_run(self, db: str, number: int) -> RunRequest:
        speed = math.inf if self.is_flat_out else self.request.speed
        return replace(self.request, db=db, speed=speed, queued_test=number)


@dataclass(frozen=True)
class QueueState(Versioned):
    follows: str = ""
    """The run whose engine is to start the next test. No other run may, so that after a crash or
    a reboot nothing does."""
    last_stop: str = ""
    """The last emergency stop when the operator filled the queue, or let it go."""
    held: str = ""
    """Why it waits for the operator."""
    started: int | None = None
    """The test of the run that it follows. It stays queued until its session begins."""


@dataclass(frozen=True)
class ChannelQueue:
    channel: str
    tests: dict[int, QueuedTest]
    """By their numbers, in their order."""
    state: QueueState = QueueState()
    station: str = ""
    """In a shared store, the PC and the store that it was copied from."""

    @property
    def first_number(self) -> int:
        return next(iter(self.tests))

    @property
    def first(self) -> QueuedTest:
        return self.tests[self.first_number]

    @property
    def waiting_count(self) -> int:
        return len(self.tests.keys() - {self.state.started})

    @property
    def is_going(self) -> bool:
        """Whether its next test is to follow the present one."""
        return bool(self.tests and self.state.follows)

    @property
    def in_words(self) -> str:
        if self.station:
            return f"On {self.station}, as last synced."
        if not self.tests:
            return "Nothing is queued."
        if self.state.started in self.tests:
            return f"Test {self.state.started} is being started."
        if self.is_going:
            return "It follows the present test, and waits for you if the cell changes."
        serial = self.first.request.cell_label or "its cell"
        why = self.state.held or "It has not been started."
        return f"{why} Start the queue once {serial} is connected."


def read_queues(store: StoreReader, channel: str | None = None) -> list[ChannelQueue]:
    """Those that have tests."""
    rows, states = store.queues.read(channel)
    tests: dict[tuple[str, str], dict[int, QueuedTest]] = {}
    for row in rows:
        tests.setdefault((row.station, row.channel), {})[row.number] = QueuedTest.from_json(
            row.test
        )
    queues = [
        ChannelQueue(name, own, QueueState.from_json(states.get(name, {})), station)
        for (station, name), own in tests.items()
    ]
    orphans = {each.channel for each in queues if each.is_going and not _is_followed(each.state)}
    # An engine may have handed over, and gone, since the rows were read.
    if orphans and store.queues.read(channel)[1] != states:
        return read_queues(store, channel)
    broken = QueueState(held=_BROKE_OFF)
    return [replace(each, state=broken) if each.channel in orphans else each for each in queues]


def read_queue(store: StoreReader, channel: str) -> ChannelQueue:
    return next(iter(read_queues(store, channel)), ChannelQueue(channel, {}))


def _is_followed(state: QueueState) -> bool:
    return RunFolder(user_folder() / "runs" / state.follows).is_alive("engine")
