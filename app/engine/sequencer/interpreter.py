"""What happens between two steps: computing, deciding, and going round loops."""

import math
from dataclasses import replace

from cellbench.app.engine.checkpoint import LastStep, Memory, Passes, Tally
from cellbench.app.engine.protocol import dimensions, program
from cellbench.app.engine.protocol.formulas import Formula
from cellbench.app.engine.protocol.program import Instruction, Protocol, Repeat
from cellbench.app.engine.protocol.steps import Step
from cellbench.app.engine.protocol.values import UNKNOWN, CannotCompute, Noting, Values
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.memory import (
    Now,
    as_at_first,
    assign,
    inputs_in_words,
    require_known,
    settle,
    values_of,
)
from cellbench.app.engine.sequencer.results import Place, context_of
from cellbench.app.engine.sequencer.stage import Stage
from cellbench.app.engine.sequencer.underway import ActiveRepeat
from cellbench.estimation.core.errors import CellbenchError

_MOST_MOVES_IN_LOOPS_WITHOUT_A_STEP = 10_000


class EndlessRepeat(CellbenchError):
    def __init__(self, repeat: Repeat) -> None:
        super().__init__(f"'{repeat.text}' can never end: none of its steps takes any time.")
        self.line = repeat.line


class Interpreter:
    """An instruction that raises `CannotCompute` has changed nothing, and stays the next one."""

    def __init__(self, protocol: Protocol, envelope: Envelope, stage: Stage) -> None:
        self._envelope, self._stage = envelope, stage
        self.memory = Memory()
        self.repeats: list[ActiveRepeat] = []
        self.pause_after = ""
        self._moves = 0
        self.follow(protocol, 0)
        for name, formula, _, _ in protocol.parameters:
            assign(self.memory, name, formula.evaluate(values_of(self.memory, envelope)), envelope)

    def follow(self, protocol: Protocol, index: int) -> None:
        self.protocol, self.next = protocol, index
        self.counts_own_cycles = protocol.has(program.NextCycle)

    @property
    def instruction(self) -> Instruction | None:
        """The next one."""
        instructions = self.protocol.instructions
        return instructions[self.next] if self.next < len(instructions) else None

    @property
    def cycle(self) -> int:
        """As the protocol counts, or else the pass of the outermost repeat. 0 is outside any."""
        if self.counts_own_cycles:
            return self.memory.cycle
        return self.repeats[0].passes.done + 1 if self.repeats else 0

    def values(self, now: Now) -> Values:
        return values_of(self.memory, self._envelope, now, self.cycle)

    def step_begun(self) -> None:
        self.next, self._moves = self.next + 1, 0

    def note_operators_time(self) -> None:
        """A pass that has waited for the operator has taken time, though none is counted."""
        for each in self.repeats:
            each.passes.began_s = -1.0

    def carry_out(self, now: Now) -> None:
        """The next instruction, which is no step."""
        self._moves += 1
        match statement := self.instruction:
            case Repeat():
                self._enter(now)
            case program.EndRepeat():
                self._finish_pass(now)
            case program.Leave():
                self.leave(len(self.repeats) - 1, f"line {statement.line}")
            case program.Branch():
                self.next = (
                    self.next + 1 if self._holds(statement.formula, now) else statement.otherwise
                )
            case program.EndBranch():
                self.next = statement.after
            case program.Finish():
                self._finish(statement, now)
            case _:
                self._compute(statement, now)
                self.next += 1

    def skip(self, now: Now) -> None:
        """Leaves the next instruction out, with the block that it opens or closes."""
        instruction, instructions, start = self.instruction, self.protocol.instructions, self.next
        if isinstance(instruction, program.EndRepeat):
            start = self.repeats[-1].tally.index
            self.leave(len(self.repeats) - 1, "the operator's word")
        else:
            self.next = (
                instruction.after if isinstance(instruction, Repeat | program.Branch) else start + 1
            )
        # What follows must not take the values of an earlier pass for this one's.
        if isinstance(instruction, program.Assign):
            assign(self.memory, instruction.name, UNKNOWN, self._envelope)
        elif isinstance(instruction, Step):
            self.memory.last_step = LastStep()
        for result in self._place(now).passed_over(instructions[start : self.next]):
            self._stage.record_result(result)

    def open_repeat(self, tally: Tally, passes: Passes, now: Now) -> ActiveRepeat:
        written = self.protocol.repeat_at(tally.index)
        values = as_at_first(tally.inputs, self.values(now))
        repeat, tally.inputs = settle(written, self.memory, values)
        repeat = replace(repeat, after=written.after)
        return ActiveRepeat(repeat, tally, passes, self._envelope, now.reading, now.counted)

    def leave(self, depth: int, reason: str) -> None:
        repeat = self.repeats[depth].repeat
        if repeat.ends or reason != "its count":
            self._stage.note("repeat", f"The repeat on line {repeat.line} ended on {reason}.")
        self.next = repeat.after
        del self.repeats[depth:]
        self._note_pass_boundary(depth)

    def _compute(self, statement: Instruction | None, now: Now) -> None:
        memory, values = self.memory, Noting(self.values(now))
        match statement:
            case program.Assign():
                value = statement.formula.evaluate(values)
                assign(memory, statement.name, value, self._envelope)
                if statement.is_recorded:
                    self._stage.record_result(self._place(now).value(statement, value.number))
            case program.Check():
                truth = statement.formula.evaluate(values).number
                shown = inputs_in_words(values.read, self.protocol, memory)
                passed = None if math.isnan(truth) else bool(truth)
                self._stage.record_result(self._place(now).check(statement, passed, shown))
            case program.SetOneC():
                self._set_one_c(statement.formula, values)
            case program.NextCycle():
                memory.cycle += 1
                self._note_cycle_boundary()
            case program.CountFromHere():
                now.counted.charge_Ah = now.counted.energy_Wh = 0.0

    def _set_one_c(self, formula: Formula, values: Noting) -> None:
        number = formula.evaluate(values).number
        require_known(values)
        one_C_A = number / 3600 if formula.dimension == dimensions.CHARGE else number
        words = dimensions.worded(one_C_A, dimensions.CURRENT)
        if one_C_A <= 0:
            raise CannotCompute(f"1C must be above zero, and would be {words}.")
        self.memory.one_C_A = one_C_A
        self._stage.note("c_rate", f"1C is now {words}.")

    def _holds(self, condition: Formula, now: Now) -> bool:
        truth = condition.evaluate(values := Noting(self.values(now))).number
        if math.isnan(truth):
            require_known(values)
        return bool(truth)

    def _finish(self, finish: program.Finish, now: Now) -> None:
        if finish.fails:
            self._stage.record_result(self._place(now).check(finish, False, ""))
        self.memory.ending = finish.reason
        self.repeats.clear()
        self.next = len(self.protocol.instructions)

    def _enter(self, now: Now) -> None:
        active = self.open_repeat(Tally(self.next, now.time_s), Passes(), now)
        repeat = active.repeat
        if repeat.name:
            value = repeat.each[0].evaluate(self.values(now))
            assign(self.memory, repeat.name, value, self._envelope)
        self._note_pass_boundary(len(self.repeats))
        self.repeats.append(active)
        self.next += 1
        met = active.met(now.reading)
        if met or repeat.count == 0:
            self.leave(len(self.repeats) - 1, met.text if met else "its count")

    def _finish_pass(self, now: Now) -> None:
        active, depth = self.repeats[-1], len(self.repeats) - 1
        repeat, following = active.repeat, None
        decided = next(
            (f"until {each.text}" for each in repeat.until if self._holds(each, now)), ""
        )
        if repeat.name and not active.is_last_pass:
            following = repeat.each[active.passes.done + 1].evaluate(self.values(now))
        took_time = active.tally.elapsed_s > active.passes.began_s
        self._stage.pass_finished(active)
        if reason := active.finish_pass() or decided:
            self.leave(depth, reason)
            return
        most_moves = _MOST_MOVES_IN_LOOPS_WITHOUT_A_STEP + len(self.protocol.instructions)
        if (repeat.count is None and not took_time) or self._moves > most_moves:
            raise EndlessRepeat(repeat)
        if repeat.name and following is not None:
            assign(self.memory, repeat.name, following, self._envelope)
        self.next = active.tally.index + 1
        self._note_pass_boundary(depth)

    def _note_pass_boundary(self, depth: int) -> None:
        if depth == 0 and not self.counts_own_cycles:
            self._note_cycle_boundary()

    def _note_cycle_boundary(self) -> None:
        if self.pause_after == "cycle":
            self.pause_after = "step"

    def _place(self, now: Now) -> Place:
        context = context_of((each.repeat, each.passes.done) for each in self.repeats)
        return Place(self.memory, now.time_s, self.cycle, context)
