"""Reading what follows an action: 'for 1 hour or until 3 V (10 s period)'."""

from collections.abc import Callable
from dataclasses import replace

from cellbench.app.engine.protocol.amounts import read_amount, read_duration
from cellbench.app.engine.protocol.expressions import starts_amount
from cellbench.app.engine.protocol.literals import NAME
from cellbench.app.engine.protocol.scanner import Scanner
from cellbench.app.engine.protocol.steps import (
    CURRENT_UNITS,
    VOLTAGE_UNITS,
    Amount,
    End,
    Unit,
    Watched,
)

_SETTLED_V = 0.001
_SETTLED_WINDOW_S = 300.0
_DROP_WINDOW_S = 10.0
_SLOPE_WINDOW_S = 60.0

# The units that each end takes, and an example. A bare amount picks the first that fits.
_ENDS: dict[Watched, tuple[tuple[Unit, ...], str]] = {
    Watched.VOLTAGE: (VOLTAGE_UNITS, "until 3.0 V"),
    Watched.CURRENT: (CURRENT_UNITS, "until C/20"),
    Watched.CHARGE: ((Unit.AMPERE_HOUR,), "until 1.5 Ah"),
    Watched.ENERGY: ((Unit.WATT_HOUR,), "until 5 Wh"),
    Watched.SOC: ((Unit.FRACTION,), "until 50 % SOC"),
    Watched.TEMPERATURE: ((Unit.CELSIUS,), "until temperature > 40 degC"),
    Watched.TIME: ((Unit.SECOND,), "for 1 hour"),
    Watched.HIGHEST_CELL: (VOLTAGE_UNITS, "until highest cell > 4.2 V"),
    Watched.LOWEST_CELL: (VOLTAGE_UNITS, "until lowest cell < 2.8 V"),
    Watched.CAPACITY: ((Unit.FRACTION, Unit.AMPERE_HOUR), "until capacity < 80 %"),
    Watched.COUNTED_CHARGE: ((Unit.AMPERE_HOUR,), "until counted charge > 1 Ah"),
    Watched.COUNTED_ENERGY: ((Unit.WATT_HOUR,), "until counted energy > 5 Wh"),
}
_SLOPES = {
    Watched.VOLTAGE_SLOPE: (Unit.VOLT_PER_SECOND, "until dV/dt < 0 mV/min"),
    Watched.TEMPERATURE_SLOPE: (Unit.CELSIUS_PER_SECOND, "until dT/dt > 1 degC/min"),
}
_ANY_UNIT = {unit for units, _ in _ENDS.values() for unit in units}
_RISING = (Watched.CHARGE, Watched.ENERGY, Watched.COUNTED_CHARGE, Watched.COUNTED_ENERGY)
_ONLY_SIGN = {**dict.fromkeys((Watched.TIME, *_RISING), 1), Watched.CAPACITY: -1}
_DROPS = r"voltage\s+drops\s+by\b|[-−–]\s*(?:d|Δ|delta\s*)v\b\s*(?:>=?|≥)?"
# After one of these, a word such as 'energy' was the start of an expression.
_GOES_ON = r"[*×/:,]|[-+−–]\s|(?:or|and|soc)\b|\([^()]*period|\.?$"
_COMPARED = r"[<>=≤≥≠]|!=|(?:is|above|below|under)\b"


def read_ends(scanner: Scanner, other: Callable[[], bool] = lambda: False) -> tuple[End, ...]:
    """`other` may take an end of another kind first, and says whether it has."""
    groups: list[list[End]] = []
    has_any = False
    while True:
        together = has_any and scanner.word("and")
        joined = together or scanner.word("or")
        column = scanner.column
        if scanner.word("for"):
            end = End(Watched.TIME, read_duration(scanner), scanner.since(column), +1)
        elif scanner.word("until") or (joined and has_any):
            if not together and other():
                has_any = True
                continue
            end = _read_end(scanner, column)
        elif joined:
            scanner.expected("'for' or 'until'", "or until 3.0 V", ("for", "until"))
        else:
            return tuple(
                replace(end, group=number) if len(group) > 1 else end
                for number, group in enumerate(groups, start=1)
                for end in group
            )
        if together and {end.watched, *(each.watched for each in groups[-1])} == {Watched.TIME}:
            scanner.fail("Two times are joined by 'and'.", "Add them with '+'.", column)
        groups += [] if together else [[]]
        groups[-1].append(end)
        has_any = True


def read_period(scanner: Scanner) -> float | None:
    if not scanner.take(r"\("):
        return None
    period_s = read_duration(scanner).value
    if not scanner.take(r"period\s*\)"):
        scanner.expected("'period)'", "(10 s period)", ["period)"])
    return period_s


def take_watched(scanner: Scanner) -> Watched | None:
    """The word that names what an end looks at, unless it begins the end's amount."""
    column, word = scanner.column, (scanner.peek(NAME) or "").casefold()
    named = next((each for each in _ENDS if scanner.word(each.value)), None)
    is_longer_name = scanner.scope.find(word) and len(word) > len(named or "")
    if is_longer_name or scanner.peek(_GOES_ON) is not None:
        scanner.back_to(column)
        return None
    return named


def starts_other_end(scanner: Scanner) -> bool:
    """One that names neither a reading nor an amount first."""
    trends = rf"(?:voltage\s+(?:has\s+|is\s+)?)?settle[sd]\b|held\s+for\b|d[vt]/dt|{_DROPS}"
    return scanner.peek(rf"{trends}|reaches\b|over\b|{_COMPARED}") is not None


def _read_end(scanner: Scanner, column: int) -> End:
    scanner.word("the")
    if scanner.word("(?:voltage (?:has |is )?)?settle[sd]"):
        return _read_settled(scanner, column)
    if scanner.word("held for"):
        return End(Watched.HELD, read_duration(scanner), scanner.since(column), +1)
    if scanner.take(_DROPS):
        return _read_drop(scanner, column)
    if slope := next((each for each in _SLOPES if scanner.word(each.value)), None):
        return _read_slope(scanner, slope, column)
    return _read_level(scanner, column)


def _read_level(scanner: Scanner, column: int) -> End:
    named = take_watched(scanner)
    scanner.word("is|reaches")
    sign = read_sign(scanner)
    units, example = _ENDS[named] if named else (_ANY_UNIT, "until 3.0 V")
    if named is None and not starts_amount(scanner):
        scanner.expected("an end", "until 3.0 V", [*_ENDS, "settled", *scanner.scope.spellings()])
    per_cell = named in (Watched.HIGHEST_CELL, Watched.LOWEST_CELL)
    with scanner.within(scanner.scope.of_one_cell() if per_cell else scanner.scope):
        amount = read_amount(scanner, units, example)
    if named is None and scanner.peek(_COMPARED):
        message = "An end watches a reading, and a name's value does not change during a step."
        scanner.fail(message, "Use 'If', or an end such as 'until voltage < limit'.", amount.column)
    if named is None and amount.unit in _ENDS[Watched.CAPACITY][0] and scanner.word("capacity"):
        named = Watched.CAPACITY
    watched = named or next(each for each, (fit, _) in _ENDS.items() if amount.unit in fit)
    if watched is Watched.SOC:
        scanner.word("soc")
    if amount.unit is Unit.FRACTION and amount.value > 1:
        scanner.fail("A percentage is above 100 %.", "Use 0 % to 100 %.", amount.column)
    only = _ONLY_SIGN.get(watched, sign)
    if sign and sign != only:
        scanner.fail(
            f"An end on {watched} cannot be compared this way.",
            f"For example: {_ENDS[watched][1]}",
            column,
        )
    return End(watched, amount, scanner.since(column), only)


def read_sign(scanner: Scanner) -> int:
    if scanner.take("<=?|≤") or scanner.word("below|under"):
        return -1
    return +1 if scanner.take(">=?|≥") or scanner.word("above|over") else 0


def _read_settled(scanner: Scanner, column: int) -> End:
    change, window_s = Amount(_SETTLED_V, Unit.VOLT, column), _SETTLED_WINDOW_S
    if scanner.word("to|within"):
        change = read_amount(scanner, [Unit.VOLT], "until settled to 1 mV in 5 minutes")
    if scanner.word("in|over"):
        window_s = read_duration(scanner).value
    return End(Watched.SETTLED, change, scanner.since(column), -1, window_s)


def _read_drop(scanner: Scanner, column: int) -> End:
    drop = read_amount(scanner, [Unit.VOLT], "until voltage drops by 10 mV")
    if drop.value == 0:
        scanner.fail("The drop must be above zero.", "For example: 10 mV", drop.column)
    return End(Watched.DROP, drop, scanner.since(column), +1, _DROP_WINDOW_S)


def _read_slope(scanner: Scanner, watched: Watched, column: int) -> End:
    unit, example = _SLOPES[watched]
    scanner.word("is")
    if not (sign := read_sign(scanner)):
        scanner.expected("'<' or '>'", example)
    amount = read_amount(scanner, [unit], example)
    window_s = read_duration(scanner).value if scanner.word("over") else _SLOPE_WINDOW_S
    lasting_s = read_duration(scanner).value if scanner.word("lasting") else 0.0
    return End(watched, amount, scanner.since(column), sign, window_s, lasting_s)
