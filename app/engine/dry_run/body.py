"""What the text of a repeat tells the dry run, before any pass is played."""

from collections.abc import Sequence
from typing import NamedTuple

from cellbench.app.engine.protocol import program
from cellbench.app.engine.protocol.program import Instruction, Protocol, Repeat, reads_of
from cellbench.app.engine.protocol.steps import Step, Watched, held_voltage
from cellbench.app.engine.protocol.values import ONE_C
from cellbench.app.engine.sequencer.ends import VOLTAGES

ANCHORS = (*VOLTAGES, Watched.SOC)


class Body(NamedTuple):
    is_adrift: bool
    """Nothing in it or around it looks at the voltage."""
    may_leap: bool
    """Its passes differ by nothing but the state of the cell."""
    restarts_count: bool


def body_of(protocol: Protocol, index: int, around: Sequence[Repeat]) -> Body:
    repeat = protocol.repeat_at(index)
    body = protocol.instructions[index : repeat.after]
    restarts_count = any(isinstance(each, program.CountFromHere) for each in body)
    clocks = {"cycle", "test time"}
    clocks |= set() if restarts_count else {"counted charge", "counted energy"}
    return Body(
        not any(map(_can_anchor, (*around, *body))),
        not repeat.each and not _depends_on_its_pass(body, clocks),
        restarts_count,
    )


def _depends_on_its_pass(body: Sequence[Instruction], clocks: set[str]) -> bool:
    """Whether a name adds up from pass to pass, or a clock steers anything."""
    sources: dict[str, set[str]] = {}
    steering: set[str] = set()
    for each in body:
        if isinstance(each, program.Assign):
            sources.setdefault(each.name.key, set()).update(reads_of(each))
        elif isinstance(each, program.SetOneC):
            sources.setdefault(ONE_C, set()).update(reads_of(each))
        else:
            steering |= reads_of(each)
    adds_up = any(name in _behind(reads, sources) for name, reads in sources.items())
    return adds_up or bool(clocks & _behind(steering, sources))


def _behind(names: set[str], sources: dict[str, set[str]]) -> set[str]:
    found, pending = set(names), list(names)
    while pending:
        new = sources.get(pending.pop(), set()) - found
        found |= new
        pending += new
    return found


def _can_anchor(instruction: Instruction) -> bool:
    """Whether it looks at the cell's voltage, so that errors in the charge cannot add up."""
    if isinstance(instruction, Step) and held_voltage(instruction.action):
        return True
    ends = instruction.ends if isinstance(instruction, Step | Repeat) else ()
    return any(end.watched in ANCHORS for end in ends)
