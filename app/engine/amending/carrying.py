"""Where a run stands after a change, from where it stood. It is the same live and in the store."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import NamedTuple

from cellbench.app.engine.amending.alignment import wording
from cellbench.app.engine.amending.draft import Draft
from cellbench.app.engine.amending.places import (
    MOST_LINES_NAMED,
    image_of,
    index_of_line,
    start_of_what_is_left,
)
from cellbench.app.engine.amending.tallies import carried_repeats, carried_step
from cellbench.app.engine.amending.variables import Variables
from cellbench.app.engine.checkpoint import LastStep, Position, Tally
from cellbench.app.engine.protocol import program
from cellbench.app.engine.protocol.mistakes import Mistake, ProtocolError
from cellbench.app.engine.protocol.program import Protocol, Repeat, reads_of
from cellbench.app.engine.protocol.steps import SetChamber, Step
from cellbench.app.engine.safety.protocol_checks import objections_with
from cellbench.app.engine.safety.relay_sequence import relay_objection
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.memory import as_at_first, values_of
from cellbench.app.engine.sequencer.results import Place, context_of
from cellbench.db.store.records import Result, Revision


@dataclass(frozen=True)
class Outcome:
    """What the operator is told."""

    amendment: int
    """Its number, by which a checkpoint shows that it has it."""
    revision: int
    line: int
    """Where the run goes on, or 0 if nothing is left of it."""
    goes_on: str
    notes: tuple[str, ...]


class Carried(NamedTuple):
    position: Position
    outcome: Outcome
    summary: str
    step_ends_as: str
    """If the step under way does not go on."""
    revision: Revision | None
    results: tuple[Result, ...]


def carry(
    draft: Draft,
    at: Position,
    envelope: Envelope,
    time_s: float,
    revision: int,
    voltage_V: float | None = None,
) -> Carried:
    """Raises `InputError` if the run could not go on there."""
    old, new = draft.old, draft.new
    kept = image_of(draft, at.index)
    index = kept if draft.line is None else index_of_line(new, draft.line, kept)
    variables = Variables(draft, at.memory, envelope, index)
    memory = variables.memory
    repeats = carried_repeats(draft, at, index, variables, time_s)
    step = carried_step(draft, at, variables, envelope) if draft.line is None else None
    if (tally := at.step) and step is None and old.step_at(tally.index).acts_on_cell:
        memory.last_step = LastStep(tally.charge_Ah, tally.energy_Wh, tally.elapsed_s, voltage_V)
    cycle = memory.cycle if old.has(program.NextCycle) else _outermost_pass(at)
    memory.cycle, memory.ending = cycle, ""
    memory.amendment_count += 1
    position = replace(at, next=index + bool(step), step=step, repeats=repeats, memory=memory)
    _check(new, position, envelope)
    context = context_of((old.repeat_at(tally.index), passes.done) for tally, passes in at.repeats)
    left_out = new.instructions[start_of_what_is_left(new, kept, index) : index] * (index > kept)
    results = tuple(Place(memory, time_s, cycle, context).passed_over(left_out))
    notes = [*variables.notes(), *_behind(draft, position, variables)]
    notes += ["The checks that are jumped over leave the verdict open."] * bool(results)
    revision += draft.is_revision
    outcome = Outcome(
        memory.amendment_count,
        revision,
        new.line_at(index),
        _in_words(draft, at, position),
        tuple(notes),
    )
    opening = (
        f"Revision {revision} of the protocol." if draft.is_revision else "Changed by the operator."
    )
    summary = " ".join((opening, *notes, outcome.goes_on))
    record = Revision(
        revision, time_s, datetime.now(UTC), summary, new.text, new.files, new.settings
    )
    ends_as = "the protocol was revised" if draft.line is None else "the operator jumped"
    return Carried(
        position, outcome, summary, ends_as, record if draft.is_revision else None, results
    )


def _outermost_pass(at: Position) -> int:
    return at.repeats[0][1].done + 1 if at.repeats else 0


def _check(protocol: Protocol, position: Position, envelope: Envelope) -> None:
    """The repeats that the run is in, and its step, with the values that they would have."""
    values = values_of(position.memory, envelope)
    closed = frozenset(name for name, is_closed in position.relays.items() if is_closed)
    for tally in (
        *(each for each, _ in position.repeats),
        position.step or Tally(position.next, 0.0),
    ):
        line = (
            protocol.instructions[tally.index] if tally.index < len(protocol.instructions) else None
        )
        if isinstance(line, Step | Repeat):
            found = objections_with(line, as_at_first(dict(tally.inputs), values), envelope)
            if isinstance(line, Step) and (relays := relay_objection(line, closed, envelope)):
                found.append(relays)
            if found:
                origin = protocol.origins[tally.index]
                raise ProtocolError(
                    [Mistake(0, *each).at(origin) for each in found], protocol.source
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
        named = ", ".join(map(str, list(lines)[:MOST_LINES_NAMED]))
        more = " and more" * (len(lines) > MOST_LINES_NAMED)
        which = f"lines {named}{more}" if len(lines) > 1 else f"line {named}"
        yield f"The run is past {which}, so the change has no effect there."


def _lasts(instruction: program.Instruction) -> bool:
    if isinstance(instruction, Step):
        return isinstance(instruction.action, SetChamber)
    return isinstance(instruction, program.Assign | program.SetOneC)


def _in_words(draft: Draft, before: Position, position: Position) -> str:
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
