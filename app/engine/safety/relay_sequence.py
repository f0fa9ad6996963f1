"""Whether a protocol's relays are in an allowed state at each of its steps."""

from collections.abc import Container, Iterator

from cellbench.app.engine.protocol import program
from cellbench.app.engine.protocol.program import Protocol
from cellbench.app.engine.protocol.steps import Action, Drive, Follow, Hold, SetRelays, Step
from cellbench.app.engine.safety.suitability import Objection
from cellbench.app.engine.sequencer.envelope import Envelope

_MOST_STATES_A_LINE = 16


def path_problem(action: Action, envelope: Envelope, closed: Container[str]) -> str | None:
    """Why the action's current would reach no battery, with those relays closed."""
    if isinstance(action, Drive | Hold):
        charges = action.direction > 0 or (not action.direction and bool(envelope.bench.supply))
    elif isinstance(action, Follow):
        charges = action.profile.highest > 0
    else:
        return None
    return envelope.batteries.path_problem("supply" if charges else "load", closed)


def relay_objection(step: Step, closed: frozenset[str], envelope: Envelope) -> Objection | None:
    """`closed` are the relays before the step."""
    if not isinstance(step.action, SetRelays):
        problem = path_problem(step.action, envelope, closed)
        return (step.column, f"Here, {problem}.", "Set the relays first.") if problem else None
    closed = _after(step, closed, envelope)
    if problem := envelope.bench.relay_problem(set(closed)):
        return step.column, f"Here, {problem}.", _allowed_relays(closed, step.action, envelope)
    return None


def relay_objections(protocol: Protocol, envelope: Envelope) -> Iterator[tuple[int, Objection]]:
    """With the index of each step. Where the protocol decides, only what is wrong whichever way
    it goes: the rest is found when the step begins."""
    steps = protocol.steps()
    if not (envelope.batteries.switched or any(isinstance(s.action, SetRelays) for s in steps)):
        return
    decides = protocol.has(program.Branch)
    for index, states in _states_before(protocol, envelope).items():
        if isinstance(step := protocol.instructions[index], Step):
            found = [relay_objection(step, closed, envelope) for closed in states]
            if all(found) if decides else any(found):
                yield index, next(filter(None, found))


def _states_before(protocol: Protocol, envelope: Envelope) -> dict[int, list[frozenset[str]]]:
    """Along every way through the protocol. A second pass begins as the first has ended."""
    instructions = protocol.instructions
    heads = {
        each.after: at for at, each in enumerate(instructions) if isinstance(each, program.Repeat)
    }
    states: dict[int, list[frozenset[str]]] = {}
    pending: list[tuple[int, frozenset[str]]] = [(0, frozenset())]
    while pending:
        index, closed = pending.pop()
        if index >= len(instructions):
            continue
        seen, each = states.setdefault(index, []), instructions[index]
        if closed not in seen and len(seen) < _MOST_STATES_A_LINE:
            seen.append(closed)
            closed = _after(each, closed, envelope) if isinstance(each, Step) else closed
            pending += [(to, closed) for to in _ways_on(protocol, index, heads)]
    return states


def _ways_on(protocol: Protocol, index: int, heads: dict[int, int]) -> list[int]:
    match protocol.instructions[index]:
        case program.Branch(otherwise=otherwise):
            return [otherwise, index + 1]
        case program.EndBranch(after=after):
            return [after]
        case program.Finish():
            return []
        case program.Leave():
            return [protocol.repeat_at(protocol.around(index)[-1]).after]
        case program.EndRepeat() if protocol.repeat_at(heads[index + 1]).count != 1:
            return [heads[index + 1] + 1, index + 1]
    return [index + 1]


def _after(step: Step, closed: frozenset[str], envelope: Envelope) -> frozenset[str]:
    if not isinstance(step.action, SetRelays):
        return closed
    wanted = {name.casefold(): state for name, state in step.action.closed.items()}
    names = envelope.bench.switched_relays
    return frozenset(name for name in names if wanted.get(name.casefold(), name in closed))


def _allowed_relays(closed: frozenset[str], action: SetRelays, envelope: Envelope) -> str:
    """Opening those that earlier steps closed helps only if the step's own are allowed."""
    own = {name for name in closed if name.casefold() in map(str.casefold, action.closed)}
    if envelope.bench.relay_problem(own):
        return "Close a combination that the bench's file lists, or add this one to it."
    others = "".join(f", {name} open" for name in sorted(closed - own))
    return f"Add '{others}'."
