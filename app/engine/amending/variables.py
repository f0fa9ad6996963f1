"""A run's variables under a changed protocol."""

from collections import Counter
from collections.abc import Iterator

from cellbench.app.engine.amending.alignment import wording
from cellbench.app.engine.amending.draft import Draft
from cellbench.app.engine.checkpoint import Memory
from cellbench.app.engine.protocol import program
from cellbench.app.engine.protocol.formulas import Formula
from cellbench.app.engine.protocol.program import Protocol
from cellbench.app.engine.protocol.values import OF_THE_CELL, CannotCompute, Noting
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.memory import (
    assign,
    require_known,
    values_of,
    variables_in_words,
)
from cellbench.estimation.core.errors import InputError


class Variables:
    """They keep their values. Those that the text alone decides follow the new text."""

    def __init__(self, draft: Draft, memory: Memory, envelope: Envelope, index: int) -> None:
        """`index` is where the run goes on."""
        self._draft, self._envelope = draft, envelope
        self._before = variables_in_words(draft.old, memory)
        self.memory = memory.copy()
        self.changed: set[str] = set()
        old, new = draft.old.names, draft.new.names
        for key in memory.variables:
            if key not in new or new[key].dimension != old[key].dimension:
                del self.memory.variables[key]
                self.changed.add(key)
        earlier = {key: wording(formula.text) for key, formula, _ in _constants(draft.old)}
        constants = list(_constants(draft.new))
        for key, formula, at in constants:
            is_new = earlier.get(key) != wording(formula.text) or key not in self.memory.variables
            if key in draft.values:
                self.set(key, draft.values[key])
            elif at < index and (is_new or formula.reads() & self.changed):
                self.set(key, formula)
        for key in draft.values.keys() - {key for key, _, _ in constants}:
            self.set(key, draft.values[key])

    def set(self, key: str, formula: Formula) -> None:
        name, values = self._draft.new.names[key], Noting(values_of(self.memory, self._envelope))
        try:
            value = formula.evaluate(values)
            require_known(values)
        except CannotCompute as error:
            raise InputError(
                f"{name.spelling!r} cannot be set to {formula.text!r}. {error}"
            ) from None
        assign(self.memory, name, value, self._envelope)
        self.changed.add(key)

    def notes(self) -> Iterator[str]:
        before = {name.casefold(): words for name, words in self._before.items()}
        for name, words in variables_in_words(self._draft.new, self.memory).items():
            if (was := before.get(name.casefold())) != words and name.casefold() in self.changed:
                yield f"{name} is {words}" + (f", and was {was}." if was else ".")


def _constants(protocol: Protocol) -> Iterator[tuple[str, Formula, int]]:
    """The parameters, and each `Let` outside all blocks that alone gives its name a value, from
    nothing that the run measures. With the index of each."""
    named = (getattr(each, "name", None) for each in protocol.instructions)
    assignments = Counter(name.key for name in named if name)
    fixed, block_end = set(OF_THE_CELL), 0
    for name, formula, _, _ in protocol.parameters:
        fixed |= set() if assignments[name.key] else {name.key}
        assignments[name.key] += 1
        yield name.key, formula, -1
    for index, each in enumerate(protocol.instructions):
        if isinstance(each, program.Repeat | program.Branch):
            block_end = max(block_end, each.after)
        if index < block_end or not isinstance(each, program.Assign) or each.is_recorded:
            continue
        if assignments[each.name.key] == 1 and each.formula.reads() <= fixed:
            fixed.add(each.name.key)
            yield each.name.key, each.formula, index
