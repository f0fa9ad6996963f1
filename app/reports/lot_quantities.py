"""The values that a lot has a column for, and how each is written."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cellbench.app.reports.wording import number, words
from cellbench.db.store.figures import Recorded
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.units import Unit, unit_for

# A protocol's names have no spaces, so they cannot be these.
CAPACITY, ENERGY, RESISTANCE = "measured capacity", "measured energy", "measured resistance"
MASS = "cell mass"

_PREFIXED = ("A", "V", "W", "Ah", "Wh", "Ω", "g")
_DIGITS = 5


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str
    """Of its values: SI, or Ah, Wh, degC or g. A share or a count has "1"."""
    is_recorded: bool = False
    is_share: bool = False
    size: float = math.nan
    """Of a typical value. It picks the prefix and the decimals of the whole column."""

    @cached_property
    def shown_in(self) -> Unit:
        if self.unit == "1":
            return Unit("%", 100.0) if self.is_share else Unit("", 1.0)
        name = self.unit.replace("Ohm", "Ω").replace("degC", "°C")
        return unit_for(self.size, name) if name in _PREFIXED else Unit(name, 1.0)

    @property
    def title(self) -> str:
        return self.name if self.is_recorded else words(self.name)

    @property
    def heading(self) -> str:
        """Such as 'dcir / mΩ'."""
        return " / ".join(filter(None, (self.title, self.shown_in.name)))

    def number(self, value: float) -> str:
        """For a place under `heading`."""
        size, factor = self.size * self.shown_in.factor, self.shown_in.factor
        is_ordinary = 0.1 <= size < 1e5 and (self.unit != "1" or self.is_share)
        return number(value * factor, _DIGITS - len(f"{size:.0f}") if is_ordinary else None)

    def text(self, value: float) -> str:
        """With its unit."""
        return f"{self.number(value)} {self.shown_in.name * math.isfinite(value)}".strip()

    def suited_to(self, values: Floats) -> "Quantity":
        known = np.abs(values[np.isfinite(values)])
        return replace(self, size=float(np.median(known)) if len(known) else math.nan)


MEASURED = (Quantity(CAPACITY, "Ah"), Quantity(ENERGY, "Wh"), Quantity(RESISTANCE, "Ohm"))


class RecordedQuantities:
    """Gives each name its column. One name in two units is two quantities."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, str], Quantity] = {}
        self._names: set[str] = set()

    @property
    def found(self) -> list[Quantity]:
        return list(self._found.values())

    def latest(self, recorded: Iterable[Recorded]) -> dict[str, float]:
        """By their quantities' names."""
        return {self._of(r).name: math.nan if r.value is None else r.value for r in recorded}

    def _of(self, recorded: Recorded) -> Quantity:
        name = f"{recorded.name} ({recorded.context})" if recorded.context else recorded.name
        key = name.casefold(), recorded.unit
        if key not in self._found:
            own = f"{name} in {recorded.unit}" if key[0] in self._names else name
            self._found[key] = Quantity(own, recorded.unit, is_recorded=True)
            self._names.add(key[0])
        if recorded.is_share and not self._found[key].is_share:
            self._found[key] = replace(self._found[key], is_share=True)
        return self._found[key]


def quantity_named(name: str, quantities: Sequence[Quantity]) -> Quantity:
    """'capacity' is the measured one, unless a protocol has recorded that name."""
    by_name = {each.name.casefold(): each for each in quantities}
    wanted = " ".join(name.casefold().split())
    for candidate in (wanted, f"measured {wanted}", f"cell {wanted}"):
        if candidate in by_name:
            return by_name[candidate]
    advice = suggest(name, (each.name for each in quantities))
    raise InputError(f"The lot has no value '{name[:60]}'. {advice}")
