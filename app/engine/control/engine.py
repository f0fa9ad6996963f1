"""One run from its start checks to the clean-up that every ending shares."""

import logging
import time
import typing
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from cellbench.app.engine.checkpoint import Checkpoint
from cellbench.app.engine.control.ending import trip_alarms, verdict
from cellbench.app.engine.control.inbox import Inbox
from cellbench.app.engine.control.loop import ControlLoop
from cellbench.app.engine.control.pacing import SLICE_S, Pacer
from cellbench.app.engine.orders import Confirm, Resume
from cellbench.app.engine.plan import RunPlan
from cellbench.app.engine.recording import webhook
from cellbench.app.engine.recording.journal import Journal, acts_on_alarms
from cellbench.app.engine.recording.watcher import Watcher
from cellbench.app.engine.safety.keep_awake import keeping_awake
from cellbench.app.engine.safety.start_checks import check_at_rest, check_rate, unwatched_limits
from cellbench.app.engine.safety.switch_off import keep_trying, try_off
from cellbench.app.engine.safety.upkeep import wake_watchdog
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus, unheld_warning
from cellbench.db.store.records import NewSession, Status, StoreError
from cellbench.db.store.store import Store, open_store
from cellbench.db.store.writer import SessionWriter
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.estimation.core.findings import Findings
from cellbench.instruments.bench.bench import Bench, open_bench
from cellbench.instruments.bench.locks import owning
from cellbench.instruments.bench.readout import Reading

_ESTIMATES_WAIT_S = 2.0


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


class Engine:
    def __init__(self, plan: RunPlan, inbox: Inbox, guard: Guard, rescue_file: Path) -> None:
        self.status = plan.starting_status()
        """Replaced, never changed, so any thread may read it."""
        self.bench: Bench | None = None
        self._plan, self._inbox, self._guard = plan, inbox, guard
        self._rescue_file = rescue_file
        inbox.traffic = self.traffic
        self._envelope = Envelope(plan.cell, plan.bench, plan.request.sample_rate_Hz)
        self._watcher = Watcher(plan)
        self._unwatched = unwatched_limits(self._envelope)
        self._store: Store
        self._journal: Journal | None = None
        self._loop: ControlLoop | None = None

    def run(self) -> RunStatus:
        with ExitStack() as resources:
            cause: BaseException
            try:
                self._start(resources).run()
            except BaseException as error:
                cause = error
            self._end(cause)
        self.status = replace(self.status, activity="")
        return self.status

    def traffic(self) -> list[str]:
        return [
            f"{datetime.fromtimestamp(at).time().isoformat('milliseconds')} {name} {way} {text}"
            for at, name, way, text in (self.bench.traffic.messages() if self.bench else [])
        ]

    def _start(self, resources: ExitStack) -> ControlLoop:
        plan, request = self._plan, self._plan.request
        resources.enter_context(owning(plan.bench.resources()))
        self._guard.take_charge()
        self._store = resources.enter_context(open_store(request.db))
        writer = saved = None
        if request.resume_session is not None:
            writer = resources.enter_context(self._store.continue_run(request.resume_session))
            if kept := self._store.checkpoint(writer.number):
                saved = Checkpoint.from_json(kept)
        pacer = Pacer.for_bench(plan.bench, request.speed, self._inbox)
        reading = self._open_bench(resources, pacer, saved)
        assert self.bench is not None
        soc0 = request.soc0
        if soc0 is None:
            soc0 = self._envelope.pack.soc_at_rest(reading.voltage_V, reading.temperature_C)
        self._start_watcher(soc0, writer, saved)
        awake = plan.bench.simulated or resources.enter_context(keeping_awake())
        if not plan.bench.in_process or acts_on_alarms(plan):
            self._wait_for(lambda: self._watcher.ready.is_set() and self._guard.is_ready())
        self._review()
        if not plan.bench.in_process:
            wake_watchdog(self.bench)
            reading = self._resting_reading()
        writer = writer or resources.enter_context(self._begin_session())
        self._journal = Journal(plan, writer, self._watcher)
        self.status = replace(self.status, session=writer.number)
        beat = self._guard.beat
        self._loop = loop = ControlLoop(
            plan, self.bench, self._journal, pacer, self._inbox, beat, self._publish, float(soc0)
        )
        loop.begin(reading, saved)
        self._note_start(loop, awake)
        return loop

    def _open_bench(self, resources: ExitStack, pacer: Pacer, saved: Checkpoint | None) -> Reading:
        self.status = replace(self.status, activity="Connecting to the instruments")
        state = saved.bench if saved else None
        self.bench = bench = resources.enter_context(
            open_bench(self._plan.bench, pacer.clock, self._on_traffic, state)
        )
        check_rate(self._plan.protocol, self._envelope, bench.max_sample_rate_Hz)
        unheld = bench.arm(self._envelope.limits)
        self.status = replace(self.status, unheld_limits=tuple(unheld))
        return self._resting_reading()

    def _on_traffic(self, _line: str) -> None:
        # Waiting for an instrument that has a timeout is not a stall.
        if self._loop is not None:
            self._guard.beat()

    def _resting_reading(self) -> Reading:
        assert self.bench is not None
        reading = self.bench.read()
        if self._plan.protocol is not None:
            check_at_rest(reading, self._envelope)
        return reading

    def _start_watcher(
        self, soc0: float, writer: SessionWriter | None, saved: Checkpoint | None
    ) -> None:
        if writer is None:
            self._watcher.start(soc0)
            return
        store, number, count = self._store, writer.number, writer.sample_count
        self._watcher.writer = writer
        rows = 50_000
        stored = (store.samples(number, at, min(at + rows, count)) for at in range(0, count, rows))
        first_soc = saved.sequencer.soc0 if saved else soc0
        self._watcher.start(first_soc, stored, store.analyses(number)[0].row_count)

    def _wait_for(self, is_over: Callable[[], bool]) -> None:
        while not is_over():
            self._publish()
            if self._inbox.ending:
                raise self._inbox.ending
            if self._watcher.error:
                raise CellbenchError(self._watcher.error)
            for order, _, done in self._inbox.take():
                if self.status.prompt and isinstance(order, Confirm | Resume):
                    self.status = replace(self.status, state=State.STARTING, prompt="")
                    done.set_result(None)
                else:
                    done.set_exception(InputError("The run has not started yet."))
            time.sleep(SLICE_S)

    def _review(self) -> None:
        if self._plan.request.review and (unheld := self.status.unheld_limits):
            prompt = f"{unheld_warning(unheld)} Start all the same?"
            self.status = replace(self.status, state=State.WAITING, prompt=prompt)
            self._wait_for(lambda: not self.status.prompt)
        if self._inbox.ending:
            raise self._inbox.ending

    def _begin_session(self) -> SessionWriter:
        assert self.bench is not None
        plan, provenance = self._plan, self._plan.provenance()
        details = {**provenance.details, "identities": self.bench.identities}
        new = NewSession(
            plan.session_name,
            simulated=plan.bench.simulated,
            cell_under_test=plan.request.cell_label or None,
            bench=plan.bench.name,
            provenance=replace(provenance, details=details),
        )
        return self._store.begin_run(new, plan.monitor_settings.to_json())

    def _note_start(self, loop: ControlLoop, awake: bool) -> None:
        assert self.bench is not None
        verb = "started" if self._plan.request.resume_session is None else "resumed"
        identities = "; ".join(f"{name}: {text}" for name, text in self.bench.identities.items())
        loop.note(verb, f"The run {verb} on {identities}.")
        if self.status.unheld_limits:
            loop.note("warning", unheld_warning(self.status.unheld_limits))
        for warning in self._unwatched:
            loop.note("warning", warning)
        if not awake:
            loop.note("warning", "The PC could not be kept awake. Switch its sleep timer off.")

    def _publish(self) -> None:
        watcher, journal = self._watcher, self._journal
        status = replace(
            self.status,
            activity=watcher.activity,
            soc=watcher.soc,
            foreseen=tuple(map(str, watcher.foreseen)),
            warnings=(*self._unwatched, *watcher.warnings),
            samples=journal.writer.sample_count if journal else 0,
        )
        self.status = self._loop.describe(status) if self._loop else status

    def _end(self, cause: BaseException) -> None:
        switch_off = partial(self.bench.off, everything=True) if self.bench else lambda: None
        unconfirmed = try_off(switch_off)
        self._guard.relax()
        retries = None
        if unconfirmed:
            retries = keep_trying(switch_off, self._plan.bench.emulated, self._inbox.give_up.wait)
        else:
            self._guard.dismiss()
        state, reason, refusal = verdict(cause, self._journal is not None, unconfirmed)
        self.status = replace(self.status, outputs_unconfirmed=unconfirmed, refusal=refusal)
        if self._journal is not None:
            reason = self._close_session(state, reason, cause)
        done = {"progress": 1.0, "time_left_s": 0.0} if state is State.COMPLETED else {}
        self._announce(state, reason, "Closing", **done)
        self._call_webhook()
        if retries:
            self.status = replace(self.status, activity="")
            if retries.result():
                self.status = replace(self.status, outputs_unconfirmed="")
                self._add_event("off", "Every output is now confirmed off.")
            self._guard.dismiss()

    def _announce(self, state: State, reason: str, activity: str, **more: Any) -> None:
        self.status = replace(
            self.status, state=state, reason=reason, prompt="", activity=activity, **more
        )

    def _close_session(self, state: State, reason: str, cause: BaseException) -> str:
        assert self._journal is not None and self._loop is not None and self.bench is not None
        journal, loop = self._journal, self._loop
        for notice in self.bench.take_notices():
            loop.note("glitch", notice)
        loop.note(state.value, reason or "The protocol is complete.")
        if alarms := trip_alarms(cause, reason, loop.time_s):
            journal.writer.add_findings(Findings(alarms=alarms))
        loop.close(state.value)
        journal.save(Status(state.value), reason)
        self._publish()
        # An output that may be on cannot wait for a compiler.
        if not self._watcher.finish(_ESTIMATES_WAIT_S) and not self.status.outputs_unconfirmed:
            self._announce(state, reason, "Finishing the estimates")
            self._watcher.finish(None)
        lost = journal.close(Status(state.value), reason, self._rescue_file)
        watcher, samples = self._watcher, journal.writer.sample_count
        self.status = replace(self.status, samples=samples, soc=watcher.soc)
        self.status = replace(self.status, warnings=(*watcher.warnings, *filter(None, [lost])))
        return f"{reason} {lost}".strip()

    def _call_webhook(self) -> None:
        url = self._plan.request.webhook
        if url and self.status.session is not None and (failure := webhook.tell(url, self.status)):
            self._add_event("warning", f"The webhook was not told: {failure}.")

    def _add_event(self, kind: str, message: str) -> None:
        try:
            if self.status.session is not None:
                self._store.add_event(self.status.session, self.status.time_s, kind, message)
        except StoreError:
            logging.exception("Not stored: %s", message)
