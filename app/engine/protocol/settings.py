"""Values that an operator types for a protocol's names."""

from collections.abc import Mapping

from cellbench.app.engine.protocol import dimensions
from cellbench.app.engine.protocol.expressions import read_value
from cellbench.app.engine.protocol.formulas import Formula
from cellbench.app.engine.protocol.mistakes import ProtocolError, SettingError
from cellbench.app.engine.protocol.outline import MAX_LINE_LENGTH
from cellbench.app.engine.protocol.scanner import Scanner
from cellbench.app.engine.protocol.scope import Name, Scope
from cellbench.app.engine.protocol.values import nothing_known
from cellbench.estimation.core.errors import InputError


def by_key(settings: Mapping[str, object]) -> dict[str, str]:
    keyed = {str(name).strip().casefold(): str(value).strip() for name, value in settings.items()}
    if len(keyed) < len(settings):
        raise InputError("A name is set twice, in different letter cases.")
    return keyed


def read_setting(name: Name, text: str, scope: Scope) -> Formula:
    assert name.dimension is not None
    unit = "%" if name.is_share else dimensions.stored_in(name.dimension).text
    example = f"2 {unit}".removesuffix(" 1")
    try:
        scanner = Scanner(0, text[: MAX_LINE_LENGTH + 1], scope)
        if len(text) > MAX_LINE_LENGTH or "\n" in text:
            scanner.fail(f"It must be one line of at most {MAX_LINE_LENGTH} characters.", "")
        formula = read_value(scanner, example, name.dimension == dimensions.TEMPERATURE)
        if not scanner.at_end:
            scanner.expected("the end of the value", example)
    except ProtocolError as error:
        why = " ".join(each.text for each in error.mistakes)
        raise SettingError(name.spelling, text, why) from None
    if formula.dimension != name.dimension:
        noun = "a share" if name.is_share else dimensions.noun_for(name.dimension)
        why = f"It must be {noun}. For example: {example}"
        raise SettingError(name.spelling, text, why)
    if name.is_share and formula.is_bare and formula.evaluate(nothing_known).number > 1:
        raise SettingError(name.spelling, text, f"It is a share. Write '{text} %'.")
    return formula
