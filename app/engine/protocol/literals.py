"""Reading a number, and a unit."""

from cellbench.app.engine.protocol.dimensions import CELSIUS, MEASURES, Measure, is_c_rate
from cellbench.app.engine.protocol.scanner import Scanner

MAX_NUMBER = 1e9
NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_UNIT = r"%|℃|[°º]\s*c\b|deg\s*c\b|[^\W\d_]+"
_FOLDED = {measure.text.casefold(): measure for measure in MEASURES}


def take_number(scanner: Scanner, example: str) -> float | None:
    column = scanner.column
    if (match := scanner.take(NUMBER)) is None:
        return None
    if scanner.peek(r",[0-9]"):
        hint = "Write 3.5, not 3,5. In a list, put a space after each comma."
        scanner.fail("A number has a comma in it.", hint, column)
    if (number := float(match[0].strip())) > MAX_NUMBER:
        scanner.fail(f"The number is above {MAX_NUMBER:g}.", f"For example: {example}", column)
    return number


def take_unit(scanner: Scanner, celsius: bool = False) -> Measure | None:
    """With `celsius`, a C-rate cannot be meant, and "25 C" is a temperature."""
    if (measure := _take_one(scanner)) is None:
        return None
    measure = CELSIUS if celsius and measure.text == "C" else measure
    while not is_c_rate(measure) and (divisor := _take_divisor(scanner)):
        measure = Measure(
            f"{measure.text}/{divisor.text}",
            measure.dimension.times(divisor.dimension, -1),
            measure.factor / divisor.factor,
        )
    return measure


def _take_one(scanner: Scanner) -> Measure | None:
    measure = _FOLDED.get("".join((scanner.peek(_UNIT) or "").split()).casefold())
    if measure:
        scanner.take(_UNIT)
    return measure


def _take_divisor(scanner: Scanner) -> Measure | None:
    """As in 'mV/K'. After a spaced slash, the protocol's own name comes before a unit's."""
    column = scanner.column
    if scanner.take("/"):
        word = scanner.peek(NAME) or ""
        is_own = scanner.scope.find(word)
        if is_own and scanner.column == column + 1 and word.casefold() in _FOLDED:
            message = f"{word!r} is a name of this protocol, and a unit too."
            scanner.fail(message, f"Write '/ {word}' for the name, or '/ 1 {word}' for the unit.")
        is_call = scanner.peek(rf"{NAME}\(")
        measure = None if is_own or is_call else _take_one(scanner)
        if measure and not is_c_rate(measure) and len(word) <= len(measure.text):
            return measure
    scanner.back_to(column)
    return None
