"""The position in a protocol, moved on by readings. It touches no clock and no instrument."""

import math
from dataclasses import replace

from cellbench.app.engine.checkpoint import Position, Tally
from cellbench.app.engine.protocol.program import Protocol
from cellbench.app.engine.protocol.steps import Hold, Logging, Step, WaitForOperator, Watched
from cellbench.app.engine.protocol.values import CannotCompute
from cellbench.app.engine.safety.relay_sequence import relay_objection
from cellbench.app.engine.safety.suitability import objections_to_line
from cellbench.app.engine.sequencer.count import Count
from cellbench.app.engine.sequencer.delivery import RAMP_S, Delivery
from cellbench.app.engine.sequencer.ends import TIME_SLACK_S
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.fixtures import Fixtures
from cellbench.app.engine.sequencer.interpreter import Interpreter
from cellbench.app.engine.sequencer.memory import Now, as_at_first, inputs_in_words, settle
from cellbench.app.engine.sequencer.outputs import Outputs
from cellbench.app.engine.sequencer.place import step_after
from cellbench.app.engine.sequencer.regulation import OFF, Setpoint
from cellbench.app.engine.sequencer.stage import Stage
from cellbench.app.engine.sequencer.underway import ActiveRepeat, ActiveStep, Met
from cellbench.app.engine.switched_banks.probe import Probe, Prober
from cellbench.db.store import records
from cellbench.instruments.bench.readout import Reading

SKIPPED = "skipped: already met: "
# What takes no time must not keep the next reading, and so the limits, waiting.
_MOST_STEPS_A_READING, _MOST_STATEMENTS_A_READING = 64, 2000


class Sequencer:
    """With `probes`, it interrupts a step to probe an idle battery, if the bench allows that."""

    def __init__(
        self,
        protocol: Protocol,
        envelope: Envelope,
        stage: Stage,
        soc0: float,
        probes: bool = False,
        equal_cells: bool = False,
    ) -> None:
        self._envelope, self._stage = envelope, stage
        self.interpreter = Interpreter(protocol, envelope, stage)
        self.counted = Count(envelope, soc0)
        self.elapsed_s = 0.0
        """Time spent on steps, without pauses."""
        self.step_number = 0
        self.active: ActiveStep | None = None
        self.is_stuck = False
        """The next instruction could not be carried out."""
        self._now: Now
        self._outputs = Outputs(envelope, equal_cells)
        self._fixtures = Fixtures(envelope, stage, self.record_step)
        probing = envelope.bench.probing if probes else None
        self._prober = probing and Prober(probing, envelope, stage.set_relays, self._mark_probe)

    @property
    def protocol(self) -> Protocol:
        return self.interpreter.protocol

    @property
    def repeats(self) -> list[ActiveRepeat]:
        return self.interpreter.repeats

    @property
    def probe(self) -> Probe | None:
        """The probe that is under way. The step's clock and counters stand still meanwhile."""
        return self._prober.probe if self._prober else None

    @property
    def finished(self) -> bool:
        return self.active is None and self.interpreter.instruction is None and not self.probe

    @property
    def next_step(self) -> Step | None:
        return step_after(self.protocol.instructions, self.interpreter.next, self.repeats)

    @property
    def logging(self) -> Logging:
        return self.active.step.logging if self.active and not self.probe else Logging()

    @property
    def is_holding(self) -> bool:
        """Whether the step names no current, or one of a pack's cells cuts it back."""
        if self.active is None or self.probe:
            return False
        return self._outputs.is_cut_by_a_cell or isinstance(self.active.step.action, Hold)

    def interval_s(self) -> float:
        """The time to the next sample: on the step's grid, or sooner if a timed end falls due."""
        if self.active is None or self.probe:
            return self._envelope.period_s
        period_s, elapsed_s = self.active.period_s, self.active.tally.elapsed_s
        on_grid_s = (math.floor((elapsed_s + TIME_SLACK_S) / period_s) + 1) * period_s - elapsed_s
        return min(on_grid_s, self.time_to_deadline_s())

    def time_to_deadline_s(self) -> float:
        left_s = self.active.time_left_s if self.active else math.inf
        for repeat in self.interpreter.repeats:
            left_s = min(left_s, repeat.duration_s - repeat.tally.elapsed_s)
        return max(left_s, TIME_SLACK_S)

    def setpoint(self, reading: Reading, interval_s: float) -> Setpoint:
        if self.probe:
            return self.probe.setpoint(reading)
        return self._outputs.setpoint(self.active, reading, interval_s) if self.active else OFF

    def switched_on(self) -> None:
        """An output has just been switched on, or has taken over from the other."""
        self._outputs.ramp.restart()

    def count(self, reading: Reading, planned_s: float, measured_s: float) -> None:
        """Adds an interval. Ends go by the planned time, so that jitter never adds up.

        None is planned in a pause. A sensor's offset must not add up to an end meanwhile.
        """
        active, paused, probe = self.active, planned_s <= 0, self.probe
        if active and (paused or probe):
            active.interrupt()
        if paused and abs(reading.current_A) <= self._envelope.tolerance_A:
            return
        charge_Ah = reading.current_A * measured_s / 3600
        self.counted.add_to_soc(charge_Ah)
        if probe:
            return
        energy_Wh = charge_Ah * reading.voltage_V
        self.elapsed_s += planned_s
        self.counted.charge_Ah += charge_Ah
        self.counted.energy_Wh += energy_Wh
        for each in self.interpreter.repeats:
            each.tally.add(planned_s, charge_Ah, energy_Wh)
        if active:
            active.tally.add(planned_s, charge_Ah, energy_Wh)

    def check_own_limits(self, reading: Reading) -> None:
        """Raises `Trip` for a reading past a limit that the protocol has set."""
        if self.active and self.active.own_limits:
            self.active.own_limits.check(reading, self.active.tally.elapsed_s < RAMP_S)

    def move_on(self, time_s: float, reading: Reading, dt_s: float) -> None:
        """Ends whatever this reading ends, and begins what follows."""
        self._now, outputs = Now(time_s, reading, self.counted), self._outputs
        if outputs.limiter:
            outputs.limiter.observe(reading, dt_s)
        if self._prober and self._prober.carry_on(reading, dt_s):
            return
        active = self.active
        outputs.ramp.add_reading(dt_s)
        delivery = outputs.delivery(active, reading)
        for depth, repeat in enumerate(self.interpreter.repeats):
            if met := repeat.ended(reading, active, delivery):
                self._end_step(time_s, Met(f"its repeat ended: {met.text}", met.on))
                self.interpreter.leave(depth, met.text)
                break
        else:
            if active:
                self._end_if_over(active, dt_s, delivery)
        if self.active is None:
            self._begin_what_follows()
        if self._prober and self.active and self.active.step.probing:
            self._prober.begin_if_due(reading, self.active.envelope)

    def end_step(self, time_s: float, reason: str, *on: Watched) -> None:
        """From outside."""
        self._end_step(time_s, Met(reason, on))

    def skip(self, time_s: float, reason: str) -> None:
        """The step under way, or else the next one, or the line that cannot be carried out."""
        if self.active is None and (
            self.is_stuck or isinstance(self.interpreter.instruction, Step)
        ):
            self.interpreter.skip(self._now._replace(time_s=time_s))
        self.is_stuck = False
        self.end_step(time_s, reason)

    def replace_steps(self, steps: tuple[Step, ...], time_s: float, reading: Reading) -> None:
        self.end_step(time_s, "the operator went on")
        self.interpreter.follow(replace(self.protocol, instructions=steps), 0)
        self.move_on(time_s, reading, 0.0)

    def abandon(self) -> None:
        self.active, self.interpreter.repeats = None, []
        self.interpreter.next = len(self.protocol.instructions)

    def record_step(self, end_s: float | None = None, reason: str = "") -> None:
        """It also marks an edge, so the rows on both sides of this moment are stored."""
        if (active := self.active) is not None:
            self._record(active.text, active.step.line, active.tally, end_s, reason)

    def checkpoint(self) -> Position:
        interpreter, counted = self.interpreter, self.counted
        return Position(
            next=interpreter.next,
            soc0=counted.soc0,
            soc=counted.soc,
            elapsed_s=self.elapsed_s,
            step_number=self.step_number,
            step=replace(self.active.tally) if self.active else None,
            repeats=tuple((replace(each.tally), replace(each.passes)) for each in self.repeats),
            relays=dict(self._fixtures.relays),
            chamber_C=self._fixtures.chamber_C,
            memory=interpreter.memory.copy(),
            counted_Ah=counted.charge_Ah,
            counted_Wh=counted.energy_Wh,
            pause_after=interpreter.pause_after,
        )

    def restore(self, saved: Position, reading: Reading, time_s: float = 0.0) -> None:
        """Goes back to a checkpoint, with the relays and the chamber as they were."""
        self._fixtures.restore(saved.relays, saved.chamber_C)
        self.take_up(self.protocol, saved, reading, time_s)

    def take_up(self, protocol: Protocol, at: Position, reading: Reading, time_s: float) -> None:
        """Goes on from a position in that protocol. A step that is under way is the one there."""
        interpreter, counted, earlier = self.interpreter, self.counted, self.active
        self._now = Now(time_s, reading, counted)
        counted.soc0, counted.soc = at.soc0, at.soc
        counted.charge_Ah, counted.energy_Wh = at.counted_Ah, at.counted_Wh
        self.elapsed_s, self.step_number = at.elapsed_s, at.step_number
        interpreter.memory, interpreter.pause_after = at.memory.copy(), at.pause_after
        self.active, interpreter.repeats, self.is_stuck = None, [], False
        interpreter.follow(protocol, at.next)
        try:
            for tally, passes in at.repeats:
                interpreter.next = tally.index
                self.repeats.append(
                    interpreter.open_repeat(replace(tally), replace(passes), self._now)
                )
            if at.step:
                interpreter.next = at.step.index
                self._open_step(self._ready(replace(at.step)), earlier)
            interpreter.next = at.next
        except CannotCompute as error:
            if at.step:
                step = protocol.step_at(at.step.index)
                self._record(step.text, step.line, at.step, time_s, "it could not go on")
            self._get_stuck(error)

    def _end_if_over(self, active: ActiveStep, dt_s: float, delivery: Delivery) -> None:
        time_s, reading, counted = self._now
        is_done = self._fixtures.is_done(active.step.action, reading, dt_s)
        if not (met := Met("done") if is_done else active.ended(reading, dt_s, delivery)):
            self._outputs.require_progress(active, reading, dt_s, delivery)
            return
        hold_V = active.regulator.hold_V
        all_on = self._envelope.batteries.all_connected(self._fixtures.relays)
        if hold_V is not None and all_on and not delivery.ramping:
            by_a_cell = delivery.direction > 0 and self._outputs.is_held_by_a_cell
            counted.note_if_full(hold_V, reading, by_a_cell)
        self._end_step(time_s, met)

    def _end_step(self, time_s: float, met: Met) -> None:
        if self.active is not None:
            self.record_step(time_s, met.text)
            if self.active.step.acts_on_cell:
                self.interpreter.memory.last_step = self.active.outcome(self._now.reading, met)
            self.active = None

    def _begin_what_follows(self) -> None:
        interpreter, budget, self.is_stuck = self.interpreter, 1.0, False
        try:
            while budget > 0 and self.active is None and (upcoming := interpreter.instruction):
                if not isinstance(upcoming, Step):
                    budget -= 1 / _MOST_STATEMENTS_A_READING
                    interpreter.carry_out(self._now)
                elif interpreter.pause_after == "step":
                    interpreter.pause_after = ""
                    self._stage.pause(f"Paused before line {upcoming.line}, as the operator asked.")
                    return
                else:
                    budget -= 1 / _MOST_STEPS_A_READING
                    self._begin_step()
        except CannotCompute as error:
            self._get_stuck(error)

    def _begin_step(self) -> None:
        time_s, reading, _ = self._now
        active = self._ready(Tally(self.interpreter.next, time_s))
        self.step_number += 1
        self.interpreter.step_begun()
        self._open_step(active, None)
        if met := active.met_already(reading):
            self._end_step(time_s, Met(SKIPPED + met.text, met.on))
        elif self._fixtures.is_done(active.step.action, reading, 0.0):
            self.end_step(time_s, "done")
        self.check_own_limits(reading)

    def _ready(self, tally: Tally) -> ActiveStep:
        """The step at its index, worked out and checked against the cell and the bench."""
        written, memory = self.protocol.step_at(tally.index), self.interpreter.memory
        values = as_at_first(tally.inputs, self.interpreter.values(self._now))
        step, inputs = settle(written, memory, values)
        tally.inputs, by = inputs, inputs_in_words(inputs, self.protocol, memory)
        # A step by hand has no line, and was checked against the relays as they were set by hand.
        if step.line:
            relays = relay_objection(step, self._fixtures.closed, self._envelope)
            for _, message, _ in filter(None, (*objections_to_line(step, self._envelope), relays)):
                raise CannotCompute(f"{message} It is computed from {by}." if by else message)
        active = ActiveStep(step, tally, self._envelope, self._now.reading, self.counted)
        active.text += f"  # {by}" if by else ""
        return active

    def _open_step(self, active: ActiveStep, earlier: ActiveStep | None) -> None:
        self.active, action = active, active.step.action
        self.record_step()
        self._outputs.begin_step(self._now.reading)
        self._fixtures.begin(action)
        if earlier:
            active.take_over(earlier)
        elif isinstance(action, WaitForOperator):
            self._stage.ask_operator(action.prompt)

    def _record(self, text: str, line: int, tally: Tally, end_s: float | None, reason: str) -> None:
        self._stage.record_step(
            records.StepRecord(
                *(self.step_number, text, tally.start_s, line, self.interpreter.cycle),
                *(end_s, reason, tally.charge_Ah, tally.energy_Wh),
            )
        )

    def _get_stuck(self, error: CannotCompute) -> None:
        instruction, self.is_stuck = self.interpreter.instruction, True
        assert instruction is not None
        self._stage.pause(f"Line {instruction.line} cannot be run ('{instruction.text}'). {error}")

    def _mark_probe(self, message: str) -> None:
        self._stage.note("probe", message)
        self.record_step()
