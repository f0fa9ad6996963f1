"""Where a run is in its protocol, for its status."""

from collections.abc import Sequence

from cellbench.app.engine.protocol import program
from cellbench.app.engine.protocol.program import Instruction
from cellbench.app.engine.protocol.steps import Step
from cellbench.app.engine.sequencer.underway import ActiveRepeat
from cellbench.app.engine.status import Pass


def passes_of(repeats: Sequence[ActiveRepeat]) -> tuple[Pass, ...]:
    return tuple(
        Pass(each.repeat.line, each.passes.done + 1, each.repeat.count) for each in repeats
    )


def step_after(
    instructions: Sequence[Instruction], index: int, repeats: Sequence[ActiveRepeat]
) -> Step | None:
    """The first step from `index` on, unless a condition ends a repeat before its count.

    None also where the protocol has yet to decide.
    """
    still_open = list(repeats)
    while index < len(instructions):
        instruction = instructions[index]
        index += 1
        match instruction:
            case Step():
                return instruction
            case program.Branch() | program.Finish() | program.Leave():
                return None
            case program.EndBranch():
                index = instruction.after
            case program.EndRepeat():
                closing = still_open.pop()
                index = index if closing.is_last_pass else closing.tally.index + 1
    return None
