"""Control by hand: each order becomes a one-step protocol, so the same checks apply to it."""

import math
from collections.abc import Sequence
from typing import Any

from cellbench.app.engine.protocol.steps import (
    Action,
    Amount,
    Drive,
    End,
    Hold,
    Protocol,
    Rest,
    SetChamber,
    SetRelays,
    Step,
    Unit,
)
from cellbench.app.engine.safety.bank_suitability import path_problem
from cellbench.app.engine.safety.start_checks import check_at_rest
from cellbench.app.engine.safety.suitability import objections_to
from cellbench.app.engine.safety.trips import Trip
from cellbench.app.engine.sequencer.ends import voltage_limit_ends
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.core.errors import InputError
from cellbench.instruments.bench.bench import Bench
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.bench.roles import InstrumentError

_IDLE = Step(0, 1, "Outputs off", Rest())
IDLING = Protocol("", "manual", (_IDLE,))


def obey(
    order: str,
    arguments: Sequence[Any],
    bench: Bench,
    envelope: Envelope,
    reading: Reading,
    at_rest: bool,
) -> tuple[Step, ...]:
    """Sets relays or the chamber, or returns the steps that take the place of the present one."""
    try:
        if order == "set_chamber":
            bench.set_chamber(_checked_chamber_C(arguments[0], envelope))
            return ()
        if order == "set_relays":
            bench.set_relays(_checked_relays(arguments[0], bench.relays, envelope))
            return ()
        steps = _steps_for(order, arguments, envelope, reading)
        closed = {name for name, is_closed in bench.relays.items() if is_closed}
        if problem := path_problem(steps[0].action, envelope.bench, closed):
            raise InputError(f"Refused: {problem}.")
        if steps != (_IDLE,) and at_rest:
            check_at_rest(reading, envelope)
    except (Trip, InstrumentError) as error:
        # If the bench is at fault and not the order, its next check ends the run.
        raise InputError(f"Refused: {str(error).rstrip('.')}.") from error
    return steps


def _steps_for(
    order: str, arguments: Sequence[Any], envelope: Envelope, reading: Reading
) -> tuple[Step, ...]:
    """The step that an order stands for, and the rest that follows once a limit ends it."""
    numbers = [_number(each) for each in arguments]
    if order == "outputs_off" or (order == "set_current" and not numbers[0]):
        return (_IDLE,)
    action: Action
    ends: list[End]
    if order == "set_current":
        direction = +1 if numbers[0] > 0 else -1
        action = Drive(direction, Amount(abs(numbers[0]), Unit.AMPERE))
        text, ends = f"{numbers[0]:g} A", voltage_limit_ends(direction, envelope)
    else:
        voltage_V, current_A = numbers[0], abs(numbers[1])
        source_V = reading.voltage_V - reading.current_A * envelope.resistance_ohm
        direction = +1 if voltage_V >= source_V else -1
        _require_suitable(Hold(Amount(voltage_V, Unit.VOLT), direction), envelope)
        action = Drive(direction, Amount(current_A, Unit.AMPERE), Amount(voltage_V, Unit.VOLT))
        text = f"{voltage_V:g} V at up to {current_A:g} A"
        ends = voltage_limit_ends(direction, envelope)[1:]
    _require_suitable(action, envelope)
    return Step(0, 1, f"By hand: {text}", action, tuple(ends)), _IDLE


def _checked_chamber_C(value: Any, envelope: Envelope) -> float:
    _require_suitable(SetChamber(Amount(_number(value), Unit.CELSIUS)), envelope)
    return float(value)


def _checked_relays(closed: Any, now: dict[str, bool], envelope: Envelope) -> dict[str, bool]:
    if not (isinstance(closed, dict) and all(isinstance(each, bool) for each in closed.values())):
        raise InputError("Give each relay's name with true (closed) or false (open).")
    _require_suitable(SetRelays(closed), envelope)
    after = {name for name in envelope.bench.switched_relays if (now | closed).get(name)}
    if problem := envelope.bench.relay_problem(after):
        raise InputError(f"Refused: {problem}.")
    return closed


def _number(value: Any) -> float:
    if not (isinstance(value, int | float) and math.isfinite(value)):
        raise InputError(f"{value!r} is not a setpoint.")
    return float(value)


def _require_suitable(action: Action, envelope: Envelope) -> None:
    for _, message, suggestion in objections_to(Step(0, 1, "", action), envelope):
        raise InputError(f"{message} {suggestion}".strip())
