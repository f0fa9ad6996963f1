"""Arithmetic and logic on values. What is not known stays not known."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from cellbench.app.engine.protocol.dimensions import PLAIN, Dimension
from cellbench.app.engine.protocol.values import (
    UNKNOWN,
    CannotCompute,
    Noting,
    Value,
    Values,
    nothing_known,
)

Evaluate = Callable[[Values], Value]

_LARGEST = 1e30
# So that 0.1 + 0.2 equals 0.3.
_SAME_SHARE = 1e-9
COMPARISONS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1), "=": (0,), "!=": (-1, 1)}


@dataclass(frozen=True)
class Formula:
    evaluate: Evaluate = field(compare=False)
    dimension: Dimension | None
    """None for a condition."""
    is_share: bool = False
    """Written in per cent, and so shown."""
    is_bare: bool = False
    """Nothing but digits."""
    text: str = ""
    column: int = 1

    def reads(self) -> frozenset[str]:
        values = Noting(nothing_known)
        self.evaluate(values)
        return frozenset(values.read)


def constant(number: float) -> Evaluate:
    value = Value(number)
    return lambda _: value


def named(name: str) -> Evaluate:
    return lambda values: values(name)


def sum_of(terms: Sequence[tuple[int, Formula]]) -> Evaluate:
    def evaluate(values: Values) -> Value:
        parts = [(sign, term.evaluate(values)) for sign, term in terms]
        total = sum(sign * part.number for sign, part in parts)
        return _bounded(total, all(part.is_rate for _, part in parts))

    return evaluate


def product_of(factors: Sequence[tuple[int, Formula]]) -> Evaluate:
    """Each has the power 1 or -1."""
    with_units = sum(each.dimension != PLAIN for _, each in factors)

    def evaluate(values: Values) -> Value:
        product = Value(1.0)
        for power, factor in factors:
            number, is_rate = factor.evaluate(values)
            if power < 0 and number == 0:
                what = "" if factor.is_bare else f": {factor.text!r} is zero"
                raise CannotCompute(f"A value is divided by zero{what}.")
            product = _bounded(
                product.number * number if power > 0 else product.number / number,
                product.is_rate or (is_rate and power > 0 and with_units == 1),
            )
        return product

    return evaluate


def extreme_of(pick: Callable[[list[float]], float], arguments: Sequence[Formula]) -> Evaluate:
    def evaluate(values: Values) -> Value:
        parts = [each.evaluate(values) for each in arguments]
        numbers = [part.number for part in parts]
        if any(map(math.isnan, numbers)):
            return UNKNOWN
        return Value(pick(numbers), all(part.is_rate for part in parts))

    return evaluate


def comparison_of(left: Formula, operator: str, right: Formula) -> Evaluate:
    def evaluate(values: Values) -> Value:
        one, other = left.evaluate(values).number, right.evaluate(values).number
        if math.isnan(one - other):
            return UNKNOWN
        order = 0 if math.isclose(one, other, rel_tol=_SAME_SHARE) else 1 if one > other else -1
        return Value(float(order in COMPARISONS[operator]))

    return evaluate


def joined(decisive: bool, conditions: Sequence[Formula]) -> Evaluate:
    """An 'or' is decided by the first that is true, and an 'and' by the first that is false."""

    def evaluate(values: Values) -> Value:
        outcome = Value(float(not decisive))
        for condition in conditions:
            truth = condition.evaluate(values)
            if truth.number == decisive:
                return truth
            outcome = UNKNOWN if math.isnan(truth.number) else outcome
        return outcome

    return evaluate


def negation_of(condition: Formula) -> Evaluate:
    return lambda values: Value(1 - condition.evaluate(values).number)


def _bounded(number: float, is_rate: bool) -> Value:
    if abs(number) > _LARGEST:
        raise CannotCompute(f"A value is above {_LARGEST:g}.")
    return Value(number, is_rate)
