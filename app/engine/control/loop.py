"""The control loop: wait, read, check the limits, move on, set the outputs."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NoReturn

from cellbench.app.engine.checkpoint import Checkpoint, Left
from cellbench.app.engine.control import manual
from cellbench.app.engine.control.desk import Desk
from cellbench.app.engine.control.inbox import Ending, Inbox
from cellbench.app.engine.control.pacing import SLICE_S, Pacer
from cellbench.app.engine.control.progress import with_progress
from cellbench.app.engine.control.tail import Tail
from cellbench.app.engine.plan import RunPlan
from cellbench.app.engine.protocol.steps import Logging
from cellbench.app.engine.recording.journal import Journal
from cellbench.app.engine.recording.setpoints import with_setpoints
from cellbench.app.engine.recording.watcher import describe
from cellbench.app.engine.safety.battery_trips import trip_limits
from cellbench.app.engine.safety.lateness import LateSamples, too_late
from cellbench.app.engine.safety.resume_checks import as_left
from cellbench.app.engine.safety.start_checks import reads_absent
from cellbench.app.engine.safety.trips import Trip
from cellbench.app.engine.safety.upkeep import Upkeep
from cellbench.app.engine.safety.wrong_cell import WrongCell
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import OFF, Setpoint
from cellbench.app.engine.sequencer.sequencer import Sequencer
from cellbench.app.engine.sequencer.underway import ActiveRepeat
from cellbench.app.engine.states import Change, State, changed
from cellbench.app.engine.status import RunStatus
from cellbench.db.store import records
from cellbench.estimation.core.alarms import AlarmKind, Reaction
from cellbench.estimation.faults.injection import parse_fault
from cellbench.instruments.bench.bench import Bench
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.bench.unmeasured import LiveSpan

_PUBLISH_EVERY_S, _REPUBLISH_EVERY_S = 0.1, 0.3
_ENDLESS_AFTER_S = 86400.0
_BY_DEFAULT = "Such an alarm trips the run unless another reaction is chosen for its kind."


class ControlLoop:
    """Runs on one thread, the only one that switches anything on. It is the sequencer's stage."""

    def __init__(
        self,
        plan: RunPlan,
        bench: Bench,
        journal: Journal,
        pacer: Pacer,
        inbox: Inbox,
        beat: Callable[[], None],
        publish: Callable[[], None],
        soc0: float,
    ) -> None:
        self._plan, self._bench, self._journal = plan, bench, journal
        self._pacer, self._clock, self._inbox = pacer, pacer.clock, inbox
        self._beat, self._publish = beat, publish
        self._envelope = Envelope(plan.cell, plan.bench, plan.request.sample_rate_Hz)
        self._envelope.reachable_Hz = bench.max_sample_rate_Hz
        self._upkeep = Upkeep(bench)
        self._trips = trip_limits(self._envelope)
        self._late, self._wrong_cell = LateSamples(), WrongCell(self._envelope)
        self._sequencer = Sequencer(
            plan.protocol or manual.IDLING, self._envelope, self, soc0, probes=True
        )
        self._wired = not plan.bench.in_process
        self._desk = Desk(self, plan, bench, journal, self._sequencer, self._envelope)
        inbox.draft = self._desk.draft
        self._applied = OFF
        self._was_on = False
        self.state = State.STARTING
        self.reason = self._prompt = ""
        self._offset_s = self._planned_s = self._read_s = 0.0
        self._published = self._published_time_s = -math.inf
        self.reading: Reading
        self._left: Left | None = None
        self._tail = Tail(self._unmeasured, self._sequencer, self._trips, self)
        self._checked_s = self._programming_s = 0.0
        self._due_s = math.inf
        self.time_s = 0.0

    @property
    def is_at_rest(self) -> bool:
        """Whether the outputs were off for the last reading, and still are."""
        return self._applied == OFF and not self._was_on

    def begin(self, reading: Reading, saved: Checkpoint | None) -> None:
        """Takes a reading at rest, and the checkpoint of a session that is resumed."""
        self.reading = reading
        self._left = as_left(reading) if self._wired else None
        self._planned_s = self._read_s = self._due_s = self._clock.now()
        if self._plan.protocol:
            # From this they learn how the taps and the pack agree at rest.
            self._trips.check(reading, OFF, 0.0)
        faults = list(self._plan.request.inject)
        if saved is not None:
            # A real cell has rested meanwhile. A simulated one carries on from its snapshot.
            away_s = max(time.time() - saved.unix_time_s, 0.0) if self._wired else 0.0
            self.time_s = round(saved.time_s + away_s, 6)
            self._trips.restore(saved.one_way_Ah)
            # The operator resumes having dealt with the cause, as with a real fault.
            faults = [text for text in saved.faults if parse_fault(text).start_s > self.time_s]
            self._journal.thinner.restore(saved.held_row)
        self._offset_s = self.time_s - self._read_s
        self.change(Change.START)
        for text in faults:
            self._desk.begin_fault(parse_fault(text), text)
        self._add_row(reading, OFF, 0.0)
        if saved is not None:
            self._sequencer.restore(saved.sequencer, reading, self.time_s)
            if saved.flow:
                self._tail.count(saved.flow, reading)
            if self._plan.request.skip_step:
                self._desk.go_on(Change.SKIP_STEP)
        # What flowed unmeasured may have finished the step.
        if self.state is State.RUNNING and (self._wired or self._sequencer.active is None):
            self._sequencer.move_on(self.time_s, reading, 0.0)

    def run(self) -> None:
        """Ends only by raising: an `Ending`, a `Trip`, `Halted` or an error."""
        while True:
            self._heed_ending()
            running = self.state is State.RUNNING
            if running and self._sequencer.finished:
                self._complete()
            interval_s = self._sequencer.interval_s() if running else self._envelope.period_s
            self._due_s = round(self._planned_s + interval_s, 9)
            self._apply(self._sequencer.setpoint(self.reading, interval_s) if running else OFF)
            self._tend()
            idle = not running or self._plan.protocol is None
            on_time = self._pacer.wait_until(self._due_s, idle, self._tend)
            # A simulated cell's last sample takes no time.
            if self._wired:
                self._heed_ending()
            self._sample(on_time, interval_s)
            self._heed_ending()
            self._react()
            if self._inbox.is_waiting:
                for queued in self._inbox.take():
                    self._desk.obey(queued, self._publish)

    def overdue(self) -> str:
        """Why the run must trip for want of a sample. Any thread may ask."""
        late_s = self._clock.now() - max(self._due_s, self._checked_s)
        return too_late(late_s, was_live=bool(self._bench.unmeasured(late_s, 0.0)))

    def close(self, reason: str) -> None:
        """Records where the run stands, once the outputs were told to go off."""
        if self.state is State.STARTING:
            return
        if late := self._late.untold():
            self.note("late", late)
        tail_s = self._tail.close(self.reading, self._clock.now() - self._read_s)
        self._journal.thinner.flush()
        self._sequencer.record_step(round(self.time_s + tail_s, 6), reason)
        self._journal.thinner.begin(Logging(), self.time_s)
        self.hand_over()

    def sample_after_the_end(self) -> Reading:
        """Logs a reading, and neither checks nor sets anything."""
        self._log(self._clock.now(), self._bench.glance(), OFF)
        if self._journal.is_due(self.time_s):
            self.hand_over()
        return self.reading

    def describe(self, status: RunStatus) -> RunStatus:
        if self.state is State.STARTING:
            return status
        reading, expected_s = self.reading, self._journal.watcher.foresight.expected_s
        return replace(
            with_progress(status, self._sequencer, self.time_s, expected_s),
            state=self.state,
            revision=self._desk.revision,
            reason=self.reason,
            prompt=self._prompt,
            voltage_V=reading.voltage_V,
            current_A=reading.current_A,
            temperature_C=reading.temperature_C,
            cell_voltages_V=tuple(reading.cell_voltages_V.tolist()),
            extras=reading.extras,
            read_at_unix_s=self._as_unix(self._read_s),
        )

    def record_step(self, step: records.StepRecord) -> None:
        self._tail.last_step = step
        self._journal.writer.set_step(step)
        self._journal.thinner.begin(self._sequencer.logging, self.time_s)

    def record_result(self, result: records.Result) -> None:
        self._journal.add(result)

    def note(self, kind: str, message: str) -> None:
        self._journal.writer.add_event(self.time_s, kind, message)

    def set_relays(self, closed: Mapping[str, bool]) -> None:
        # A hold that has tapered to nothing still has its output on.
        if abs(self._applied.current_A) > self._plan.bench.rules.switch_current_max_A:
            self._apply(OFF)
        self._bench.set_relays(closed)

    def set_chamber(self, temperature_C: float) -> None:
        self._bench.set_chamber(temperature_C)

    def ask_operator(self, prompt: str) -> None:
        self.change(Change.ASK, prompt)

    def pause(self, reason: str) -> None:
        if self.state is State.PAUSED:
            self.reason = reason
        else:
            self.change(
                Change.PAUSE if self.state is State.RUNNING else Change.DROP_QUESTION, reason
            )

    def pass_finished(self, repeat: ActiveRepeat) -> None:
        pass

    def _complete(self) -> NoReturn:
        """A simulation must not outrun the alarm that would have tripped it."""
        if not self._wired:
            self._journal.thinner.flush()
            self.hand_over()
            self._wait_while(lambda: self._journal.is_unwatched() and not self._inbox.ending)
            self._heed_ending()
            self._react(may_pause=False)
        raise Ending(Change.COMPLETE, self._sequencer.interpreter.memory.ending)

    def _heed_ending(self) -> None:
        if ending := self._inbox.ending:
            raise ending

    def _sample(self, on_time: bool, interval_s: float) -> None:
        now_s = self._clock.now()
        if now_s <= self._read_s:
            return
        reading = self._bench.read()
        if self._wired:
            # The outputs may have gone off in the middle of that reading.
            self._heed_ending()
        overdue, late_s = self._wired and self.overdue(), now_s - self._due_s
        self._was_on = self._applied != OFF
        # A sample that is a whole interval late moves the schedule, rather than causing a burst.
        planned_s = self._due_s if on_time and late_s <= interval_s else now_s
        planned_dt_s, dt_s = planned_s - self._planned_s, now_s - self._read_s
        self._planned_s = planned_s
        self._log(now_s, reading, self._applied)
        running = self.state is State.RUNNING
        self._sequencer.count(reading, planned_dt_s if running else 0.0, dt_s)
        if self._wired and (late := self._late.add(late_s, self.time_s, self._programming_s)):
            self.note("late", late)
        if self._plan.protocol or self._limits_apply_by_hand(reading):
            self._trips.check(reading, self._applied, dt_s)
            self._sequencer.check_own_limits(reading)
            alarm = self._wrong_cell.check(reading, self.time_s, dt_s)
            if alarm and not self._has_miscounted():
                self._journal.watcher.add_alarm(alarm)
        if self._wired:
            self._left, self._checked_s = as_left(reading), self._clock.now()
        if overdue:
            raise Trip(overdue)
        if running and not self._inbox.ending:
            self._sequencer.move_on(self.time_s, reading, planned_dt_s)

    def _log(self, now_s: float, reading: Reading, applied: Setpoint) -> None:
        self.time_s = round((now_s + self._offset_s) * 1e6) / 1e6
        self._add_row(reading, applied, now_s - self._read_s)
        self.reading, self._read_s = reading, now_s

    def _add_row(self, reading: Reading, applied: Setpoint, dt_s: float) -> None:
        holding = applied.hold_V is not None and self._sequencer.is_holding
        row = with_setpoints(reading, applied, holding, self._envelope.ceiling_V)
        if self._wired:
            row.extras.update(self._bench.readback)
        self._journal.thinner.add(self.time_s, row, dt_s)

    def _unmeasured(self) -> list[LiveSpan]:
        return self._bench.unmeasured(self._clock.now() - self._read_s, self.reading.current_A)

    def _as_unix(self, clock_s: float) -> float:
        return time.time() - (self._clock.now() - clock_s) * self._wired

    def _has_miscounted(self) -> bool:
        """Behind such a fault the charge that was counted says nothing of the cell's kind."""
        faults = {AlarmKind.CURRENT_SENSOR, AlarmKind.INTERNAL_SHORT}
        return bool(faults & self._journal.watcher.open_kinds)

    def _limits_apply_by_hand(self, reading: Reading) -> bool:
        """Live readings and relays are wanted while the bench is wired up, with no cell yet."""
        if self._applied != OFF or reading.emergency_stop:
            return True
        return self._bench.acts_on_cell and not reads_absent(reading, self._envelope)

    def _apply(self, setpoint: Setpoint) -> None:
        current_A, hold_V, load_A = setpoint
        if current_A > 0:
            self._trips.check_before_charging(self.reading)
        self._programming_s = 0.0
        if setpoint == self._applied:
            return
        began_s = self._clock.now()
        if load_A and hold_V is not None:
            self._bench.set_supply_and_load(hold_V, current_A, load_A)
        elif current_A < 0 and hold_V is not None:
            self._bench.set_voltage(hold_V, -current_A, may_charge=False)
        else:
            self._bench.set_current(current_A, hold_V or self._envelope.ceiling_V)
        if setpoint != OFF and setpoint.direction != self._applied.direction:
            self._sequencer.switched_on()
        self._applied, self._programming_s = setpoint, self._clock.now() - began_s

    def _tend(self) -> None:
        """Everything that is due between samples."""
        self._beat()
        if self._wired:
            for notice in self._upkeep.tend(self._clock.now(), self._read_s):
                self.note("glitch", notice)
        journal = self._journal
        if journal.is_due(self.time_s):
            self.hand_over()
        if self._publish_if_due():
            if problem := journal.problem():
                raise Trip(problem)
            self._stop_if_endless()
        # Simulated time can wait for the store and the monitor. Real time cannot.
        if not self._wired and journal.is_behind(self.time_s):
            self._wait_while(lambda: not self._inbox.is_waiting and journal.is_behind(self.time_s))

    def _wait_while(self, condition: Callable[[], bool]) -> None:
        while condition():
            self._beat()
            self._publish_if_due()
            self._journal.watcher.await_progress(SLICE_S / 10)

    def _publish_if_due(self) -> bool:
        now, is_new = time.monotonic(), self.time_s != self._published_time_s
        due = now - self._published > (_PUBLISH_EVERY_S if is_new else _REPUBLISH_EVERY_S)
        if due:
            self._published, self._published_time_s = now, self.time_s
            self._publish()
        return due

    def _stop_if_endless(self) -> None:
        """Flat out, a step that never ends would fill the disk before anyone saw it."""
        active = self._sequencer.active
        if self._pacer.speed == math.inf and active and active.tally.elapsed_s > _ENDLESS_AFTER_S:
            for problem in self._journal.watcher.foresight.problems:
                if problem.endless and problem.line == active.step.line:
                    raise Ending(Change.STOP, f"Line {problem.line}: {problem.message}")

    def hand_over(self) -> None:
        self._journal.hand_over(
            Checkpoint(
                time_s=self.time_s,
                unix_time_s=self._as_unix(self._read_s),
                sequencer=self._sequencer.checkpoint(),
                one_way_Ah=self._trips.checkpoint(),
                held_row=self._journal.thinner.checkpoint(),
                faults=tuple(self._desk.faults),
                bench=self._bench.snapshot(),
                left=self._left,
                flow=self._tail.flow() if self._wired else None,
                revision=self._desk.revision,
            )
        )

    def _react(self, may_pause: bool = True) -> None:
        raised = self._journal.watcher.raised
        while raised:
            alarm, reaction = raised.popleft()
            if reaction is Reaction.TRIP:
                why = "" if alarm.kind in self._plan.request.reactions else _BY_DEFAULT
                raise Trip(f"{describe(alarm).rstrip('.')}. {why}".strip())
            if may_pause and self.state is State.RUNNING:
                self.change(Change.PAUSE, describe(alarm))

    def change(self, change: Change, reason: str = "") -> None:
        self.state = state = changed(self.state, change)
        self._prompt = reason if state is State.WAITING else ""
        self.reason = reason if state is State.PAUSED else ""
        if state is not State.RUNNING:
            self._apply(OFF)
        stored = records.Status.RUNNING if state is State.RUNNING else records.Status.PAUSED
        self._journal.writer.set_status(stored, reason)
        self._journal.thinner.begin(self._sequencer.logging, self.time_s)
        if change is not Change.START:
            kind = "pause" if change is Change.DROP_QUESTION else change.name.lower()
            self.note(kind, reason or f"The operator chose to {change}.")
