"""Reading what follows an action: 'for 1 hour or until 3 V (10 s period)'."""

from cellbench.app.engine.protocol.amounts import read_amount, read_duration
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
}
_ANY_UNIT = {unit for units, _ in _ENDS.values() for unit in units}
_ONLY_SIGN = {Watched.TIME: 1, Watched.CHARGE: 1, Watched.ENERGY: 1, Watched.CAPACITY: -1}


def read_ends(scanner: Scanner) -> tuple[End, ...]:
    ends: list[End] = []
    while True:
        joined = scanner.word("or")
        column = scanner.column
        if scanner.word("for"):
            ends.append(End(Watched.TIME, read_duration(scanner), scanner.since(column), +1))
        elif scanner.word("until") or (joined and ends):
            ends.append(_read_condition(scanner, column))
        elif joined:
            scanner.expected("'for' or 'until'", "or until 3.0 V", ("for", "until"))
        else:
            return tuple(ends)


def read_period(scanner: Scanner) -> float | None:
    if not scanner.take(r"\("):
        return None
    period_s = read_duration(scanner).value
    if not scanner.take(r"period\s*\)"):
        scanner.expected("'period)'", "(10 s period)", ["period)"])
    return period_s


def _read_condition(scanner: Scanner, column: int) -> End:
    scanner.word("the")
    if scanner.word("(?:voltage (?:has |is )?)?settle[sd]"):
        return _read_settled(scanner, column)
    named = next((each for each in _ENDS if scanner.word(each.value)), None)
    scanner.word("is|reaches")
    sign = _read_sign(scanner)
    if named is None and not scanner.peek(r"[-+−–.0-9]|c\s*/|vm"):
        scanner.expected("an end", "until 3.0 V", [*_ENDS, "settled"])
    units, example = _ENDS[named] if named else (_ANY_UNIT, "until 3.0 V")
    amount = read_amount(scanner, units, example)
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


def _read_sign(scanner: Scanner) -> int:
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
