"""The parts of a document, as plain text. HTML and PDF are both made from these."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from cellbench.app.reports.line_breaks import is_quantity
from cellbench.app.reports.wording import MISSING

Role = Literal[
    "title", "heading", "caption", "paragraph", "listing", "banner", "pass", "fail", "undecided"
]


class Face(NamedTuple):
    size_pt: float
    bold: bool = False
    colour: str = "#1c1c1c"
    background: str = ""
    space_above_pt: float = 5


FACES: dict[Role, Face] = {
    "title": Face(17, True, "#0b4f7c", space_above_pt=0),
    "heading": Face(12.5, True, "#0b4f7c", space_above_pt=16),
    "caption": Face(8.5, True, space_above_pt=10),
    "paragraph": Face(8.5),
    "listing": Face(7.5, background="#f3f4f6"),
    "banner": Face(8.5, True, background="#fde8c8"),
    "pass": Face(14, True, "#14532d", "#dcf2e1", 9),
    "fail": Face(14, True, "#8a1212", "#fbe0e0", 9),
    "undecided": Face(14, True, background="#e8eaed", space_above_pt=9),
}
FAINT_COLOUR, RULE_COLOUR = "#555555", "#d4d4d4"


@dataclass(frozen=True)
class Text:
    role: Role
    text: str


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    """Without one, its columns are names and their values in turn."""
    rows: Sequence[Sequence[str]]

    @property
    def are_numbers(self) -> list[bool]:
        """For each column, whether it is set flush right."""
        return [
            bool(self.header)
            and all(cell in ("", "…", MISSING) or is_quantity(cell) for cell in own)
            for own in zip(*self.rows, strict=True)
        ]

    def is_name(self, column: int) -> bool:
        return not self.header and column % 2 == 0


class Figure(NamedTuple):
    name: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class Figures:
    """A few values in large type, side by side."""

    figures: Sequence[Figure]


@dataclass(frozen=True)
class Drawing:
    svg: str


Block = Text | Table | Figures | Drawing


def title_lines(title: str) -> str:
    """A column's title with its unit on a line of its own."""
    return title.replace(" / ", "\n/ ", 1)
