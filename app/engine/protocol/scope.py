"""The names that a line of a protocol may use."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from cellbench.app.engine.protocol.dimensions import PER_CENT, Dimension, worded
from cellbench.app.engine.protocol.formulas import Formula
from cellbench.app.engine.protocol.values import PER_CELL, Values, nothing_known


class Name(NamedTuple):
    spelling: str
    dimension: Dimension | None
    """None if the line that gives it has a mistake, which its uses need not repeat."""
    is_share: bool
    order: int

    @property
    def key(self) -> str:
        return self.spelling.casefold()

    def worded(self, number: float) -> str:
        assert self.dimension is not None
        return worded(number, self.dimension, PER_CENT if self.is_share else None)


class Limit(NamedTuple):
    field: str
    """Of the cell's `Limits`."""
    sign: int
    """+1 for a ceiling."""
    bound: Formula


@dataclass(frozen=True)
class Scope:
    names: dict[str, Name] = field(default_factory=dict)
    """Of the whole protocol, by key."""
    known: int = 0
    """How many of them are given above the line."""
    limits: tuple[Limit, ...] = ()
    values: Values = nothing_known

    def find(self, word: str) -> Name | None:
        name = self.names.get(word.casefold())
        return name if name and name.order < self.known else None

    def of_one_cell(self) -> Scope:
        """Where Vmax and Vmin are those of a pack's single cell."""
        return Scope(self.names, self.known, (), lambda name: self.values(PER_CELL.get(name, name)))

    def spellings(self) -> list[str]:
        return [name.spelling for name in self.names.values() if name.order < self.known]
