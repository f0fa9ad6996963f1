"""Reading a whole step, and the rules that hold for the steps below."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from cellbench.app.engine.protocol.actions import ProfileSource, read_action
from cellbench.app.engine.protocol.amounts import (
    read_amount,
    read_duration,
    read_formula,
    rounded,
)
from cellbench.app.engine.protocol.endings import read_ends, read_period, read_sign
from cellbench.app.engine.protocol.scanner import Scanner
from cellbench.app.engine.protocol.scope import Limit
from cellbench.app.engine.protocol.steps import (
    CURRENT_UNITS,
    Action,
    Bound,
    Computed,
    Drive,
    End,
    Follow,
    Hold,
    Logging,
    Rest,
    Step,
    Unit,
    Watched,
    held_voltage,
)
from cellbench.app.engine.protocol.values import FirstReading, Values

T = TypeVar("T")

_CURRENTS = ("charge_current_max_A", "discharge_current_max_A")
# The unit of each quantity, the limits that '<' narrows, and those that '>' does.
_LIMITED: dict[str, tuple[Unit, tuple[str, ...], tuple[str, ...]]] = {
    "voltage": (Unit.VOLT, ("voltage_max_V",), ("voltage_min_V",)),
    "temperature": (Unit.CELSIUS, ("temperature_max_C",), ("temperature_min_C",)),
    "current": (Unit.AMPERE, _CURRENTS, ()),
    "charge current": (Unit.AMPERE, _CURRENTS[:1], ()),
    "discharge current": (Unit.AMPERE, _CURRENTS[1:], ()),
    "power": (Unit.WATT, ("power_max_W",), ()),
}


@dataclass(frozen=True)
class Rules:
    logging: Computed[Logging] | None = None
    probing: bool = True


def read_computed(scanner: Scanner, read: Callable[[Scanner], T]) -> tuple[T, Computed[T]]:
    """Reads on with no value known, and gives the means to do so again with values.

    So a computed amount passes the very checks that a written one does.
    """
    start = scanner.copy()

    def again(values: Values) -> T:
        fresh = start.copy()
        fresh.scope = replace(start.scope, values=values)
        return read(fresh)

    with scanner.within(replace(start.scope, values=(noting := FirstReading()))):
        first = read(scanner)
    return first, Computed(frozenset(noting.read), again, noting.gaps > 0)


def read_step(scanner: Scanner, rules: Rules, profiles: ProfileSource) -> Step:
    column, text = scanner.column, scanner.remainder
    action = read_action(scanner, profiles)
    on_cell = isinstance(action, Rest | Drive | Hold | Follow)
    ends = read_ends(scanner) if on_cell else ()
    ramps = isinstance(action, Drive | Hold) and action.ramp
    if not (ends or ramps) and isinstance(action, Rest | Drive | Hold):
        scanner.expected("'for' or 'until'", "for 1 hour or until 3.0 V", ("for", "until"))
    for end in ends:
        _check_end(scanner, action, end)
    step = Step(scanner.line, column, text, action, ends, probing=rules.probing and on_cell)
    return _with_rules(scanner, step, rules)


def read_pulse(scanner: Scanner, rules: Rules) -> Step:
    """A 'Measure resistance' up to its 'as'."""
    column, text = scanner.column, scanner.remainder
    example = "Measure resistance at 2C for 10 s as dcir"
    scanner.word("measure")
    direction = +1 if scanner.word("charge") else -1
    scanner.word("discharge")
    if not scanner.word("resistance at"):
        scanner.expected("'resistance at'", example, ["resistance"])
    current = read_amount(scanner, CURRENT_UNITS, example)
    if current.value == 0:
        scanner.fail("The pulse needs a current.", f"For example: {example}", current.column)
    at = scanner.column
    if not scanner.word("for"):
        scanner.expected("'for'", example)
    end = End(Watched.TIME, read_duration(scanner), scanner.since(at), +1)
    step = Step(scanner.line, column, text, Drive(direction, current), (end,), measures=True)
    return _with_rules(scanner, step, rules)


def read_limits(scanner: Scanner) -> tuple[Limit, ...]:
    example = "Limit voltage < 4.1 V and temperature < 45 degC"
    limits: list[Limit] = []
    while True:
        if not (quantity := next((each for each in _LIMITED if scanner.word(each)), None)):
            scanner.expected("what to limit", example, _LIMITED)
        unit, ceilings, floors = _LIMITED[quantity]
        column, sign = scanner.column, -read_sign(scanner)
        if not (fields := {+1: ceilings, -1: floors}.get(sign)):
            scanner.back_to(column)
            scanner.expected("'<' or '>'" if floors else "'<'", example)
        bound, _ = read_formula(scanner, [unit], example)
        limits += [Limit(field, sign, bound) for field in fields]
        if not (scanner.take(",") or scanner.word("and")):
            return tuple(limits)


def bounds_in_force(scanner: Scanner, own: tuple[Limit, ...] = ()) -> tuple[Bound, ...]:
    return tuple(
        Bound(field, sign, rounded(bound.evaluate(scanner.scope.values).number), bound.text)
        for field, sign, bound in (*scanner.scope.limits, *own)
    )


def read_logging(scanner: Scanner) -> Logging:
    example = "Log every 10 s or on 5 mV or on 50 mA"
    if scanner.word("every sample"):
        return Logging()
    logging, has_any = Logging(math.inf), False
    while True:
        if scanner.word("every"):
            logging = replace(logging, period_s=read_duration(scanner).value)
        elif scanner.word("on") or has_any:
            change = read_amount(scanner, (Unit.VOLT, *CURRENT_UNITS), example)
            if change.unit is Unit.VOLT:
                logging = replace(logging, voltage_change=change)
            else:
                logging = replace(logging, current_change=change)
        else:
            scanner.expected("'every' or 'on'", example, ("every",))
        if not (has_any := scanner.word("or")):
            return logging


def _with_rules(scanner: Scanner, step: Step, rules: Rules) -> Step:
    values = scanner.scope.values
    logging = rules.logging.read(values) if rules.logging else Logging()
    period_s = read_period(scanner)
    own = read_limits(scanner) if scanner.take(r",?\s*limit\b") else ()
    period_s = period_s or read_period(scanner)
    logging = logging if period_s is None else replace(logging, period_s=period_s)
    return replace(step, logging=logging, bounds=bounds_in_force(scanner, own))


def _check_end(scanner: Scanner, action: Action, end: End) -> None:
    if end.watched is Watched.CAPACITY:
        scanner.fail(
            "Only a repeat can end on capacity.",
            "For example: Repeat 500 times or until capacity < 80 %",
            end.amount.column,
        )
    if end.watched is Watched.HELD and not held_voltage(action):
        scanner.fail(
            "This step holds no voltage.",
            "For example: Charge at 1C then hold at 4.1 V until held for 30 minutes",
            end.amount.column,
        )
