"""The values that a protocol recorded under one name, to be summed up or plotted."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from cellbench.db.store.records import Result

_MOST_CURVES = 7


@dataclass(frozen=True)
class Trend:
    x_label: str
    y_label: str
    curves: dict[str, tuple[list[float], list[float]]]
    """By the `For each` values that they were recorded for. A value that is not known is NaN."""

    @property
    def is_by_cycle(self) -> bool:
        return self.x_label == "Cycle"


def by_name(results: Iterable[Result]) -> dict[str, list[Result]]:
    """The keys are in lower case, since a protocol's names are the same in any."""
    named: dict[str, list[Result]] = {}
    for each in results:
        named.setdefault(each.name.casefold(), []).append(each)
    return named


def trend_of(results: list[Result]) -> Trend | None:
    """Of one name: against the cycle where that tells them apart, and else against the time."""
    known = [each for each in results if each.value is not None]
    if len(known) < 2:
        return None
    groups: dict[str, list[Result]] = {}
    for each in results:
        groups.setdefault(each.context or results[0].name, []).append(each)
    if len(groups) > _MOST_CURVES:
        groups = {results[0].name: results}
    pairs = [pair for group in groups.values() for pair in pairwise(group)]
    by_cycle = bool(pairs) and all(first.cycle < second.cycle for first, second in pairs)
    is_share = known[0].unit == "1" and known[0].shown.endswith("%")
    unit, factor = ("%", 100) if is_share else (known[0].unit, 1)
    curves = {
        name: (
            [each.cycle if by_cycle else each.time_s / 3600 for each in group],
            [math.nan if each.value is None else factor * each.value for each in group],
        )
        for name, group in groups.items()
    }
    y_label = results[0].name if unit == "1" else f"{results[0].name} / {unit}"
    return Trend("Cycle" if by_cycle else "Test time / h", y_label, curves)


def value_text(result: Result) -> str:
    return "not known" if result.value is None else result.shown
