"""Reading an amount of the kind that a line needs, worked out as far as its values are known."""

from collections.abc import Collection

from cellbench.app.engine.protocol import dimensions
from cellbench.app.engine.protocol.expressions import read_value
from cellbench.app.engine.protocol.formulas import Formula
from cellbench.app.engine.protocol.scanner import Scanner
from cellbench.app.engine.protocol.steps import Amount, Unit
from cellbench.app.engine.protocol.values import ONE_C, CannotCompute, FirstReading, Value

MIN_DURATION_S = 0.01

_DIMENSIONS = {
    Unit.AMPERE: dimensions.CURRENT,
    Unit.VOLT: dimensions.VOLTAGE,
    Unit.WATT: dimensions.POWER,
    Unit.OHM: dimensions.RESISTANCE,
    Unit.AMPERE_HOUR: dimensions.CHARGE,
    Unit.WATT_HOUR: dimensions.ENERGY,
    Unit.FRACTION: dimensions.PLAIN,
    Unit.CELSIUS: dimensions.TEMPERATURE,
    Unit.SECOND: dimensions.TIME,
    Unit.VOLT_PER_SECOND: dimensions.VOLTAGE_SLOPE,
    Unit.CELSIUS_PER_SECOND: dimensions.TEMPERATURE_SLOPE,
}
_SIGNED = (Unit.CELSIUS, Unit.VOLT_PER_SECOND, Unit.CELSIUS_PER_SECOND)
_SYMBOLS = {"vmax": Unit.VOLTAGE_MAX, "vmin": Unit.VOLTAGE_MIN}


def read_amount(scanner: Scanner, units: Collection[Unit], example: str) -> Amount:
    """Only a temperature or a slope may be negative."""
    values = scanner.scope.values
    first = values if isinstance(values, FirstReading) else None
    gaps = first.gaps if first else 0
    formula, unit = read_formula(scanner, units, example)
    if (symbol := _SYMBOLS.get(formula.text.casefold())) and symbol in units:
        amount = Amount(1.0, symbol, formula.column)
    elif first and Unit.C_RATE in units and (rate := _c_rate(formula)) is not None:
        amount = Amount(rate, Unit.C_RATE, formula.column)
    else:
        number = formula.evaluate(values).number / dimensions.stored_in(_DIMENSIONS[unit]).factor
        amount, first = Amount(rounded(number), unit, formula.column), None
    if first:
        first.gaps = gaps
    if unit not in _SIGNED:
        _require_not_negative(scanner, amount.value, formula)
    return amount


def read_formula(scanner: Scanner, units: Collection[Unit], example: str) -> tuple[Formula, Unit]:
    wanted = {_DIMENSIONS[unit]: unit for unit in units if unit in _DIMENSIONS}
    celsius = dimensions.CURRENT not in wanted and any(each.degree for each in wanted)
    formula = read_value(scanner, example, celsius)
    assert formula.dimension is not None
    if formula.is_bare:
        fitting = [each.text for each in dimensions.MEASURES if each.dimension in wanted]
        scanner.expected("a unit", example, fitting)
    if formula.dimension not in wanted:
        noun = dimensions.noun_for(formula.dimension)
        message = f"{formula.text!r} is the wrong kind of amount: it is {noun}."
        scanner.fail(message, f"For example: {example}", formula.column)
    return formula, wanted[formula.dimension]


def read_number(scanner: Scanner, example: str) -> float:
    formula = read_value(scanner, example)
    if formula.dimension != dimensions.PLAIN:
        message = f"{formula.text!r} is no plain number."
        scanner.fail(message, f"For example: {example}", formula.column)
    number = rounded(formula.evaluate(scanner.scope.values).number)
    _require_not_negative(scanner, number, formula)
    return number


def read_duration(scanner: Scanner) -> Amount:
    duration = read_amount(scanner, [Unit.SECOND], "30 minutes")
    if duration.value < MIN_DURATION_S:
        message = "The time is shorter than the fastest sample."
        scanner.fail(message, "Use 10 ms or more.", duration.column)
    return duration


def rounded(number: float) -> float:
    """So that 4200 mV is not refused for passing a limit of 4.2 V."""
    return float(f"{number:.12g}")


def _c_rate(formula: Formula) -> float | None:
    """If it is a multiple of 1C, and nothing else."""
    if formula.reads() != {ONE_C}:
        return None
    try:
        once, twice = formula.evaluate(lambda _: Value(1.0)), formula.evaluate(lambda _: Value(2.0))
    except CannotCompute:
        return None
    return once.number if once.is_rate and twice.number == 2 * once.number else None


def _require_not_negative(scanner: Scanner, number: float, formula: Formula) -> None:
    if number < 0:
        hint = "Leave the sign out: 'Charge' or 'Discharge' gives the direction."
        if formula.reads() - {ONE_C}:
            hint = f"{formula.text!r} comes out below zero."
        scanner.fail("An amount cannot be negative.", hint, formula.column)
