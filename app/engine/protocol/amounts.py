"""Reading numbers with their units."""

from collections.abc import Collection

from cellbench.app.engine.protocol.scanner import Scanner
from cellbench.app.engine.protocol.steps import Amount, Unit

MAX_AMOUNT = 1e9
MIN_DURATION_S = 0.01

_NUMBER = r"([-+−–]?)((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)"
_UNIT = r"%|℃|[°º]\s*c\b|deg\s*c\b|[^\W\d_]+"
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "u": 1e-6, "µ": 1e-6}
_PREFIXED = {
    "A": Unit.AMPERE,
    "V": Unit.VOLT,
    "W": Unit.WATT,
    "Ohm": Unit.OHM,
    "Ohms": Unit.OHM,
    "Ω": Unit.OHM,
    "C": Unit.C_RATE,
    "Ah": Unit.AMPERE_HOUR,
    "Wh": Unit.WATT_HOUR,
}
_SECONDS = {
    "ms": 1e-3,
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("week", "weeks"), 604800.0),
}
_UNITS: dict[str, tuple[Unit, float]] = {
    **{
        prefix + name: (unit, factor)
        for prefix, factor in _PREFIXES.items()
        for name, unit in _PREFIXED.items()
    },
    **{name: (Unit.SECOND, factor) for name, factor in _SECONDS.items()},
    **dict.fromkeys(("degC", "°C", "ºC", "℃"), (Unit.CELSIUS, 1.0)),
    "%": (Unit.FRACTION, 0.01),
}
_FOLDED_UNITS = {name.casefold(): meaning for name, meaning in _UNITS.items()}


def read_number(scanner: Scanner, example: str, signed: bool = False) -> float:
    column = scanner.column
    match = scanner.take(_NUMBER)
    if match is None:
        scanner.expected("a number", example)
    if scanner.take(r",(?=[0-9])"):
        scanner.fail("A number has a comma in it.", "Write 3.5, not 3,5.", column)
    number = float(match[2])
    if number > MAX_AMOUNT:
        scanner.fail(f"The number is above {MAX_AMOUNT:g}.", f"For example: {example}", column)
    if match[1] in ("", "+"):
        return number
    if not signed:
        _refuse_negative(scanner, column)
    return -number


def read_amount(scanner: Scanner, units: Collection[Unit], example: str) -> Amount:
    """A number in one of `units`. Only a temperature may be negative."""
    column = scanner.column
    if symbol := scanner.take(r"v(?:(max)|min)\b"):
        amount = Amount(1.0, Unit.VOLTAGE_MAX if symbol[1] else Unit.VOLTAGE_MIN, column)
    elif scanner.take(r"c(?=\s*/)"):
        amount = Amount(1.0, Unit.C_RATE, column)
    else:
        number = read_number(scanner, example, signed=True)
        unit, factor = _read_unit(scanner, units, example)
        # Rounded, so that 4200 mV is not refused for passing a limit of 4.2 V.
        amount = Amount(float(f"{number * factor:.12g}"), unit, column)
    if amount.unit is Unit.C_RATE and scanner.take("/"):
        divisor = read_number(scanner, "C/20")
        if divisor < 1 / MAX_AMOUNT:
            scanner.fail("A C-rate is divided by zero.", "For example: C/20", column)
        amount = amount._replace(value=amount.value / divisor)
    if amount.unit not in units:
        text = scanner.since(column)
        scanner.fail(f"{text!r} is the wrong kind of amount.", f"For example: {example}", column)
    if amount.value < 0 and amount.unit is not Unit.CELSIUS:
        _refuse_negative(scanner, column)
    return amount


def read_duration(scanner: Scanner) -> Amount:
    """A time such as '90 s' or '1 hour 30 minutes'."""
    column = scanner.column
    seconds = read_amount(scanner, [Unit.SECOND], "30 minutes").value
    while scanner.take(r"(?:and\s+)?(?=[0-9])"):
        seconds += read_amount(scanner, [Unit.SECOND], "1 hour 30 minutes").value
    if seconds < MIN_DURATION_S:
        scanner.fail("The time is shorter than the fastest sample.", "Use 10 ms or more.", column)
    return Amount(seconds, Unit.SECOND, column)


def _read_unit(scanner: Scanner, units: Collection[Unit], example: str) -> tuple[Unit, float]:
    meaning = _FOLDED_UNITS.get("".join((scanner.peek(_UNIT) or "").split()).casefold())
    if meaning is None:
        scanner.expected("a unit", example, [name for name in _UNITS if _UNITS[name][0] in units])
    scanner.take(_UNIT)
    # Where a C-rate cannot be meant, "25 C" is a temperature.
    if meaning == (Unit.C_RATE, 1.0) and Unit.C_RATE not in units and Unit.CELSIUS in units:
        return Unit.CELSIUS, 1.0
    return meaning


def _refuse_negative(scanner: Scanner, column: int) -> None:
    scanner.fail(
        "An amount cannot be negative.",
        "Leave the sign out: 'Charge' or 'Discharge' gives the direction.",
        column,
    )
