"""The protocol played on the model, an interval at a time, and what goes wrong in it."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace

from cellbench.app.engine.checkpoint import Position
from cellbench.app.engine.dry_run import advice
from cellbench.app.engine.dry_run.body import ANCHORS, Body, body_of
from cellbench.app.engine.dry_run.findings import Findings
from cellbench.app.engine.dry_run.history import History
from cellbench.app.engine.dry_run.model_bench import ModelBench
from cellbench.app.engine.dry_run.strides import Strides
from cellbench.app.engine.dry_run.trend import Mark, Outline, Trend
from cellbench.app.engine.protocol.program import Protocol
from cellbench.app.engine.protocol.steps import Watched
from cellbench.app.engine.safety.battery_trips import trip_limits
from cellbench.app.engine.safety.trips import Trip
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.interpreter import EndlessRepeat
from cellbench.app.engine.sequencer.outputs import StalledHold
from cellbench.app.engine.sequencer.regulation import OFF
from cellbench.app.engine.sequencer.sequencer import Sequencer
from cellbench.app.engine.sequencer.underway import ActiveRepeat, ActiveStep
from cellbench.db.store import records

_ENDS_OF_A_FULL_CELL = (Watched.DROP, Watched.TEMPERATURE_SLOPE)
_MOST_RESULTS = 20_000
# Beyond these, a loop that does nothing but ask is taken to be endless.
_MOST_ANSWERS = 1000
_STILL_FOR_S = 2 * 86400.0
HORIZON_S = advice.HORIZON_YEARS * 365.25 * 86400


class Player:
    """The sequencer's stage. A `copy` of it can be gone back to."""

    def __init__(self, protocol: Protocol, envelope: Envelope, soc0: float) -> None:
        self._envelope = envelope
        self.model = ModelBench(envelope, soc0)
        self.sequencer = Sequencer(protocol, envelope, self, soc0, equal_cells=True)
        self.reading = self.model.step(OFF, 0.0)
        self.time_s = 0.0
        self.uncounted_s = 0.0
        """Spent on finding that something never ends."""
        self.findings = Findings(self.sequencer, envelope)
        self.has_leapt = False
        self.results: list[records.Result] = []
        self._bodies: dict[int, Body] = {}
        self._trips = trip_limits(envelope)
        self._strides = Strides(self.sequencer, envelope)
        self._histories: dict[int, History] = {}
        self._applied = OFF
        self._still_s = self._dt_s = self._charged_Ah = 0.0
        self._is_floating = False
        self._intervals = self._answers = 0

    @property
    def duration_s(self) -> float:
        return self.time_s - self.uncounted_s

    def go_to(self, position: Position, time_s: float) -> None:
        """Where a run stands at that time, from which the duration then counts."""
        self.time_s = self.uncounted_s = time_s
        if position.chamber_C is not None:
            self.model.temperature_C = self.model.chamber_C = position.chamber_C
            self.reading = self.model.step(OFF, 0.0)
        self.sequencer.restore(replace(position, pause_after=""), self.reading, time_s)

    def copy(self) -> "Player":
        sequencer = self.sequencer
        fixed: list[object] = [self._bodies, *(each.repeat for each in sequencer.repeats)]
        if sequencer.active:
            fixed += [sequencer.active.step, sequencer.active.step.action]
        memo = {id(each): each for each in fixed} | {id(self.results): list(self.results)}
        return copy.deepcopy(self, memo)

    def histories(self) -> list[History]:
        """One for each repeat under way, from the outermost."""
        return [self._history(repeat) for repeat in self.sequencer.repeats]

    def play_interval(self) -> None:
        for history in self._histories.values():
            history.is_between_passes = False
        self._intervals += 1
        try:
            if self.sequencer.active is None:
                self.sequencer.move_on(self.time_s, self.reading, 0.0)
            if active := self.sequencer.active:
                self._play(active)
        except EndlessRepeat as error:
            self.findings.report(error.line, "endless", str(error))
            self.sequencer.abandon()
        except Trip as trip:
            assert self.sequencer.active is not None
            self._trip(self.sequencer.active, str(trip))

    def leap(self, history: History, trend: Trend, passes: int) -> None:
        """Goes on by that many passes of a repeat that has just finished one."""
        before, after, sequencer = trend.before, trend.after, self.sequencer
        soc_changes = trend.soc_changes(passes)
        charges_Ah = self.model.leap(before.cells, after.cells, passes, soc_changes)
        self.model.temperature_C += passes * trend.warming_C
        self._leap_one_way(trend, charges_Ah)
        sequencer.counted.soc += sum(soc_changes) / len(soc_changes)
        sequencer.interpreter.memory.cycle += passes * (after.cycles - before.cycles)
        charge_Ah = sum(charges_Ah)
        pass_Ah = sum(each.charge_Ah for each in after.cells) - sum(
            each.charge_Ah for each in before.cells
        )
        energy_Wh = passes * (after.energy_Wh - before.energy_Wh)
        energy_Wh += (charge_Ah - passes * pass_Ah) * self.reading.voltage_V
        for each in self._enclosing(history.repeat):
            each.tally.elapsed_s += passes * trend.pass_s
            each.tally.charge_Ah += charge_Ah
            each.tally.energy_Wh += energy_Wh
        if not history.body.restarts_count:
            sequencer.counted.charge_Ah += charge_Ah
            sequencer.counted.energy_Wh += energy_Wh
        counters = history.repeat.passes
        counters.done += passes
        counters.began_s += passes * trend.pass_s
        counters.highest_Ah += charge_Ah
        counters.lowest_Ah += charge_Ah
        self.time_s += passes * trend.pass_s
        self.uncounted_s += passes * (trend.pass_s - (after.time_s - before.time_s))
        self._charged_Ah += passes * (after.charged_Ah - before.charged_Ah)
        self.has_leapt = True
        history.add_leap(trend, passes, self._mark(history.repeat, after.outline))

    def record_step(self, step: records.StepRecord) -> None:
        self._strides.restart()
        self._still_s = 0.0
        if step.end_s is None:
            return
        self.findings.step_ended(step)
        was_floating, self._is_floating = self._is_floating, self._floating_s() > 0
        cleared = was_floating and not self._is_floating
        if histories := self.histories():
            inputs = self.sequencer.active.tally.inputs if self.sequencer.active else {}
            by = "".join(f" {each:.6g}" for each in inputs.values())
            ending = {(step.line, step.end_reason + by)}
            outline = Outline(ending, self._play_left(step.end_reason), cleared)
            for history in histories:
                history.outline.widen(outline)

    def record_result(self, result: records.Result) -> None:
        if len(self.results) < _MOST_RESULTS or result.passed is False:
            self.results.append(result)
        for history in self.histories():
            history.outline.endings.add((result.line, str(result.passed)))

    def note(self, kind: str, message: str) -> None:
        pass

    def set_relays(self, closed: Mapping[str, bool]) -> None:
        self.model.set_relays(closed)

    def set_chamber(self, temperature_C: float) -> None:
        self.model.chamber_C = temperature_C

    def ask_operator(self, prompt: str) -> None:
        self._answers += 1
        if self._answers <= _MOST_ANSWERS:
            self.sequencer.interpreter.note_operators_time()
        self.sequencer.end_step(self.time_s, "the operator went on")

    def pause(self, reason: str) -> None:
        line = self.sequencer.protocol.line_at(self.sequencer.interpreter.next)
        self.findings.paused(line, reason, self.duration_s)
        self.sequencer.abandon()

    def pass_finished(self, repeat: ActiveRepeat) -> None:
        history, enclosing = self._history(repeat), self._enclosing(repeat)
        history.add_pass(self._mark(repeat, history.outline))
        is_open = repeat.repeat.count is None and all(e.duration_s == math.inf for e in enclosing)
        if is_open and repeat.tally.elapsed_s >= HORIZON_S and not history.is_on_trial:
            self.findings.report(
                repeat.repeat.line, "endless", advice.endless_repeat(repeat.repeat)
            )
            repeat.cut_short = True
            self.time_s -= history.leapt_s
            self._charged_Ah = history.charged_before_Ah
            for each in enclosing[:-1]:
                each.tally.elapsed_s -= history.leapt_s

    def _history(self, repeat: ActiveRepeat) -> History:
        history = self._histories.get(repeat.tally.index)
        if history is None or history.repeat is not repeat:
            if (index := repeat.tally.index) not in self._bodies:
                around = [each.repeat for each in self._enclosing(repeat)]
                self._bodies[index] = body_of(self.sequencer.protocol, index, around)
            history = History(repeat, self._bodies[index], self._charged_Ah)
            self._histories[repeat.tally.index] = history
        return history

    def _enclosing(self, repeat: ActiveRepeat) -> list[ActiveRepeat]:
        """It, and the repeats around it."""
        return self.sequencer.repeats[: self.sequencer.repeats.index(repeat) + 1]

    def _mark(self, repeat: ActiveRepeat, outline: Outline) -> Mark:
        cells = tuple(cell.mark() for cell in self.model.cells)
        return Mark(
            *(outline, cells, self.model.temperature_C),
            *(repeat.tally.elapsed_s, repeat.tally.energy_Wh, self.duration_s),
            self._charged_Ah,
            *(self._trips.checkpoint()[: 2 * len(cells) : 2], self._floating_s(), self._intervals),
            *(self.sequencer.interpreter.memory.cycle, len(self.results)),
        )

    def _floating_s(self) -> float:
        return sum(self._trips.checkpoint()[2 * len(self.model.cells) :: 2])

    def _leap_one_way(self, trend: Trend, charges_Ah: list[float]) -> None:
        """A pass that turns far enough begins the count anew, and then nothing adds up."""
        before, after, counts = trend.before, trend.after, list(self._trips.checkpoint())
        for index, charge_Ah in enumerate(charges_Ah):
            counted_Ah = after.one_way_Ah[index] - before.one_way_Ah[index]
            moved_Ah = after.cells[index].charge_Ah - before.cells[index].charge_Ah
            if math.isclose(counted_Ah, moved_Ah, rel_tol=1e-3):
                counts[2 * index] += charge_Ah
        self._trips.restore(counts)

    def _play_left(self, reason: str) -> dict[int, float]:
        """Such an end undoes whatever drift came before it, except in its step's first sample."""
        active, current_A = self.sequencer.active, self.reading.current_A
        if active is None or active.tally.elapsed_s <= self._dt_s:
            return {}
        holding = active.regulator.hold_V is not None
        anchored = any(
            (target.is_taper and holding)
            or (target.watched in ANCHORS and target.sign * current_A > 0)
            for each in (active, *self.sequencer.repeats)
            for target in each.targets
            if reason.endswith(target.text)
        )
        per_A = 1.01 * self._dt_s / 3600 / self._envelope.pack.capacity_Ah
        cells = self.model.cells if anchored else []
        return {index: per_A * abs(cell.current_A) for index, cell in enumerate(cells)}

    def _play(self, active: ActiveStep) -> None:
        sequencer, before = self.sequencer, self.reading
        self._dt_s = dt_s = self._strides.next_s(before, self.model.is_chamber_steady)
        setpoint = sequencer.setpoint(before, dt_s)
        if setpoint.direction not in (0, self._applied.direction):
            sequencer.switched_on()
        self._applied, self.reading = setpoint, self.model.step(setpoint, dt_s)
        self.time_s += dt_s
        sequencer.count(self.reading, dt_s, dt_s)
        self.findings.check_power(active, setpoint, self.reading)
        self._charged_Ah += max(self.reading.current_A, 0.0) * dt_s / 3600
        try:
            self._trips.check(self.reading, setpoint, dt_s)
            sequencer.check_own_limits(self.reading)
            self.findings.check_voltage(active, setpoint, self.reading)
            self._check_room(active)
            self._check_standstill(active, before.voltage_V, dt_s)
            self._end_if_full(active)
            sequencer.move_on(self.time_s, self.reading, dt_s)
        except (Trip, StalledHold) as trip:
            self._trip(sequencer.active or active, str(trip))

    def _trip(self, active: ActiveStep, cause: str) -> None:
        self.findings.tripped(active, self._applied, self.reading, cause, self.duration_s)
        # Going on from a cell past its limits would only report echoes of this.
        self.sequencer.abandon()

    def _end_if_full(self, active: ActiveStep) -> None:
        """The model has no peak of voltage and no heat, by which a nickel cell shows it is full."""
        if self.model.soc >= 1 and self.reading.current_A > 0:
            for end in active.step.ends:
                if end.watched in _ENDS_OF_A_FULL_CELL:
                    self.sequencer.end_step(self.time_s, end.text, end.watched)

    def _check_room(self, active: ActiveStep) -> None:
        if adrift := next((each for each in self.histories() if each.body.is_adrift), None):
            charged_Ah = self._charged_Ah - adrift.charged_before_Ah
            self.findings.check_room(
                active, self.reading, self.model.soc, charged_Ah, self.duration_s
            )

    def _awaits_a_time(self, active: ActiveStep, dt_s: float) -> bool:
        """Whether a timed end was still to come when this interval began."""
        joint_s = (each.time_to_joint_end_s(dt_s) for each in (active, *self.sequencer.repeats))
        return min(self.sequencer.time_to_deadline_s(), *joint_s) < math.inf

    def _check_standstill(self, active: ActiveStep, last_V: float, dt_s: float) -> None:
        reading = self.reading
        idle = abs(reading.current_A) < 1e-5 * self._envelope.pack.capacity_Ah
        is_still = idle and abs(reading.voltage_V - last_V) < 1e-4
        self._still_s += (
            dt_s if is_still and not self._awaits_a_time(active, dt_s) else -self._still_s
        )
        if self._still_s > _STILL_FOR_S:
            self.findings.report(
                active.step.line, "standstill", advice.endless_step(active.step, reading)
            )
            self.uncounted_s += self._still_s
            self.sequencer.end_step(self.time_s, "never")
