"""What the dry run says of a problem that has a remedy. Each can be copied in as it stands."""

import re
from collections.abc import Sequence

from cellbench.app.engine.protocol.program import Instruction, Repeat
from cellbench.app.engine.protocol.steps import (
    Drive,
    End,
    Follow,
    Hold,
    Step,
    Watched,
)
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.underway import ActiveRepeat
from cellbench.instruments.bench.readout import Reading

HORIZON_YEARS = 10
_UNMODELLED = {
    Watched.CAPACITY: "age",
    Watched.TEMPERATURE: "heat",
    Watched.TEMPERATURE_SLOPE: "heat",
}


def stay_within_limit(
    step: Step,
    direction: int,
    repeats: Sequence[ActiveRepeat],
    instructions: Sequence[Instruction],
    envelope: Envelope,
) -> str:
    """For a step without a hold that drives the voltage past its limit."""
    profile = step.action.profile if isinstance(step.action, Follow) else None
    if profile and direction * profile.mean(0.0, profile.duration_s) < 0:
        # An end there would cut a drive cycle off at its first braking.
        return f"Begin the profile on {'an emptier' if direction > 0 else 'a fuller'} cell."
    # A profile or a repeat would take the direction from where the voltage happens to begin.
    limit = f"{envelope.voltage_limit_V(direction):.10g} V"
    either_way = f"or until voltage {'>' if direction > 0 else '<'} {limit}"
    for each in repeats:
        # With nothing to turn the cell back, every further pass would push it on by a sample.
        body = instructions[each.tally.index : each.repeat.after]
        if not any(_can_drive(other, -direction) for other in body):
            return f"Add '{either_way}' to the repeat on line {each.repeat.line}."
    return f"Add '{either_way if profile else f'or until {limit}'}'."


def endless_step(step: Step, reading: Reading) -> str:
    why = _beyond_the_model(step.ends, "step") or (
        f"The step can never end: the model comes to rest at {reading.voltage_V:.3f} V "
        f"and {reading.temperature_C:.0f} °C."
    )
    return f"{why} Add a time, as in 'or for 2 hours'."


def endless_repeat(repeat: Repeat) -> str:
    if repeat.ends:
        why = f"The repeat can never end, or not within {HORIZON_YEARS} years."
    else:
        why = (
            "On the model, which neither ages nor heats, the repeat does not end within "
            f"{HORIZON_YEARS} years."
        )
    why = _beyond_the_model(repeat.ends, "repeat") or why
    ends = re.sub(r"(?i)^repeat\s*(forever)?\s*(or\b)?|[.:]$", "", repeat.text).strip()
    return f"{why} Add a count, as in 'Repeat 500 times{ends and f' or {ends}'}'."


def _beyond_the_model(ends: Sequence[End], what: str) -> str:
    for watched, verb in _UNMODELLED.items():
        if any(end.watched is watched for end in ends):
            return f"The model does not {verb}, so it cannot tell when this {what} ends."
    return ""


def _can_drive(instruction: Instruction, direction: int) -> bool:
    action = instruction.action if isinstance(instruction, Step) else None
    if isinstance(action, Follow):
        return (action.profile.highest if direction > 0 else -action.profile.lowest) > 0
    return isinstance(action, Drive | Hold) and action.direction in (0, direction)
