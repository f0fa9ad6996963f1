"""What a run's start builds up, and its ending takes down."""

import typing
from dataclasses import dataclass, replace
from typing import Any

from cellbench.app.engine.control.inbox import Inbox
from cellbench.app.engine.control.loop import ControlLoop
from cellbench.app.engine.control.pacing import Pacer
from cellbench.app.engine.plan import RunPlan
from cellbench.app.engine.recording.journal import Journal
from cellbench.app.engine.recording.watcher import Watcher
from cellbench.app.engine.safety.start_checks import unwatched_limits
from cellbench.app.engine.safety.stopper import Stopper
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.telling.teller import Teller
from cellbench.db.store.store import Store
from cellbench.instruments.bench.bench import Bench


class Guard(typing.Protocol):
    """The engine's side of the process that switches off if the engine dies or stalls."""

    def take_charge(self) -> None:
        """The instruments are this run's, so the guard may write to them."""

    def is_ready(self) -> bool: ...

    def beat(self) -> None:
        """The engine is alive. From the first beat on, silence is a stall."""

    def relax(self) -> None:
        """Silence is no longer a stall."""

    def dismiss(self) -> None: ...


@dataclass(frozen=True)
class Begun:
    """The parts of a run that has passed its start checks, and so has a session."""

    bench: Bench
    store: Store
    journal: Journal
    loop: ControlLoop
    start_C: float


class Parts:
    def __init__(self, plan: RunPlan, inbox: Inbox, guard: Guard) -> None:
        self.plan, self.inbox, self.guard = plan, inbox, guard
        self.envelope = Envelope(plan.cell, plan.bench, plan.request.sample_rate_Hz)
        self.status = replace(plan.starting_status(), rated_Ah=self.envelope.pack.rated_Ah)
        """Replaced, never changed, so any thread may read it."""
        self.unwatched = unwatched_limits(self.envelope)
        self.pacer = Pacer.for_bench(plan.bench, plan.request.speed, inbox)
        self.watcher = Watcher(plan)
        self.teller = Teller(plan.request, lambda: self.status)
        self.stopper: Stopper | None = None
        self.begun: Begun | None = None

    def say(self, **fields: Any) -> None:
        self.status = replace(self.status, **fields)

    def publish(self, **overriding: Any) -> None:
        """Brings the status up to date with the monitor and the control loop."""
        watcher, begun = self.watcher, self.begun
        status = replace(
            self.status,
            activity="" if self.status.prompt else watcher.activity,
            soc=watcher.soc,
            foreseen=tuple(map(str, watcher.foresight.problems)),
            warnings=(*self.unwatched, *watcher.warnings),
            samples=begun.journal.writer.sample_count if begun else 0,
        )
        self.status = replace(begun.loop.describe(status) if begun else status, **overriding)
