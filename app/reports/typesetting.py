"""Blocks set as strips: lines, rows and drawings that no page break may cut. Lengths are points."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from cellbench.app.reports.blocks import (
    FACES,
    FAINT_COLOUR,
    RULE_COLOUR,
    Block,
    Drawing,
    Face,
    Figures,
    Table,
    Text,
    title_lines,
)
from cellbench.app.reports.line_breaks import unbreakable, wrapped

_LEADING = 1.3
_CELL, _NAME = Face(7.5), Face(7.5, bold=True)
_FIGURE_FACES = (Face(8, colour=FAINT_COLOUR), Face(13, True), Face(7, colour=FAINT_COLOUR))
_FIGURES_ACROSS = 4
_GUTTER, _ROW_PADDING, _BOX_PADDING, _SPACE = 8.0, 2.0, 5.0, 7.0
# A table or a text of no more rows or lines than this stays on one page.
_FEW = 14
# As shares of the page's width.
_WIDEST_WORD, _NARROWEST_FACT = 0.3, 0.25


class Canvas(Protocol):
    """Pages to draw on. `y` runs down."""

    def text_width(self, text: str, size: float, bold: bool, mono: bool) -> float: ...
    def aspect(self, svg: str) -> float: ...
    def text(
        self, text: str, size: float, bold: bool, mono: bool, colour: str, x: float, y: float
    ) -> None: ...
    def fill(self, colour: str, width: float, height: float, x: float, y: float) -> None: ...
    def drawing(self, svg: str, width: float, height: float, x: float, y: float) -> None: ...
    def zoom(self, factor: float) -> None: ...
    def turn_page(self) -> None: ...


@dataclass
class Strip:
    height: float
    marks: list[tuple[float, float, Callable[[float, float], None]]] = field(default_factory=list)
    """Each with its place in the strip."""
    space_above: float = 0.0
    holds_next: bool = False
    header: "Strip | None" = None
    """Stands above it if it begins a page."""

    def draw(self, left: float, top: float) -> None:
        for x, y, mark in self.marks:
            mark(left + x, top + y)


class Typesetter:
    def __init__(self, canvas: Canvas, width: float) -> None:
        self._canvas, self._width = canvas, width

    def strips(self, blocks: Sequence[Block]) -> list[Strip]:
        """Paragraphs stay with the chart or table that they lead to."""
        strips: list[Strip] = []
        leads_on = False
        for block in reversed(blocks):
            own = self._set(block)
            if isinstance(block, Text):
                leads_on &= block.role == "paragraph"
                own[-1].holds_next |= leads_on
            else:
                leads_on = True
            strips += reversed(own)
        return strips[::-1]

    def footer(self, title: str, place: str) -> Strip:
        face, strip = Face(7, colour=FAINT_COLOUR), Strip(0)
        place_x = self._width - self._measure(face)(place)
        first, *others = wrapped(title, place_x - 4 * _GUTTER, self._measure(face))
        self._fill(strip, RULE_COLOUR, 0, 0.5)
        self._write(strip, [first + "…" * bool(others)], face, 0, _BOX_PADDING)
        self._write(strip, [place], face, place_x, _BOX_PADDING)
        return strip

    def _set(self, block: Block) -> list[Strip]:
        match block:
            case Text():
                return self._text(block)
            case Table():
                return self._table(block)
            case Figures():
                return list(self._figures(block))
            case Drawing(svg):
                height = self._width / self._canvas.aspect(svg)
                mark = partial(self._canvas.drawing, svg, self._width, height)
                return [Strip(height, [(0, 0, mark)], _SPACE / 2)]

    def _text(self, block: Text) -> list[Strip]:
        face, mono = FACES[block.role], block.role == "listing"
        padding = _BOX_PADDING if face.background else 0.0
        room = self._width - 2 * padding
        lines = wrapped(block.text.expandtabs(4), room, self._measure(face, mono))
        strips = []
        for at, line in enumerate(lines):
            above, below = padding * (at == 0), padding * (at == len(lines) - 1)
            strips.append(strip := Strip(above + _LEADING * face.size_pt + below))
            if face.background:
                # The overlap keeps a viewer from showing seams.
                self._fill(strip, face.background, 0, strip.height + 0.5)
            self._write(strip, [line], face, padding, above, mono)
        _hold_together(strips, face.space_above_pt)
        strips[-1].holds_next = block.role in ("title", "heading", "caption")
        return strips

    def _figures(self, block: Figures) -> Iterator[Strip]:
        pitch = self._width / _FIGURES_ACROSS
        for first in range(0, len(block.figures), _FIGURES_ACROSS):
            strip = Strip(0, space_above=_SPACE)
            for at, figure in enumerate(block.figures[first : first + _FIGURES_ACROSS]):
                y = 0.0
                for text, face in zip(figure, _FIGURE_FACES, strict=True):
                    lines = wrapped(text, pitch - _GUTTER, self._measure(face)) if text else []
                    y = self._write(strip, lines, face, at * pitch, y)
                strip.height = max(strip.height, y + _ROW_PADDING)
            yield strip

    def _table(self, table: Table) -> list[Strip]:
        """One that is too wide is set in parts, each with the first column."""
        least, most = zip(*self._extents(table), strict=True)
        parts = [[0]]
        for column in range(1, len(least)):
            if sum(least[at] + _GUTTER for at in parts[-1]) + least[column] > self._width:
                parts.append([0])
            parts[-1].append(column)
        return [
            strip for part in parts for strip in self._rows(table, self._places(part, least, most))
        ]

    def _extents(self, table: Table) -> Iterator[tuple[float, float]]:
        """The width that each column needs, and that at which none of its lines is broken."""
        for at, cells in enumerate(zip(*table.rows, strict=True)):
            measure = self._measure(_NAME if table.is_name(at) else _CELL)
            texts = [(measure, cell) for cell in set(cells)]
            texts += [(self._measure(_NAME), title_lines(each)) for each in table.header[at:][:1]]
            lines = [(of, line) for of, text in texts for line in text.splitlines()]
            words = (of(word.lstrip()) for of, line in lines for word in unbreakable(line))
            least = min(max(words, default=0), _WIDEST_WORD * self._width)
            most = max((of(line) for of, line in lines), default=0)
            is_fact = not (table.header or table.is_name(at))
            yield least, max(most, _NARROWEST_FACT * self._width * is_fact)

    def _places(
        self, columns: list[int], least: Sequence[float], most: Sequence[float]
    ) -> dict[int, tuple[float, float]]:
        """Each column's left edge and width. The narrow ones get all that they want first."""
        room = self._width - _GUTTER * (len(columns) - 1)
        for cap in range(round(room), -1, -1):
            widths = [max(least[at], min(most[at], cap)) for at in columns]
            if sum(widths) <= room:
                break
        gap = _GUTTER + min((room - sum(widths)) / max(len(columns) - 1, 1), 5 * _GUTTER)
        return {
            column: (sum(widths[:at]) + at * gap, widths[at]) for at, column in enumerate(columns)
        }

    def _rows(self, table: Table, places: dict[int, tuple[float, float]]) -> list[Strip]:
        are_numbers = table.are_numbers

        def row(texts: Sequence[str], is_header: bool = False) -> Iterator[Strip]:
            faces = {at: _NAME if is_header or table.is_name(at) else _CELL for at in places}
            cells = {
                at: wrapped(texts[at], width, self._measure(faces[at]))
                for at, (_, width) in places.items()
            }
            count = max(map(len, cells.values()))
            step = count if is_header else _FEW
            for first in range(0, count, step):
                strip = Strip(
                    min(count - first, step) * _LEADING * _CELL.size_pt + 2 * _ROW_PADDING
                )
                for at, (x, width) in places.items():
                    y = _ROW_PADDING
                    for line in cells[at][first : first + step]:
                        indent = width - self._measure(faces[at])(line) if are_numbers[at] else 0
                        y = self._write(strip, [line], faces[at], x + indent, y)
                if first + step >= count:
                    self._fill(strip, FAINT_COLOUR if is_header else RULE_COLOUR, strip.height, 0.5)
                yield strip

        strips = [strip for texts in table.rows for strip in row(texts)]
        if table.header:
            (header,) = row([title_lines(title) for title in table.header], is_header=True)
            for strip in strips:
                strip.header = header
            strips.insert(0, header)
        _hold_together(strips, _SPACE)
        return strips

    def _measure(self, face: Face, mono: bool = False) -> Callable[[str], float]:
        return lambda text: self._canvas.text_width(text, face.size_pt, face.bold, mono)

    def _write(
        self, strip: Strip, lines: list[str], face: Face, x: float, y: float, mono: bool = False
    ) -> float:
        """Returns where the next line would begin."""
        for line in lines:
            mark = partial(self._canvas.text, line, face.size_pt, face.bold, mono, face.colour)
            strip.marks.append((x, y + face.size_pt, mark))
            y += _LEADING * face.size_pt
        return y

    def _fill(self, strip: Strip, colour: str, y: float, height: float) -> None:
        strip.marks.append((0, y, partial(self._canvas.fill, colour, self._width, height)))


def _hold_together(strips: list[Strip], space_above: float) -> None:
    """A short block is never parted, and a long one not near its ends."""
    strips[0].space_above = space_above
    for strip in strips[:-1] if len(strips) <= _FEW else (*strips[:3], *strips[-3:-1]):
        strip.holds_next = True
