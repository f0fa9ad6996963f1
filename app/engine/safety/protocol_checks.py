"""All that can be found wrong with a protocol on a cell and a bench before it runs."""

import math
from collections.abc import Iterator

from cellbench.app.engine.checkpoint import Memory
from cellbench.app.engine.protocol import program
from cellbench.app.engine.protocol.mistakes import Mistake, ProtocolError
from cellbench.app.engine.protocol.program import Instruction, Protocol, Repeat, reads_of
from cellbench.app.engine.protocol.steps import Step
from cellbench.app.engine.protocol.values import CannotCompute, Values
from cellbench.app.engine.safety.relay_sequence import relay_objections
from cellbench.app.engine.safety.suitability import (
    NO_TEMPERATURE,
    Objection,
    objections_to_line,
)
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.memory import assign, stands_as_written, values_of
from cellbench.estimation.core import columns

_MOST_VARIANTS = 64


def unsuitable(protocol: Protocol, envelope: Envelope) -> list[Mistake]:
    memory = Memory()
    for name, formula, _, line in protocol.parameters:
        try:
            assign(memory, name, formula.evaluate(values_of(memory, envelope)), envelope)
        except CannotCompute as error:
            return [Mistake(line, 1, f"{name.spelling!r} has no value. {error}", "", name.spelling)]
    found = [*_lines(protocol, memory, envelope), *relay_objections(protocol, envelope)]
    mistakes = (Mistake(0, *objection).at(protocol.origins[index]) for index, objection in found)
    return sorted(dict.fromkeys(mistakes), key=lambda each: each.line)


def objections_with(line: Step | Repeat, values: Values, envelope: Envelope) -> list[Objection]:
    """To the line as it is with these values, as far as they are known."""
    try:
        settled = line.computed.read(values) if line.computed else line
    except ProtocolError as error:
        return [(each.column, each.message, each.suggestion) for each in error.mistakes]
    except CannotCompute as error:
        return [(1, str(error), "")]
    return list(objections_to_line(settled, envelope))


def _lines(
    protocol: Protocol, memory: Memory, envelope: Envelope
) -> Iterator[tuple[int, Objection]]:
    """By the parameters and the lists of `For each`, except where an `If` may guard a line."""
    assigned = {each.name.key for each in protocol.instructions if isinstance(each, program.Assign)}
    for key in assigned:
        memory.variables.pop(key, None)
    lists: list[Repeat] = []
    guarded_until = 0
    for index, each in enumerate(protocol.instructions):
        yield from ((index, objection) for objection in _missing_sensors(each, envelope))
        lists = [repeat for repeat in lists if index < repeat.after]
        if isinstance(each, program.Branch):
            guarded_until = max(guarded_until, each.after)
        elif isinstance(each, program.SetOneC):
            memory.one_C_A = math.nan
        elif isinstance(each, Repeat) and each.name:
            memory.variables.pop(each.name.key, None)
            lists += [each] * (each.name.key not in assigned)
        elif isinstance(each, Step | Repeat):
            if stands_as_written(each, memory):
                yield from ((index, objection) for objection in objections_to_line(each, envelope))
                continue
            known = (
                [Memory(one_C_A=memory.one_C_A)]
                if index < guarded_until
                else _variants(memory, lists, envelope)
            )
            for variant in known:
                found = objections_with(each, values_of(variant, envelope), envelope)
                yield from ((index, objection) for objection in found)


def _variants(memory: Memory, lists: list[Repeat], envelope: Envelope) -> Iterator[Memory]:
    """Each value of each list comes up once at least."""
    for turn in range(min(max((len(each.each) for each in lists), default=1), _MOST_VARIANTS)):
        variant = memory.copy()
        for repeat in lists:
            assert repeat.name is not None
            try:
                value = repeat.each[turn % len(repeat.each)].evaluate(values_of(variant, envelope))
            except CannotCompute:
                continue
            assign(variant, repeat.name, value, envelope)
        yield variant


def _missing_sensors(instruction: Instruction, envelope: Envelope) -> Iterator[Objection]:
    reads, bench = reads_of(instruction), envelope.bench
    if "temperature" in reads and not bench.has_temperature:
        yield 1, NO_TEMPERATURE, "Add one to its file."
    if "ambient temperature" in reads and columns.AMBIENT_TEMPERATURE not in bench.channels:
        hint = f"Add the channel {columns.AMBIENT_TEMPERATURE!r} to its file."
        yield 1, "The bench does not measure the ambient temperature.", hint
