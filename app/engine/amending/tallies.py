"""The counters of the step and the repeats under way, under a changed protocol."""

from dataclasses import replace

from cellbench.app.engine.amending.alignment import wording
from cellbench.app.engine.amending.draft import Draft
from cellbench.app.engine.amending.variables import Variables
from cellbench.app.engine.checkpoint import Memory, Passes, Position, Tally
from cellbench.app.engine.protocol.mistakes import ProtocolError
from cellbench.app.engine.protocol.program import Repeat
from cellbench.app.engine.protocol.steps import (
    Drive,
    End,
    Hold,
    Step,
    Unit,
    WaitForOperator,
    Watched,
    held_voltage,
)
from cellbench.app.engine.protocol.values import CannotCompute
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.memory import as_at_first, values_of
from cellbench.estimation.core.errors import InputError


def carried_step(
    draft: Draft, at: Position, variables: Variables, envelope: Envelope
) -> Tally | None:
    """It keeps its time and its charge. None if it is gone, or has become another kind of step."""
    if at.step is None or (image := draft.images[at.step.index]) is None:
        return None
    old, new = draft.old.step_at(at.step.index), draft.new.step_at(image)
    both_drive = all(isinstance(each.action, Drive | Hold) for each in (old, new))
    if not both_drive and type(old.action) is not type(new.action):
        return None
    if isinstance(old.action, WaitForOperator) and old.action != new.action:
        return None
    tally = _moved(at.step, image, old, new, variables)
    if _held_V(old, at.step, at.memory, envelope) != _held_V(
        new, tally, variables.memory, envelope
    ):
        tally.held_s = None
    return tally


def carried_repeats(
    draft: Draft, at: Position, index: int, variables: Variables, time_s: float
) -> tuple[tuple[Tally, Passes], ...]:
    """Those around the instruction at `index`. One that the run was not in is in its first pass."""
    around = draft.new.around(index)
    earlier = {draft.images[tally.index]: (tally, passes) for tally, passes in at.repeats}
    # The text may not tell a changed loop from one that was added. Where the run stands does.
    strays = [each for each in at.repeats if draft.images[each[0].index] not in around]
    orphans = [place for place in around if place not in earlier]
    if draft.line is None and len(strays) == len(orphans):
        earlier |= zip(orphans, strays, strict=True)
    repeats = []
    for place in around:
        new = draft.new.repeat_at(place)
        tally, passes, old = Tally(place, time_s), Passes(began_s=-1.0), None
        if found := earlier.get(place):
            old = draft.old.repeat_at(found[0].index)
            tally, passes = _moved(found[0], place, old, new, variables), replace(found[1])
        if new.name:
            _take_value(draft, old, new, passes, variables)
        repeats.append((tally, passes))
    return tuple(repeats)


def _moved(
    tally: Tally, index: int, old: Step | Repeat, new: Step | Repeat, variables: Variables
) -> Tally:
    """An end without '<' or '>' keeps its direction. Else one that is moved to a value which the
    cell has passed would wait for it to come back."""
    signs: dict[Watched, list[int]] = {}
    for end, sign in zip(_levels(old), tally.signs, strict=False):
        if _is_open(end):
            signs.setdefault(end.watched, []).append(sign)
    is_directed = (
        isinstance(new, Step) and isinstance(new.action, Drive | Hold) and new.action.direction
    )
    kept = tuple(
        signs[end.watched].pop(0)
        if _is_open(end) and signs.get(end.watched) and not is_directed
        else 0
        for end in _levels(new)
    )
    inputs = {key: value for key, value in tally.inputs.items() if key not in variables.changed}
    return replace(tally, index=index, inputs=inputs, signs=kept)


def _levels(line: Step | Repeat) -> list[End]:
    return [end for end in line.ends if end.is_level]


def _is_open(end: End) -> bool:
    return not end.sign and end.amount.unit not in (Unit.VOLTAGE_MAX, Unit.VOLTAGE_MIN)


def _held_V(step: Step, tally: Tally, memory: Memory, envelope: Envelope) -> float | None:
    values = as_at_first(tally.inputs, values_of(memory, envelope))
    try:
        step = step.computed.read(values) if step.computed else step
    except (ProtocolError, CannotCompute):
        return None
    held = held_voltage(step.action)
    return held.on(envelope.narrowed(step.bounds).pack) if held else None


def _take_value(
    draft: Draft, old: Repeat | None, new: Repeat, passes: Passes, variables: Variables
) -> None:
    """The pass of a `For each` stays with its value, wherever that now stands in the list."""
    assert new.name is not None
    if new.name.key in draft.values:
        raise InputError(
            f"The loop on line {new.line} sets {new.name.spelling!r}. Change its list."
        )
    value = old.each[passes.done].text if old and old.each else None
    same = [
        at for at, each in enumerate(new.each) if value and wording(each.text) == wording(value)
    ]
    if old and value and not same and len(old.each) != len(new.each) and draft.line is None:
        raise InputError(
            f"The loop on line {new.line} is at {value}, which the revision takes out of its list. "
            "Leave it in, or name a line to go on at with the value that takes its place."
        )
    done = min(passes.done, len(new.each) - 1)
    passes.done = min(same, key=lambda at: abs(at - done), default=done)
    formula, key = new.each[passes.done], new.name.key
    is_stale = not same or key not in variables.memory.variables
    if is_stale or formula.reads() & variables.changed:
        variables.set(key, formula)
