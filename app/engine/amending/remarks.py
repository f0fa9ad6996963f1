"""What the operator is told of a change."""

from collections.abc import Iterable, Iterator, Sequence

from cellbench.app.engine.amending.alignment import wording
from cellbench.app.engine.amending.draft import Draft
from cellbench.app.engine.amending.places import MOST_LINES_NAMED
from cellbench.app.engine.amending.variables import Variables
from cellbench.app.engine.checkpoint import Position
from cellbench.app.engine.protocol import program
from cellbench.app.engine.protocol.program import Instruction, reads_of
from cellbench.app.engine.protocol.steps import SetChamber, Step


def notes_on(
    draft: Draft, position: Position, variables: Variables, left_out: Sequence[Instruction]
) -> Iterator[str]:
    yield from variables.notes()
    yield from _behind(draft, position, variables)
    for key in draft.values:
        if line := _next_assignment(draft.new.instructions[position.next :], key):
            yield f"Line {line} will give {draft.new.names[key].spelling} another value."
    settings = (
        each
        for each in left_out
        if isinstance(each, program.SetOneC) or (isinstance(each, Step) and not each.acts_on_cell)
    )
    if lines := _lines(each.line for each in settings):
        yield f"The jump leaves out what is set or asked for on {lines}."


def _next_assignment(ahead: Sequence[Instruction], key: str) -> int:
    """Its line, if it comes before anything reads the name."""
    for each in ahead:
        if key in reads_of(each):
            break
        if isinstance(each, program.Assign) and each.name.key == key:
            return each.line
    return 0


def _lines(numbers: Iterable[int]) -> str:
    lines = list(map(str, dict.fromkeys(numbers)))
    more = " and more" * (len(lines) > MOST_LINES_NAMED)
    return (
        f"line{'s' * (len(lines) > 1)} {', '.join(lines[:MOST_LINES_NAMED])}{more}" if lines else ""
    )


def _behind(draft: Draft, position: Position, variables: Variables) -> Iterator[str]:
    """The lines that are changed, or that set something by a changed value, to no effect."""
    old, new = draft.old.instructions, draft.new.instructions
    same = {
        image
        for each, image in zip(old, draft.images, strict=True)
        if image is not None and wording(each.text) == wording(new[image].text)
    }
    ahead = position.repeats[0][0].index if position.repeats else position.index
    lines = {
        each.line: None
        for index, each in enumerate(new[:ahead])
        if (index not in same or (_lasts(each) and reads_of(each) & variables.changed))
        and not (isinstance(each, program.Assign) and each.name.key in variables.changed)
    }
    for each in new[ahead:]:
        lines.pop(each.line, None)
    if lines:
        yield f"The run is past {_lines(lines)}, so the change has no effect there."


def _lasts(instruction: Instruction) -> bool:
    if isinstance(instruction, Step):
        return isinstance(instruction.action, SetChamber)
    return isinstance(instruction, program.Assign | program.SetOneC)


def where_it_goes_on(draft: Draft, before: Position, position: Position) -> str:
    new, index = draft.new, position.index
    ending = "The step under way ends. " if before.step and not position.step else ""
    if index >= len(new.instructions):
        return f"{ending}Nothing is left to run, so the run completes."
    line = f"line {new.line_at(index)} ('{new.instructions[index].text}')"
    passes = "".join(
        f", in pass {passes.done + 1} of the loop on line {new.line_at(tally.index)}"
        for tally, passes in position.repeats
    )
    if position.step:
        return f"The step under way goes on as {line}, with its time and charge so far{passes}."
    return f"{ending}The run goes on at {line}{passes}."
