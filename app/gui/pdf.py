"""A PDF to draw on, in points. It needs Qt but no display, and works in any thread."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import QByteArray, QMarginsF, QPointF, QRectF
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPageSize, QPainter, QPdfWriter, QTransform
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication

# Qt's font sizes are whole dots.
_DOTS_PER_POINT = 10
_FAMILIES = {
    False: ["DejaVu Sans", "Verdana", "sans-serif"],
    True: ["DejaVu Sans Mono", "Consolas", "Menlo", "monospace"],
}


class PdfCanvas:
    def __init__(self, writer: QPdfWriter, painter: QPainter) -> None:
        self._writer, self._painter = writer, painter
        self._fonts: dict[tuple[float, bool, bool], tuple[QFont, QFontMetricsF]] = {}

    def text_width(self, text: str, size: float, bold: bool, mono: bool) -> float:
        return self._font(size, bold, mono)[1].horizontalAdvance(text) / _DOTS_PER_POINT

    def aspect(self, svg: str) -> float:
        size = _renderer(svg).defaultSize()
        return size.width() / size.height()

    def text(
        self, text: str, size: float, bold: bool, mono: bool, colour: str, x: float, y: float
    ) -> None:
        """`y` is its baseline."""
        self._painter.setFont(self._font(size, bold, mono)[0])
        self._painter.setPen(QColor(colour))
        self._painter.drawText(QPointF(x, y) * _DOTS_PER_POINT, text)

    def fill(self, colour: str, width: float, height: float, x: float, y: float) -> None:
        self._painter.fillRect(_in_dots(x, y, width, height), QColor(colour))

    def drawing(self, svg: str, width: float, height: float, x: float, y: float) -> None:
        _renderer(svg).render(self._painter, _in_dots(x, y, width, height))

    def zoom(self, factor: float) -> None:
        self._painter.setTransform(QTransform.fromScale(factor, factor))

    def turn_page(self) -> None:
        self._writer.newPage()

    def _font(self, size: float, bold: bool, mono: bool) -> tuple[QFont, QFontMetricsF]:
        if (key := (size, bold, mono)) not in self._fonts:
            font = QFont(_FAMILIES[mono])
            font.setPixelSize(round(size * _DOTS_PER_POINT))
            font.setBold(bold)
            # Any spacing turns off the ligatures, in which a search would not find "first".
            font.setLetterSpacing(QFont.SpacingType.AbsoluteSpacing, 1 / 64)
            self._fonts[key] = font, QFontMetricsF(font, self._writer)
        return self._fonts[key]


@contextmanager
def pdf_canvas(title: str, path: Path) -> Iterator[PdfCanvas]:
    """Its pages are A4."""
    if QApplication.instance() is None:
        QApplication(
            ["cellbench", *([] if sys.platform == "win32" else ["-platform", "offscreen"])]
        )
    writer = QPdfWriter(str(path))
    writer.setTitle(title)
    writer.setCreator("Cellbench")
    writer.setResolution(72 * _DOTS_PER_POINT)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF())
    with QPainter(writer) as painter:
        if not painter.isActive():
            raise OSError("Qt could not open it")
        yield PdfCanvas(writer, painter)


def _renderer(svg: str) -> QSvgRenderer:
    return QSvgRenderer(QByteArray(svg.encode()))


def _in_dots(*lengths: float) -> QRectF:
    return QRectF(*(length * _DOTS_PER_POINT for length in lengths))
