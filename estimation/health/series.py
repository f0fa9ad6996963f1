"""Like discharges, within which alone a fade can be followed, and the check-ups among them."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Ints
from cellbench.estimation.core.units import in_words
from cellbench.estimation.logs.conventions import SAME_TEMPERATURE_K, SAME_VOLTAGE

_SAME_RATE = 1.15
# A cycler's last row lies anywhere past the cut-off, where the voltage falls fast.
_SAME_CUT_OFF = 0.15
_OVERDUE = 2.0


class Kind(NamedTuple):
    """What a full discharge was made under. What is NaN is like anything."""

    current_A: float
    temperature_C: float
    cut_off_V: float
    top_V: float
    window_V: float
    steady: bool

    def is_like(self, other: "Kind") -> bool:
        low_A, high_A = sorted((self.current_A, other.current_A))
        return not (
            self.steady != other.steady
            or high_A > _SAME_RATE * low_A
            or abs(self.temperature_C - other.temperature_C) > SAME_TEMPERATURE_K
            or abs(self.cut_off_V - other.cut_off_V) > _SAME_CUT_OFF * self.window_V
            or abs(self.top_V - other.top_V) > 1.5 * SAME_VOLTAGE * self.window_V
        )


@dataclass(frozen=True, eq=False)
class Series:
    cycles: Ints
    """Indices into the history."""
    kind: Kind
    """The median of its discharges."""
    is_check_up: bool = False

    @property
    def name(self) -> str:
        """Such as '1.5 A to 2.5 V at 25 °C'."""
        current_A, temperature_C, cut_off_V, *_ = self.kind
        load = f"{'' if self.kind.steady else 'about '}{in_words(current_A, 'A', 3)}"
        warmth = f" at {temperature_C:z.0f} °C" if math.isfinite(temperature_C) else ""
        return f"{load} to {cut_off_V:.3g} V{warmth}"


class AllSeries(NamedTuple):
    series: list[Series]
    usual: Series | None
    """That of the cell's everyday cycling, lately."""
    followed: Series | None
    """That which SOH follows: the check-ups if there are any, else the usual one."""


def find_series(cycles: Ints, kinds: list[Kind]) -> AllSeries:
    """`kinds` are those of the full discharges in `cycles`."""
    groups = _grouped(kinds)
    if not groups:
        return AllSeries([], None, None)
    found = [Series(cycles[group], _median([kinds[at] for at in group])) for group in groups]
    usual = max(range(len(groups)), key=lambda at: _rank(groups[at], len(kinds), found[at].kind))
    visits = [_visits(each.cycles, found[usual].cycles) for each in found]
    check_ups = [index for index, count in enumerate(visits) if count > 1]
    for index in check_ups:
        found[index] = replace(found[index], is_check_up=True)
    followed = max(
        (index for index in check_ups if not _is_overdue(found[index].cycles, cycles[-1])),
        key=lambda index: (found[index].kind.steady, visits[index], -found[index].kind.current_A),
        default=usual,
    )
    return AllSeries(found, found[usual], found[followed])


def _grouped(kinds: list[Kind]) -> list[list[int]]:
    """Each is held against a group's latest, so that a slow drift does not split it."""
    groups: list[list[int]] = []
    recent: list[list[int]] = []
    for at, kind in enumerate(kinds):
        group = next((each for each in recent if kind.is_like(kinds[each[-1]])), None)
        if group is None:
            groups.append(group := [])
        else:
            recent.remove(group)
        group.append(at)
        recent.insert(0, group)
    return groups


def _rank(group: list[int], count: int, kind: Kind) -> tuple[float, ...]:
    """The commonest in the later half; where none stands out, as in a rate test, the slowest."""
    lately = sum(2 * at + 1 >= count for at in group)
    return lately * (len(group) > 1), len(group), kind.steady, -kind.current_A


def _median(kinds: list[Kind]) -> Kind:
    values = np.array(kinds, np.float64).T
    known = (each[np.isfinite(each)] for each in values[:-1])
    current_A, temperature_C, cut_off_V, top_V, window_V = (
        float(np.median(each)) if len(each) else math.nan for each in known
    )
    return Kind(current_A, temperature_C, cut_off_V, top_V, window_V, kinds[0].steady)


def _visits(own: Ints, usual: Ints) -> int:
    """How often a rarer series interrupts the usual one."""
    return len(np.unique(np.searchsorted(usual, own))) if len(own) < len(usual) else 0


def _is_overdue(own: Ints, last: int) -> bool:
    """Check-ups that were given up long ago say nothing of the cell today."""
    return bool(last - own[-1] > _OVERDUE * np.diff(own).max())
