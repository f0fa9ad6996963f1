"""One run: its start checks, and then its control loop and its ending."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from cellbench.app.engine.checkpoint import Checkpoint
from cellbench.app.engine.control.closing import Closing
from cellbench.app.engine.control.ending import true_cause
from cellbench.app.engine.control.inbox import Inbox
from cellbench.app.engine.control.loop import ControlLoop
from cellbench.app.engine.control.pacing import SLICE_S
from cellbench.app.engine.control.parts import Begun, Guard, Parts
from cellbench.app.engine.orders import Confirm, Resume
from cellbench.app.engine.plan import RunPlan
from cellbench.app.engine.recording.journal import Journal, acts_on_alarms
from cellbench.app.engine.safety.keep_awake import keeping_awake
from cellbench.app.engine.safety.resume_checks import changes_since
from cellbench.app.engine.safety.start_checks import check_at_rest, check_rate
from cellbench.app.engine.safety.stopper import Stopper
from cellbench.app.engine.safety.trips import Trip
from cellbench.app.engine.safety.upkeep import wake_watchdog
from cellbench.app.engine.states import Change, State
from cellbench.app.engine.status import RunStatus, changes_warning, unheld_warning
from cellbench.db.store.records import NewSession
from cellbench.db.store.store import Store, open_store
from cellbench.db.store.writer import SessionWriter
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.instruments.bench.bench import Bench, open_bench
from cellbench.instruments.bench.locks import owning
from cellbench.instruments.bench.readout import Reading


class Engine:
    def __init__(
        self,
        plan: RunPlan,
        inbox: Inbox,
        guard: Guard,
        rescue_file: Path,
        make_way: Callable[[RunPlan], None] = lambda _: None,
    ) -> None:
        """`make_way` deals with earlier runs that still have a claim on the bench or session."""
        self.bench: Bench | None = None
        self._plan, self._inbox, self._guard = plan, inbox, guard
        self._parts = Parts(plan, inbox, guard)
        self._rescue_file, self._make_way = rescue_file, make_way
        inbox.traffic = self.traffic

    @property
    def status(self) -> RunStatus:
        """Any thread may read it."""
        return self._parts.status

    def run(self) -> RunStatus:
        with ExitStack() as resources, self._parts.teller.looking_on():
            cause: BaseException
            try:
                self._start(resources).run()
            except BaseException as error:
                cause = true_cause(error, self._inbox.ending)
            Closing(self._parts, cause, self._rescue_file).run()
        self._parts.say(activity="", watching="")
        return self.status

    def traffic(self) -> list[str]:
        return [
            f"{datetime.fromtimestamp(at).time().isoformat('milliseconds')} {name} {way} {text}"
            for at, name, way, text in (self.bench.traffic.messages() if self.bench else [])
        ]

    def _start(self, resources: ExitStack) -> ControlLoop:
        plan, request, parts = self._plan, self._plan.request, self._parts
        self._make_way(plan)
        resources.enter_context(owning(plan.bench.resources()))
        self._guard.take_charge()
        store = resources.enter_context(open_store(request.db))
        writer = saved = None
        if request.resume_session is not None:
            writer = resources.enter_context(store.continue_run(request.resume_session))
            if kept := store.checkpoint(writer.number):
                saved = Checkpoint.from_json(kept)
            if saved and saved.revision != plan.revision:
                raise InputError("The session's protocol was revised just now. Resume it again.")
        bench = self._open_bench(resources, saved)
        reading = self._resting_reading(bench)
        if saved and (changes := changes_since(saved, reading, parts.envelope)):
            self._ask_about(tuple(changes))
        soc0 = request.soc0
        if soc0 is None:
            soc0 = float(parts.envelope.pack.soc_at_rest(reading.voltage_V, reading.temperature_C))
        self._start_watcher(soc0, store, writer, saved)
        awake = plan.bench.simulated or resources.enter_context(keeping_awake())
        if not plan.bench.in_process or acts_on_alarms(plan):
            self._wait_for(lambda: parts.watcher.ready.is_set() and self._guard.is_ready())
        self._review()
        if not plan.bench.in_process:
            wake_watchdog(bench)
            reading = self._resting_reading(bench)
        writer = writer or resources.enter_context(self._begin_session(bench, store))
        journal, beat = Journal(plan, writer, parts.watcher), self._guard.beat
        parts.say(session=writer.number)
        parts.teller.follow(writer.alarms)
        loop = ControlLoop(
            plan, bench, journal, parts.pacer, self._inbox, beat, parts.publish, soc0
        )
        parts.begun = Begun(bench, store, journal, loop, reading.temperature_C)
        loop.begin(reading, saved)
        self._note_start(bench, loop, awake)
        return loop

    def _open_bench(self, resources: ExitStack, saved: Checkpoint | None) -> Bench:
        parts = self._parts
        parts.say(activity="Connecting to the instruments")
        state, halt = saved.bench if saved else None, self._inbox.halt
        self.bench = bench = resources.enter_context(
            open_bench(self._plan.bench, parts.pacer.clock, self._on_traffic, state, halt)
        )
        parts.stopper = Stopper(bench, halt, self._trip_if_overdue)
        check_rate(self._plan.protocol, parts.envelope, bench.max_sample_rate_Hz)
        unheld = bench.arm(parts.envelope.limits, parts.envelope.pack.capacity_Ah)
        parts.say(unheld_limits=tuple(unheld))
        return bench

    def _on_traffic(self, _line: str) -> None:
        # Waiting for an instrument that has a timeout is not a stall.
        if self._parts.begun:
            self._guard.beat()

    def _trip_if_overdue(self) -> None:
        if (begun := self._parts.begun) and (reason := begun.loop.overdue()):
            for last in begun.bench.traffic.messages()[-1:]:
                reason += f" The last message was to or from '{last.instrument}'."
            self._inbox.end(Change.TRIP, reason)

    def _resting_reading(self, bench: Bench) -> Reading:
        reading = bench.read()
        if self._plan.protocol is not None:
            check_at_rest(reading, self._parts.envelope)
        return reading

    def _start_watcher(
        self, soc0: float, store: Store, writer: SessionWriter | None, saved: Checkpoint | None
    ) -> None:
        watcher = self._parts.watcher
        if writer is None:
            watcher.start(soc0)
            return
        number, count = writer.number, writer.sample_count
        watcher.writer = writer
        rows = 50_000
        stored = (store.samples(number, at, min(at + rows, count)) for at in range(0, count, rows))
        first_soc = saved.sequencer.soc0 if saved else soc0
        watcher.foresight.start_from = saved
        watcher.start(first_soc, stored, store.analyses(number)[0].row_count)

    def _ask_about(self, changes: tuple[str, ...]) -> None:
        request, found = self._plan.request, changes_warning(changes)
        self._parts.say(changes=changes)
        if request.accept_changes:
            return
        if not request.review:
            raise Trip(f"{found} If that is as it should be, resume with --accept-changes.")
        self._ask(f"{found} Resume all the same?")

    def _review(self) -> None:
        if self._plan.request.review and (unheld := self.status.unheld_limits):
            self._ask(f"{unheld_warning(unheld)} Start all the same?")
        if self._inbox.ending:
            raise self._inbox.ending
        if (error := self._parts.watcher.error) and acts_on_alarms(self._plan):
            raise CellbenchError(error)

    def _ask(self, prompt: str) -> None:
        self._parts.say(state=State.WAITING, prompt=prompt)
        self._wait_for(lambda: not self.status.prompt)

    def _wait_for(self, is_over: Callable[[], bool]) -> None:
        while not is_over():
            self._parts.publish()
            if self._inbox.ending:
                raise self._inbox.ending
            for order, _, done, _ in self._inbox.take():
                if self.status.prompt and isinstance(order, Confirm | Resume):
                    self._parts.say(state=State.STARTING, prompt="")
                    done.set_result(None)
                else:
                    done.set_exception(InputError("The run has not started yet."))
            time.sleep(SLICE_S)

    def _begin_session(self, bench: Bench, store: Store) -> SessionWriter:
        plan, provenance = self._plan, self._plan.provenance()
        details = {**provenance.details, "identities": bench.identities}
        new = NewSession(
            plan.session_name,
            simulated=plan.bench.simulated,
            cell_under_test=plan.request.cell_label or None,
            bench=plan.bench.name,
            provenance=replace(provenance, details=details),
            lot=plan.request.lot,
            cell_type=plan.cell.name,
            operator=plan.request.operator,
            queued_test=plan.request.queued_test,
        )
        return store.begin_run(new, plan.monitor_settings.to_json())

    def _note_start(self, bench: Bench, loop: ControlLoop, awake: bool) -> None:
        verb = "started" if self._plan.request.resume_session is None else "resumed"
        identities = "; ".join(f"{name}: {text}" for name, text in bench.identities.items())
        loop.note(verb, f"The run {verb} on {identities}.")
        if self.status.changes:
            loop.note("warning", f"{changes_warning(self.status.changes)} This was accepted.")
        if self.status.unheld_limits:
            loop.note("warning", unheld_warning(self.status.unheld_limits))
        for warning in self._parts.unwatched:
            loop.note("warning", warning)
        if not awake:
            loop.note("warning", "The PC could not be kept awake. Switch its sleep timer off.")
