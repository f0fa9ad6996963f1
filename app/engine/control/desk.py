"""Carrying out the operator's orders, between two samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from cellbench.app.engine.amending.carrying import carry
from cellbench.app.engine.amending.draft import Draft, make_draft
from cellbench.app.engine.control import manual
from cellbench.app.engine.control.inbox import Queued
from cellbench.app.engine.orders import Amend, Order
from cellbench.app.engine.plan import RunPlan
from cellbench.app.engine.protocol import program
from cellbench.app.engine.recording.journal import Journal
from cellbench.app.engine.safety.trips import Trip
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.sequencer import Sequencer
from cellbench.app.engine.states import PAUSED_BY_HAND, Change, State
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.faults.injection import Fault, parse_fault
from cellbench.instruments.bench.bench import Bench
from cellbench.instruments.bench.halt import Halted
from cellbench.instruments.bench.roles import InstrumentError

if TYPE_CHECKING:
    from cellbench.app.engine.control.loop import ControlLoop


class Desk:
    """It works on the control loop's thread, but for `draft`."""

    def __init__(
        self,
        loop: ControlLoop,
        plan: RunPlan,
        bench: Bench,
        journal: Journal,
        sequencer: Sequencer,
        envelope: Envelope,
    ) -> None:
        self._loop, self._bench, self._journal = loop, bench, journal
        self._sequencer, self._envelope = sequencer, envelope
        self._is_by_hand = plan.protocol is None
        self.revision = plan.revision
        self.faults: list[str] = []

    def obey(self, queued: Queued, publish: Callable[[], None]) -> None:
        try:
            answer = queued.carry_out(self)
        except InputError as error:
            queued.done.set_exception(error)
        except Halted:
            queued.done.set_exception(InputError("The run was stopped first."))
            raise
        except BaseException as error:
            queued.done.set_exception(error)
            raise
        else:
            self._loop.hand_over()
            publish()
            queued.done.set_result(answer)

    def inject(self, text: str) -> None:
        fault = parse_fault(str(text))
        fault = replace(fault, start_s=max(fault.start_s, self._loop.time_s))
        self.begin_fault(fault, str(fault))

    def begin_fault(self, fault: Fault, text: str) -> None:
        self._bench.inject(fault, self._loop.time_s)
        self._journal.keep_pace_from(fault.start_s)
        self.faults.append(text)
        self._loop.note("injected", f"A fault was injected: {text}.")

    def pause(self) -> None:
        self._loop.change(Change.PAUSE, PAUSED_BY_HAND)
        self._sequencer.interpreter.pause_after = ""

    def pause_after(self, span: str) -> None:
        self._require_protocol("steps to pause after")
        protocol = self._sequencer.protocol
        if span not in ("step", "cycle"):
            raise InputError(f"A run can pause after a 'step' or a 'cycle', not after {span!r}.")
        if span == "cycle" and not (
            protocol.has(program.Repeat) or protocol.has(program.NextCycle)
        ):
            raise InputError("The protocol has no cycles. Pause after the step instead.")
        if self._sequencer.active is None and self._loop.state is State.PAUSED and span == "step":
            raise InputError("The run is paused between two steps already.")
        self._sequencer.interpreter.pause_after = span
        self._loop.note("planned", f"The run is to pause at the end of this {span}.")

    def go_on(self, change: Change) -> None:
        loop, sequencer = self._loop, self._sequencer
        if change is Change.RESUME and loop.state is State.WAITING:
            change = Change.CONFIRM
        if (
            change is Change.RESUME
            and loop.state is State.RUNNING
            and sequencer.interpreter.pause_after
        ):
            sequencer.interpreter.pause_after = ""
            loop.note("planned", "The operator withdrew the pause.")
            return
        if change is Change.SKIP_STEP:
            self._require_protocol("steps to skip")
        was_asking = loop.state is State.WAITING
        keeps_reason = change is Change.SKIP_STEP and not sequencer.is_stuck
        loop.change(change, loop.reason if keeps_reason else "")
        if was_asking:
            sequencer.interpreter.note_operators_time()
        if change is Change.SKIP_STEP:
            sequencer.skip(loop.time_s, "skipped by the operator")
        elif change is Change.CONFIRM:
            sequencer.end_step(loop.time_s, "the operator went on")
        if loop.state is State.RUNNING and sequencer.active is None:
            sequencer.move_on(loop.time_s, loop.reading, 0.0)

    def draft(self, order: Amend) -> Draft:
        self._require_protocol("protocol to change")
        return make_draft(self._sequencer.protocol, order, self._envelope)

    def amend(self, draft: Draft) -> dict[str, Any]:
        loop, sequencer, time_s = self._loop, self._sequencer, self._loop.time_s
        if draft.old is not sequencer.protocol:
            raise InputError("The protocol was changed meanwhile. Look at it again.")
        if sequencer.probe:
            raise InputError("A bank is being probed. Try again in a moment.")
        was_stuck = sequencer.is_stuck
        carried = carry(draft, sequencer.checkpoint(), self._envelope, time_s, self.revision)
        if carried.position.step is None:
            sequencer.end_step(time_s, carried.step_ends_as)
        if carried.revision:
            self._journal.add(carried.revision)
        for result in carried.results:
            self._journal.add(result)
        self.revision = carried.outcome.revision
        loop.note("revised", carried.summary)
        sequencer.take_up(draft.new, carried.position, loop.reading, time_s)
        self._journal.watcher.foresight.look_again(draft.new, carried.position, time_s)
        if loop.state is State.RUNNING:
            sequencer.move_on(time_s, loop.reading, 0.0)
        # Whoever was asked to do something at the bench may still be at it.
        elif (
            sequencer.active is None
            and not sequencer.is_stuck
            and (was_stuck or loop.state is State.WAITING)
        ):
            loop.pause("The run was changed, and waits to be resumed.")
        return asdict(carried.outcome)

    def by_hand(self, order: Order, act: Callable[[manual.ByHand], manual.Steps]) -> None:
        loop = self._loop
        if not self._is_by_hand:
            raise InputError("The run follows a protocol, and takes no setpoints by hand.")
        try:
            steps = act(manual.ByHand(self._bench, self._envelope, loop.reading, loop.is_at_rest))
        except (Trip, InstrumentError) as error:
            # If the bench is at fault and not the order, its next check ends the run.
            raise InputError(f"Refused: {str(error).rstrip('.')}.") from error
        if steps:
            self._sequencer.replace_steps(steps, loop.time_s, loop.reading)
        values = ", ".join(map(str, vars(order).values()))
        loop.note("manual", f"By hand: {order.name().replace('_', ' ')} {values}")

    def _require_protocol(self, what: str) -> None:
        if self._is_by_hand:
            raise InputError(f"Control by hand has no {what}.")
