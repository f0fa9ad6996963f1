"""Sorting cells into grades by limits on their values."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass

NOT_KNOWN, NO_GRADE = "not known", "no grade"

_RELATIONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


@dataclass(frozen=True)
class Limit:
    quantity: str
    relation: str
    """>=, <=, > or <."""
    value: float
    unit: str
    """That of `value`, which is the quantity's own."""
    shown: str
    """The value as it was typed."""

    @property
    def text(self) -> str:
        return f"{self.quantity} {self.relation} {self.shown}"

    def admits(self, value: float) -> bool:
        # Rounded, so that a cell of exactly 0.035 Ω is within 35 mΩ.
        found, limit = (float(f"{each:.12g}") for each in (value, self.value))
        return bool(_RELATIONS[self.relation](found, limit))


@dataclass(frozen=True)
class Grade:
    name: str
    limits: tuple[Limit, ...]

    @property
    def text(self) -> str:
        return f"{self.name}: {', '.join(limit.text for limit in self.limits)}"


def grade_of(grades: Sequence[Grade], value_for: Callable[[Limit], float]) -> str:
    """The first whose limits all hold. It takes every value that any of them names."""
    values = {limit: value_for(limit) for grade in grades for limit in grade.limits}
    if not all(map(math.isfinite, values.values())):
        return NOT_KNOWN
    met = (g.name for g in grades if all(limit.admits(values[limit]) for limit in g.limits))
    return next(met, NO_GRADE)
