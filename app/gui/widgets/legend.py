"""The strip above a plot: what its axis measures, its series, and their values at the cursor."""

from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRect, Qt
from PySide6.QtGui import QFont, QFontMetrics, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.widgets import theme
from cellbench.app.gui.widgets.labels import set_tip

_SWATCH, _SPACE, _SHORTEST = 22, 14, 48
_FLAGS = Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine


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
        self.note = ""
        self.entries: list[Entry] = []
        self.setFixedHeight(self.fontMetrics().height() + 6)

    def set(self, entries: list[Entry], note: str = "") -> None:
        if (entries, note) != (self.entries, self.note):
            self.entries, self.note = entries, note
            set_tip(self, "\n".join(f"{entry.name}  {entry.value}" for entry in entries[:40]))
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        metrics, bold = self.fontMetrics(), QFont(self.font())
        bold.setWeight(QFont.Weight.DemiBold)
        right = self.width() - metrics.horizontalAdvance(self.note) - 4
        with QPainter(self) as painter:
            self._write(painter, right, self.note, "muted")
            painter.setFont(bold)
            title = QFontMetrics(bold).elidedText(self.title, Qt.TextElideMode.ElideRight, right)
            left = self._write(painter, 0, title, "plain") + _SPACE
            painter.setFont(self.font())
            self._draw_entries(painter, left, right - _SPACE)

    def _draw_entries(self, painter: QPainter, left: int, right: int) -> None:
        metrics, middle = self.fontMetrics(), self.height() / 2
        advance = metrics.horizontalAdvance
        fixed = sum(_SWATCH + _SPACE + advance(f" {entry.value}") for entry in self.entries)
        spare = right - left - fixed
        crowded = sum(advance(entry.name) for entry in self.entries) > spare
        longest = max(spare // max(len(self.entries), 1), _SHORTEST) if crowded else right
        for index, entry in enumerate(self.entries):
            name = metrics.elidedText(entry.name, Qt.TextElideMode.ElideMiddle, longest)
            later = len(self.entries) - index - 1
            needed = _SWATCH + advance(f"{name} {entry.value}") + (_SHORTEST if later else 0)
            if crowded and left + needed > right:
                self._write(painter, left, f"+{later + 1} more", "muted")
                return
            pen = QPen(theme.colour(entry.colour), 2 if entry.style else 7)
            pen.setStyle(entry.style or Qt.PenStyle.SolidLine)
            painter.setPen(pen)
            inset = 0 if entry.style else 8
            painter.drawLine(QPointF(left + inset, middle), QPointF(left + 16 - inset / 2, middle))
            left = self._write(painter, left + _SWATCH, name, "muted")
            left = self._write(painter, left, f" {entry.value}", "plain") + _SPACE

    def _write(self, painter: QPainter, left: int, text: str, tone: theme.Tone) -> int:
        width = painter.fontMetrics().horizontalAdvance(text)
        painter.setPen(theme.colour(tone))
        painter.drawText(QRect(left, 0, width + 2, self.height()), _FLAGS, text)
        return left + width
