"""A parsed protocol: its steps, and the statements that compute and decide between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from cellbench.app.engine.protocol.dimensions import Measure
from cellbench.app.engine.protocol.formulas import Formula
from cellbench.app.engine.protocol.mistakes import Origin, line_of
from cellbench.app.engine.protocol.scope import Name
from cellbench.app.engine.protocol.steps import Bound, Computed, End, Step


@dataclass(frozen=True)
class Statement:
    line: int
    text: str

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return ()


@dataclass(frozen=True)
class WithFormula(Statement):
    formula: Formula

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return (self.formula,)


@dataclass(frozen=True)
class Repeat(Statement):
    count: int | None
    """None also while it is yet to be computed."""
    ends: tuple[End, ...] = ()
    after: int = 0
    """The index of the instruction that follows its `End`."""
    until: tuple[Formula, ...] = ()
    """Conditions that are checked after each pass."""
    name: Name | None = None
    each: tuple[Formula, ...] = ()
    """The values that a `For each` gives its `name`."""
    bounds: tuple[Bound, ...] = ()
    """They narrow the Vmax and Vmin of its ends."""
    computed: Computed[Repeat] | None = None

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return (*self.until, *self.each)


class EndRepeat(Statement): ...


@dataclass(frozen=True)
class Assign(WithFormula):
    name: Name
    is_recorded: bool = False
    shown_in: Measure | None = None


class Check(WithFormula): ...


class SetOneC(WithFormula): ...


@dataclass(frozen=True)
class Branch(WithFormula):
    otherwise: int = 0
    """The index to go on at if the condition does not hold."""
    after: int = 0
    """The index that follows its last `Else`."""


@dataclass(frozen=True)
class EndBranch(Statement):
    after: int = 0


@dataclass(frozen=True)
class Finish(Statement):
    reason: str
    fails: bool = False


class Leave(Statement): ...


class NextCycle(Statement): ...


class CountFromHere(Statement): ...


Instruction = Step | Statement


class Parameter(NamedTuple):
    name: Name
    formula: Formula
    """What it was set to, or else its default."""
    default: str
    line: int


@dataclass(frozen=True)
class Protocol:
    text: str
    source: str
    instructions: tuple[Instruction, ...]
    """Flat, with each `Do` and `Include` written out, so that a position in it is a few numbers
    that a resume can restore."""
    files: Mapping[str, str] = field(default_factory=dict)
    """The text of each profile and included file, by the name that the protocol calls it."""
    origins: tuple[Origin, ...] = ()
    """One for each instruction."""
    names: Mapping[str, Name] = field(default_factory=dict)
    parameters: tuple[Parameter, ...] = ()
    settings: Mapping[str, str] = field(default_factory=dict)
    """The parameters that were set, as they were typed."""

    def __deepcopy__(self, _memo: object) -> Protocol:
        return self

    def steps(self) -> list[Step]:
        return [each for each in self.instructions if isinstance(each, Step)]

    def has(self, kind: type[Statement]) -> bool:
        return any(isinstance(each, kind) for each in self.instructions)

    def line_at(self, index: int) -> int:
        return line_of(self.origins[index]) if index < len(self.origins) else 0

    def step_at(self, index: int) -> Step:
        step = self.instructions[index]
        assert isinstance(step, Step)
        return step

    def repeat_at(self, index: int) -> Repeat:
        repeat = self.instructions[index]
        assert isinstance(repeat, Repeat)
        return repeat

    def around(self, index: int) -> list[int]:
        """The indices of the repeats that hold that instruction, from the outermost."""
        before = enumerate(self.instructions[:index])
        return [at for at, each in before if isinstance(each, Repeat) and index < each.after]


def reads_of(instruction: Instruction) -> frozenset[str]:
    """The names of the values that it may read."""
    computed = instruction.computed if isinstance(instruction, Step | Repeat) else None
    formulas = instruction.formulas if isinstance(instruction, Statement) else ()
    return frozenset(computed.reads if computed else ()).union(*(f.reads() for f in formulas))
