"""Where a run stands after a change, from where it stood. It is the same live and in the store."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import NamedTuple

from cellbench.app.engine.amending.draft import Draft
from cellbench.app.engine.amending.places import (
    image_of,
    index_of_line,
    start_of_what_is_left,
)
from cellbench.app.engine.amending.remarks import notes_on, where_it_goes_on
from cellbench.app.engine.amending.tallies import carried_repeats, carried_step
from cellbench.app.engine.amending.variables import Variables
from cellbench.app.engine.checkpoint import LastStep, Position, Tally
from cellbench.app.engine.protocol import program
from cellbench.app.engine.protocol.mistakes import Mistake, ProtocolError
from cellbench.app.engine.protocol.program import Instruction, Protocol, Repeat, reads_of
from cellbench.app.engine.protocol.steps import Step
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
) -> Carried:
    """Raises `InputError` if the run could not go on there."""
    old, new = draft.old, draft.new
    kept = image_of(draft, at.index)
    index = kept if draft.line is None else index_of_line(new, draft.line, kept)
    variables = Variables(draft, at.memory, envelope, index)
    memory = variables.memory
    repeats = carried_repeats(draft, at, index, variables, time_s)
    step = carried_step(draft, at, variables, envelope) if draft.line is None else None
    left_out = new.instructions[start_of_what_is_left(new, kept, index) : index] * (index > kept)
    dropped = [old.step_at(at.step.index)] if at.step and step is None else []
    if any(isinstance(each, Step) and each.acts_on_cell for each in (*dropped, *left_out)):
        memory.last_step = LastStep()
    cycle = memory.cycle if old.has(program.NextCycle) else _outermost_pass(at)
    memory.cycle, memory.ending = cycle, ""
    memory.amendment_count += 1
    position = replace(at, next=index + bool(step), step=step, repeats=repeats, memory=memory)
    _check(new, position, envelope)
    context = context_of((old.repeat_at(tally.index), passes.done) for tally, passes in at.repeats)
    unmade = (*left_out, *_checks_on_stale_values(left_out, new.instructions[index:]))
    results = tuple(Place(memory, time_s, cycle, context).passed_over(unmade))
    notes = list(notes_on(draft, position, variables, left_out))
    notes += ["The checks that are jumped over leave the verdict open."] * bool(results)
    revision += draft.is_revision
    outcome = Outcome(
        memory.amendment_count,
        revision,
        new.line_at(index),
        where_it_goes_on(draft, at, position),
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


def _checks_on_stale_values(
    left_out: Sequence[Instruction], ahead: Sequence[Instruction]
) -> Iterator[Instruction]:
    """They would judge what an earlier pass has measured."""
    stale = {each.name.key for each in left_out if isinstance(each, program.Assign)}
    for each in ahead if stale else ():
        is_stale = bool(reads_of(each) & stale)
        if isinstance(each, program.Assign):
            (stale.add if is_stale else stale.discard)(each.name.key)
        elif isinstance(each, program.Check) and is_stale:
            yield each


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
            found = objections_with(line, as_at_first(tally.inputs, values), envelope)
            if isinstance(line, Step) and (relays := relay_objection(line, closed, envelope)):
                found.append(relays)
            if found:
                origin = protocol.origins[tally.index]
                raise ProtocolError(
                    [Mistake(0, *each).at(origin) for each in found], protocol.source
                )
