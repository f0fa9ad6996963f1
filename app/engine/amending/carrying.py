"""Where a run stands after a change, from where it stood. It is the same live and in the store."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import NamedTuple

from cellbench.app.engine.amending.alignment import wording
from cellbench.app.engine.amending.draft import Draft
from cellbench.app.engine.amending.variables import Variables
from cellbench.app.engine.checkpoint import LastStep, Passes, Position, Tally
from cellbench.app.engine.protocol import program
from cellbench.app.engine.protocol.mistakes import Mistake, ProtocolError
from cellbench.app.engine.protocol.program import Protocol, Repeat
from cellbench.app.engine.protocol.steps import Drive, Hold, Step
from cellbench.app.engine.safety.protocol_checks import objections_with
from cellbench.app.engine.safety.relay_sequence import relay_objection
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.memory import as_at_first, values_of
from cellbench.app.engine.sequencer.results import Place, context_of
from cellbench.db.store.records import Result, Revision
from cellbench.estimation.core.errors import InputError

_MOST_LINES_NAMED = 8


@dataclass(frozen=True)
class Outcome:
    """What the operator is told."""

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
    kept = _image_of_place(draft, at)
    index = kept if draft.line is None else _index_of_line(new, draft.line, kept)
    variables = Variables(draft, at.memory, envelope, index)
    memory = variables.memory
    repeats = tuple(_repeat(draft, at, each, variables, time_s) for each in new.around(index))
    step = None
    if at.step and draft.line is None and _goes_on(draft, at.step.index):
        step = _moved(draft, at.step, variables)
    elif at.step and _step(old, at.step.index).acts_on_cell:
        tally = at.step
        memory.last_step = LastStep(tally.charge_Ah, tally.energy_Wh, tally.elapsed_s, voltage_V)
    cycle = memory.cycle if old.has(program.NextCycle) else _outermost_pass(at)
    memory.cycle, memory.ending = cycle, ""
    position = replace(at, next=index + bool(step), step=step, repeats=repeats, memory=memory)
    _check(new, position, envelope)
    context = context_of((old.repeat_at(tally.index), passes.done) for tally, passes in at.repeats)
    left_out = new.instructions[_start_of_what_is_left(new, kept, index) : index] * (index > kept)
    results = tuple(Place(memory, time_s, cycle, context).passed_over(left_out))
    notes = [*variables.notes(), *_behind(draft, position, variables)]
    notes += ["The checks that are jumped over leave the verdict open."] * bool(results)
    revision += draft.is_revision
    outcome = Outcome(revision, new.line_at(index), _in_words(draft, at, position), tuple(notes))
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


def _image_of_place(draft: Draft, at: Position) -> int:
    """If its line is gone, the run goes on after the nearest one above it that is still there."""
    if at.index < len(draft.images) and (image := draft.images[at.index]) is not None:
        return image
    above = (image for image in reversed(draft.images[: at.index]) if image is not None)
    return next(above, -1) + 1


def _index_of_line(protocol: Protocol, line: int, near: int) -> int:
    """A line of a definition is there once for each `Do`, so it takes the one that runs now."""
    starts: dict[tuple[tuple[str, int], ...], int] = {}
    for index, origin in enumerate(protocol.origins):
        if ("", line) in origin and not isinstance(protocol.instructions[index], program.EndBranch):
            starts.setdefault(origin[: origin.index(("", line))], index)
    if not starts:
        raise InputError(f"Line {line} has nothing to run. Name the line of a step or a statement.")
    if len(starts) == 1:
        return starts.popitem()[1]
    here = protocol.origins[min(near, len(protocol.origins) - 1)]
    shared = {via: sum(via[:n] == here[:n] for n in range(1, len(via) + 1)) for via in starts}
    if len(best := [via for via in starts if shared[via] == max(shared.values())]) == 1:
        return starts[best[0]]
    lines = " or ".join(dict.fromkeys(str(via[0][1]) for via in best[:_MOST_LINES_NAMED]))
    raise InputError(f"Line {line} is done from several places. Go to line {lines} instead.")


def _step(protocol: Protocol, index: int) -> Step:
    step = protocol.instructions[index]
    assert isinstance(step, Step)
    return step


def _goes_on(draft: Draft, index: int) -> bool:
    if (image := draft.images[index]) is None:
        return False
    kinds = [_step(draft.old, index).action, _step(draft.new, image).action]
    return type(kinds[0]) is type(kinds[1]) or all(isinstance(k, Drive | Hold) for k in kinds)


def _moved(draft: Draft, tally: Tally, variables: Variables) -> Tally:
    """It keeps its time and its charge."""
    image = draft.images[tally.index]
    assert image is not None
    inputs = {key: value for key, value in tally.inputs.items() if key not in variables.changed}
    is_same = not _is_changed(draft, tally.index) and inputs == tally.inputs
    return replace(tally, index=image, inputs=inputs, signs=tally.signs if is_same else ())


def _is_changed(draft: Draft, index: int) -> bool:
    image, text = draft.images[index], draft.old.instructions[index].text
    return image is None or wording(text) != wording(draft.new.instructions[image].text)


def _repeat(
    draft: Draft, at: Position, index: int, variables: Variables, time_s: float
) -> tuple[Tally, Passes]:
    """One that the run was not in is in its first pass."""
    repeat, value = draft.new.repeat_at(index), None
    tally, passes = Tally(index, time_s), Passes(began_s=-1.0)
    for earlier, counters in at.repeats:
        if draft.images[earlier.index] == index:
            tally, passes = _moved(draft, earlier, variables), replace(counters)
            each = draft.old.repeat_at(earlier.index).each
            value = wording(each[counters.done].text) if each else None
    if repeat.name:
        same = [at for at, each in enumerate(repeat.each) if wording(each.text) == value]
        done = min(passes.done, len(repeat.each) - 1)
        passes.done = min(same, key=lambda at: abs(at - done), default=done)
        formula, key = repeat.each[passes.done], repeat.name.key
        is_stale = not same or key not in variables.memory.variables
        if key not in draft.values and (is_stale or formula.reads() & variables.changed):
            variables.set(key, formula)
    return tally, passes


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


def _start_of_what_is_left(protocol: Protocol, start: int, target: int) -> int:
    """A loop that is jumped out of loses its later passes too."""
    return min([start, *(set(protocol.around(start)) - set(protocol.around(target)))])


def _behind(draft: Draft, position: Position, variables: Variables) -> Iterator[str]:
    new = draft.new
    same = {image for at, image in enumerate(draft.images) if not _is_changed(draft, at)}
    ahead = position.repeats[0][0].index if position.repeats else position.index
    lines = {
        each.line: None
        for index, each in enumerate(new.instructions[:ahead])
        if index not in same
        and not (isinstance(each, program.Assign) and each.name.key in variables.changed)
    }
    for each in new.instructions[ahead:]:
        lines.pop(each.line, None)
    if lines:
        named = ", ".join(map(str, list(lines)[:_MOST_LINES_NAMED]))
        more = " and more" * (len(lines) > _MOST_LINES_NAMED)
        which = f"lines {named}{more}" if len(lines) > 1 else f"line {named}"
        yield f"The run is past {which}, so the change there has no effect."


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
