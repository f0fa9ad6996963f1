"""The strip above a plot: what its axis measures, its series, and their values at the cursor."""

import math
from dataclasses import dataclass
from typing import Literal

from PySide6.QtCore import QPointF, QRect, Qt
from PySide6.QtGui import QFont, QFontMetrics, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.widgets import theme
from cellbench.app.gui.widgets.labels import set_tip

_SWATCH, _SPACE, _SHORTEST = 22, 14, 48
_FLAGS = Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine
_COLOURS = 8
_MOST_ROWS = 6
# Room is kept for these, so that a legend does not change its rows under the cursor.
_NOTE, _VALUE = "0000.00, 0000.00", " 00.000"


def line_style(index: int) -> Literal["solid", "dashed", "dotted"]:
    """With `index` as the colour, it tells curves apart when the colours come round again."""
    return ("solid", "dashed", "dotted")[index // _COLOURS % 3]


@dataclass(frozen=True)
class Entry:
    name: str
    colour: theme.Colour
    style: Qt.PenStyle | None
    """None for a series that is not a line."""
    value: str = ""


class Legend(QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.title = title
        self.subject = ""
        """What all of the series are of, such as a cell."""
        self.note = ""
        self.entries: list[Entry] = []
        self.wraps = False
        """Entries that do not fit beside the title go in rows under it, and keep their names."""
        self._row_height = self.fontMetrics().height() + 6
        self._fit_height()

    def set(self, entries: list[Entry], note: str = "") -> None:
        if (entries, note) != (self.entries, self.note):
            self.entries, self.note = entries, note
            set_tip(self, "\n".join(f"{entry.name}  {entry.value}" for entry in entries[:40]))
            self._fit_height()
            self.update()

    def rows(self) -> list[list[Entry]]:
        """The entries beside the title, and then those of each row under it."""
        if not (self.wraps and self.entries):
            return [self.entries]
        advance = self.fontMetrics().horizontalAdvance
        widths = [_SWATCH + advance(entry.name + _VALUE) + _SPACE for entry in self.entries]
        if advance(self._heading + _NOTE) + 2 * _SPACE + sum(widths) <= self.width():
            return [self.entries]
        count = len(self.entries)
        across = max(self.width() // max(widths), math.ceil(count / _MOST_ROWS))
        return [[], *(self.entries[at : at + across] for at in range(0, count, across))]

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_height()

    def paintEvent(self, event: QPaintEvent) -> None:
        metrics, bold = self.fontMetrics(), QFont(self.font())
        bold.setWeight(QFont.Weight.DemiBold)
        right = self.width() - metrics.horizontalAdvance(self.note) - 4
        beside, *under = self.rows()
        with QPainter(self) as painter:
            self._write(painter, right, self.note, "muted")
            painter.setFont(bold)
            title = QFontMetrics(bold).elidedText(self._heading, Qt.TextElideMode.ElideRight, right)
            left = self._write(painter, 0, title, "plain") + _SPACE
            painter.setFont(self.font())
            self._draw_in_line(painter, beside, left, right - _SPACE)
            for entries in under:
                painter.translate(0, self._row_height)
                self._draw_in_columns(painter, entries, self.width() // len(under[0]))

    @property
    def _heading(self) -> str:
        return " · ".join(filter(None, (self.title, self.subject)))

    def _fit_height(self) -> None:
        self.setFixedHeight(self._row_height * len(self.rows()))

    def _draw_in_line(self, painter: QPainter, entries: list[Entry], left: int, right: int) -> None:
        metrics = self.fontMetrics()
        advance = metrics.horizontalAdvance
        fixed = sum(_SWATCH + _SPACE + advance(f" {entry.value}") for entry in entries)
        spare = right - left - fixed
        crowded = sum(advance(entry.name) for entry in entries) > spare
        longest = max(spare // max(len(entries), 1), _SHORTEST) if crowded else right
        for index, entry in enumerate(entries):
            name = metrics.elidedText(entry.name, Qt.TextElideMode.ElideMiddle, longest)
            later = len(entries) - index - 1
            needed = _SWATCH + advance(f"{name} {entry.value}") + (_SHORTEST if later else 0)
            if crowded and left + needed > right:
                self._write(painter, left, f"+{later + 1} more", "muted")
                return
            left = self._draw_entry(painter, entry, name, left) + _SPACE

    def _draw_in_columns(self, painter: QPainter, entries: list[Entry], width: int) -> None:
        metrics = self.fontMetrics()
        for index, entry in enumerate(entries):
            room = width - _SWATCH - metrics.horizontalAdvance(f" {entry.value}") - 4
            name = metrics.elidedText(entry.name, Qt.TextElideMode.ElideMiddle, room)
            self._draw_entry(painter, entry, name, index * width)

    def _draw_entry(self, painter: QPainter, entry: Entry, name: str, left: int) -> int:
        pen = QPen(theme.colour(entry.colour), 2 if entry.style else 7)
        pen.setStyle(entry.style or Qt.PenStyle.SolidLine)
        painter.setPen(pen)
        inset, middle = 0 if entry.style else 8, self._row_height / 2
        painter.drawLine(QPointF(left + inset, middle), QPointF(left + 16 - inset / 2, middle))
        left = self._write(painter, left + _SWATCH, name, "muted")
        return self._write(painter, left, f" {entry.value}", "plain")

    def _write(self, painter: QPainter, left: int, text: str, tone: theme.Tone) -> int:
        width = painter.fontMetrics().horizontalAdvance(text)
        painter.setPen(theme.colour(tone))
        painter.drawText(QRect(left, 0, width + 2, self._row_height), _FLAGS, text)
        return left + width
