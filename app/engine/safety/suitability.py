"""Setpoints that the cell's limits or the bench rule out. Any one keeps its step from running."""

import math
from collections.abc import Callable, Iterator

from cellbench.app.engine.protocol.program import Repeat
from cellbench.app.engine.protocol.steps import (
    CURRENT_UNITS,
    Amount,
    Drive,
    End,
    Follow,
    Hold,
    SetChamber,
    SetRelays,
    Step,
    Unit,
    Watched,
)
from cellbench.app.engine.sequencer.ends import VOLTAGES, target_value
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import suggest

Objection = tuple[int, str, str]
"""Column, message and suggestion."""

NO_TEMPERATURE = "The bench has no temperature channel."
_ROUNDING = 1 + 1e-9


def objections_to_line(line: Step | Repeat, envelope: Envelope) -> Iterator[Objection]:
    """An amount that is yet to be computed meets none."""
    yield from (found := list(_to_amounts(line, envelope)))
    if isinstance(line, Step) and line.bounds:
        yield from _own_limits(line, envelope)
        for column, message, hint in (
            () if found else _to_amounts(line, envelope.narrowed(line.bounds))
        ):
            yield column, message.replace("the cell's", "the protocol's"), hint


def _to_amounts(line: Step | Repeat, envelope: Envelope) -> Iterator[Objection]:
    if isinstance(line, Step):
        yield from objections_to(line, envelope)
        yield from _rate(line, envelope)
    for end in line.ends:
        yield from _end(end, line, envelope)


def objections_to(step: Step, envelope: Envelope) -> Iterator[Objection]:
    """What is wrong with a step's action."""
    action = step.action
    if isinstance(action, Drive):
        yield from _drive(action.direction, action.amount, envelope)
        if action.ramp:
            yield from _drive(action.direction, action.ramp.to, envelope)
        if action.hold:
            yield from _held_voltage(action.hold, action.direction, envelope)
        if action.load:
            yield from _drive(-1, action.load, envelope)
            if not envelope.bench.rules.supply_with_load:
                message = "The bench does not let supply and load be on together."
                yield action.load.column, message, "If it is wired so, set rules.supply_with_load."
    elif isinstance(action, Hold):
        yield from _held_voltage(action.voltage, action.direction, envelope)
        if action.ramp:
            yield from _held_voltage(action.ramp.to, action.direction, envelope)
    elif isinstance(action, Follow):
        yield from _profile(action, envelope)
    elif isinstance(action, SetChamber):
        yield from _chamber(action, envelope)
    elif isinstance(action, SetRelays):
        known = envelope.bench.switched_relays
        for name in action.closed:
            if name.casefold() not in map(str.casefold, known):
                yield step.column, f"The bench has no relay {name!r}.", suggest(name, known)


def _drive(direction: int, amount: Amount, envelope: Envelope) -> Iterator[Objection]:
    limits, value = envelope.limits, amount.on(envelope.pack)
    if not value > 0:
        return
    role, verb = ("supply", "charge") if direction > 0 else ("load", "discharge")
    rating = envelope.bench.ratings.supply if direction > 0 else envelope.bench.ratings.load
    if rating is None:
        yield amount.column, f"The bench has no {role} to {verb} with.", "Add one to its file."
        return
    cell_A = limits.charge_current_max_A if direction > 0 else limits.discharge_current_max_A
    # The least that the step needs anywhere between the voltage limits. The dry run finds the rest.
    if amount.unit in CURRENT_UNITS:
        current_A, power_W = value, value * limits.voltage_min_V
    elif amount.unit is Unit.WATT:
        current_A, power_W = value / limits.voltage_max_V, value
    else:
        current_A = limits.voltage_min_V / value
        power_W = current_A * limits.voltage_min_V
    for needed, unit, most, whose in (
        (current_A, "A", cell_A, f"the cell's {verb} limit"),
        (power_W, "W", limits.power_max_W, "the cell's power limit"),
        (current_A, "A", rating.current_A, f"the {role}'s rating"),
        (power_W, "W", rating.power_W, f"the {role}'s rating"),
    ):
        if needed > most * _ROUNDING:
            message = f"{needed:.4g} {unit} is above {whose} of {most:.4g} {unit}."
            yield amount.column, message, _stay_within(direction, amount.unit, envelope)
            return


def _profile(follow: Follow, envelope: Envelope) -> Iterator[Objection]:
    unit = Unit.WATT if follow.profile.is_power else Unit.AMPERE
    peaks = {+1: follow.profile.highest, -1: -follow.profile.lowest}
    shares = (_most(way, unit, envelope) / peak for way, peak in peaks.items() if peak > 0)
    factor = _rounded(min(shares, default=1.0), math.floor)
    for direction, peak in peaks.items():
        for column, message, other in _drive(
            direction, Amount(peak, unit, follow.column), envelope
        ):
            scaling = f"Add 'scaled by {factor:g}', or multiply the factor that it has by that."
            yield column, f"The profile's peak: {message}", scaling if factor else other


def _most(direction: int, unit: Unit, envelope: Envelope) -> float:
    """The amperes, or the watts, that cell and bench allow at every voltage between the limits."""
    low_V, high_V = envelope.limits.voltage_min_V, envelope.limits.voltage_max_V
    if unit is not Unit.WATT:
        return envelope.most_current_A(direction, high_V)
    # Any closer, and the dry run would find that it falls short.
    return 0.99 * (low_V or high_V) * envelope.most_current_A(direction, low_V or high_V)


def _stay_within(direction: int, unit: Unit, envelope: Envelope) -> str:
    """In the step's own unit, and within all the limits and not only the first that it passed."""
    if not (most := _most(direction, unit, envelope)):
        return "Leave it out."
    if unit is Unit.OHM:
        least_ohm = envelope.limits.voltage_max_V / (0.99 * most)
        return f"Use at least {_rounded(least_ohm, math.ceil):g} Ohm."
    return f"Stay within {_rounded(most, math.floor):g} {'W' if unit is Unit.WATT else 'A'}."


def _rounded(value: float, towards: Callable[[float], int]) -> float:
    """To three digits."""
    digit = 10.0 ** (math.floor(math.log10(value or 1.0)) - 2)
    return towards(round(value / digit, 7)) * digit


def _held_voltage(amount: Amount, direction: int, envelope: Envelope) -> Iterator[Objection]:
    limits, (supply, load) = envelope.limits, envelope.bench.ratings
    voltage_V = amount.on(envelope.pack)
    yield from _within(amount.column, voltage_V, limits.voltage_min_V, limits.voltage_max_V, "V")
    if not ((supply and direction >= 0) or (load and direction <= 0)):
        yield amount.column, "The bench has no output to hold with.", "Add one to its file."
    elif supply and direction >= 0 and voltage_V > supply.voltage_V:
        message = f"{voltage_V:g} V is above the supply's rating of {supply.voltage_V:g} V."
        yield amount.column, message, "Use another supply."


def _within(column: int, value: float, low: float, high: float, unit: str) -> Iterator[Objection]:
    if value < low or value > high:
        side, limit = ("above", high) if value > high else ("below", low)
        message = f"{value:g} {unit} is {side} the cell's limit of {limit:g} {unit}."
        yield column, message, f"Stay within {low:.10g} to {high:.10g} {unit}."


def _chamber(action: SetChamber, envelope: Envelope) -> Iterator[Objection]:
    bench, limits, amount = envelope.bench, envelope.limits, action.temperature
    sensed = {columns.AMBIENT_TEMPERATURE, "temperature"} & set(bench.channels)
    if bench.chamber is None or not bench.chamber.owns_setpoint:
        yield amount.column, "The bench has no chamber that it may set.", "Add one to its file."
    elif action.within_C is not None and not sensed:
        yield amount.column, "The bench measures no temperature to wait on.", "Add a channel."
    low_C, high_C = limits.temperature_min_C, limits.temperature_max_C
    yield from _within(amount.column, amount.value, low_C, high_C, "°C")


def _own_limits(step: Step, envelope: Envelope) -> Iterator[Objection]:
    limits, narrow = envelope.limits, envelope.narrowed(step.bounds).limits
    # 'current' limits both ways, and need narrow only one of them.
    narrowing = {
        text
        for field, sign, value, text in step.bounds
        if not sign * value > sign * getattr(limits, field)
    }
    for field, _, value, text in step.bounds:
        if text not in narrowing:
            message = f"The limit of {text} is wider than the cell's {getattr(limits, field):g}."
            yield step.column, message, "A protocol can only narrow the cell's limits."
        elif field.startswith("temperature") and not envelope.bench.has_temperature:
            yield step.column, NO_TEMPERATURE, "Add one to its file, or take the limit out."
        elif not field.startswith("temperature") and value < 0:
            yield step.column, f"The limit of {text} is below zero.", "Give it as a magnitude."
    if (
        narrow.voltage_min_V >= narrow.voltage_max_V
        or narrow.temperature_min_C >= narrow.temperature_max_C
    ):
        yield step.column, "The limits leave nothing between them.", "'<' gives the upper one."


def _rate(step: Step, envelope: Envelope) -> Iterator[Objection]:
    rate_Hz, most_Hz = 1 / envelope.sample_period_s(step), envelope.reachable_Hz
    if rate_Hz > most_Hz * _ROUNDING:
        message = f"It needs {rate_Hz:.4g} samples a second, and the bench reaches {most_Hz:.3g}."
        yield step.column, message, "Lengthen the logging period."


def _end(end: End, owner: object, envelope: Envelope) -> Iterator[Objection]:
    bench, column = envelope.bench, end.amount.column
    if (
        end.watched in (Watched.TEMPERATURE, Watched.TEMPERATURE_SLOPE)
        and not bench.has_temperature
    ):
        yield column, NO_TEMPERATURE, "Add one to its file."
    if end.watched not in VOLTAGES:
        return
    per_cell = end.watched is not Watched.VOLTAGE
    if per_cell and bench.taps is None:
        yield column, "The bench has no cell taps.", "Add [taps] to its file."
    # A voltage end is what the step drives the cell to, so it is held to the limits as well.
    if isinstance(owner, Step) and isinstance(owner.action, Drive) and not owner.action.hold:
        limits = envelope.cell.limits if per_cell else envelope.limits
        voltage_V, direction = target_value(end, envelope), owner.action.direction
        beyond = voltage_V > limits.voltage_max_V, voltage_V < limits.voltage_min_V
        if beyond[direction < 0]:
            yield from _within(column, voltage_V, limits.voltage_min_V, limits.voltage_max_V, "V")
