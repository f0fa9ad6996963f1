"""The records of what a protocol measures and checks."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cellbench.app.engine.checkpoint import Memory
from cellbench.app.engine.protocol import dimensions, program
from cellbench.db.store.records import Result


class Place(NamedTuple):
    """When and where in a run results are made. It numbers them in `memory`."""

    memory: Memory
    time_s: float
    cycle: int
    context: str

    def value(self, assign: program.Assign, number: float) -> Result:
        dimension = assign.name.dimension
        assert dimension is not None
        unit = dimensions.stored_in(dimension)
        return Result(
            *(self._number(), self.time_s, assign.line, self.cycle, assign.name.spelling),
            value=None if math.isnan(number) else number / unit.factor,
            unit=unit.text,
            shown=dimensions.worded(number, dimension, assign.shown_in),
            context=self.context,
        )

    def check(
        self, check: program.Check | program.Finish, passed: bool | None, shown: str
    ) -> Result:
        name = check.formula.text if isinstance(check, program.Check) else check.reason or "Fail"
        return Result(
            *(self._number(), self.time_s, check.line, self.cycle, name),
            shown=shown,
            context=self.context,
            is_check=True,
            passed=passed,
        )

    def passed_over(self, instructions: Iterable[program.Instruction]) -> Iterator[Result]:
        """A cell has not passed the checks that the operator left out."""
        for each in instructions:
            if isinstance(each, program.Check) or (isinstance(each, program.Finish) and each.fails):
                yield self.check(each, None, "left out by the operator")

    def _number(self) -> int:
        self.memory.result_count += 1
        return self.memory.result_count


def context_of(passes: Iterable[tuple[program.Repeat, int]]) -> str:
    """From each repeat under way, and the passes that it has done."""
    return ", ".join(
        f"{repeat.name.spelling} = {repeat.each[done].text}"
        for repeat, done in passes
        if repeat.name
    )
