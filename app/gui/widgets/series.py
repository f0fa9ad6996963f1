"""The things that a plot draws. Each keeps its full data and shows what the view needs."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPen

from cellbench.app.gui.widgets import theme
from cellbench.estimation.core import decimation
from cellbench.estimation.core.arrays import Floats

Span = tuple[float, float]
_SMOOTH_POINTS = 1500


class Series:
    def __init__(self, item: Any) -> None:
        self.item = item
        self.x: Floats = np.empty(0)
        self.y: Floats = np.empty(0)
        self.colour: theme.Colour = 0
        self.style: Qt.PenStyle | None = None
        self.listed = False

    def draw(self, span: Span | None, pixels: int) -> None:
        """`span` is the visible time, or None on a plot whose x is not time."""
        raise NotImplementedError

    def pen(self, width: float = 1.0) -> QPen:
        pen = QPen(theme.colour(self.colour), width, self.style or Qt.PenStyle.SolidLine)
        pen.setCosmetic(True)
        return pen


class Line(Series):
    def __init__(self) -> None:
        super().__init__(pg.PlotCurveItem())

    def draw(self, span: Span | None, pixels: int) -> None:
        if span is None:
            x, y = decimation.thin_path(self.x, self.y, 2 * pixels)
        else:
            rows = decimation.visible_rows(self.x, *span)
            x, y = decimation.decimate(self.x[rows], self.y[rows], pixels)
        if not np.isfinite(y).any():
            x, y = x[:0], y[:0]
        # Qt strokes a wide line slowly, the more so the farther it zigzags.
        bold = _travel(y) < 30 and (len(x) < _SMOOTH_POINTS or _travel(y) < 10)
        pen = self.pen(1.8 if bold else 1.0)
        self.item.setData(x, y, pen=pen, connect="finite", antialias=bold)


class Points(Series):
    def __init__(self) -> None:
        super().__init__(pg.ScatterPlotItem())
        self.symbol = "o"

    def draw(self, span: Span | None, pixels: int) -> None:
        rows = slice(None) if span is None else decimation.visible_rows(self.x, *span)
        x, y = decimation.thin_path(self.x[rows], self.y[rows], pixels)
        known = np.isfinite(x) & np.isfinite(y)
        brush = theme.colour(self.colour)
        self.item.setData(x[known], y[known], symbol=self.symbol, size=7, pen=None, brush=brush)


class Bars(Series):
    def __init__(self) -> None:
        super().__init__(pg.BarGraphItem(x=[], height=[], width=1))
        self.base = 0.0

    def draw(self, span: Span | None, pixels: int) -> None:
        known = np.isfinite(self.y)
        steps = np.diff(np.unique(self.x))
        self.item.setOpts(
            x=self.x[known],
            y0=self.base,
            height=self.y[known] - self.base,
            width=0.8 * steps.min(initial=1.0 if not steps.size else np.inf),
            pen=pg.mkPen(None),
            brush=theme.colour(self.colour),
        )


class Level(Series):
    def __init__(self) -> None:
        super().__init__(pg.InfiniteLine(angle=0))

    def draw(self, span: Span | None, pixels: int) -> None:
        self.item.setPen(self.pen())
        self.item.setValue(float(self.y[0]))


class Band(Series):
    def __init__(self) -> None:
        super().__init__(_BandItem())
        self.high: Floats = np.empty(0)

    def draw(self, span: Span | None, pixels: int) -> None:
        rows = slice(None) if span is None else decimation.visible_rows(self.x, *span)
        x, low, high = decimation.envelope(self.x[rows], self.y[rows], self.high[rows], pixels // 3)
        known = np.isfinite(low) & np.isfinite(high)
        self.item.set(x[known], low[known], high[known], theme.colour(self.colour, alpha=55))


class _BandItem(pg.GraphicsObject):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.setZValue(-10)
        self.set(np.empty(0), np.empty(0), np.empty(0), None)

    def set(self, x: Floats, low: Floats, high: Floats, colour: Any) -> None:
        self.prepareGeometryChange()
        self._colour = colour
        self._outline = pg.arrayToQPath(np.append(x, x[::-1]), np.append(low, high[::-1]))
        self._bounds = ((x.min(), x.max()), (low.min(), high.max())) if len(x) else None
        self.informViewBoundsChanged()
        self.update()

    def dataBounds(self, axis: int, frac: float = 1.0, orthoRange: Any = None) -> Any:
        return self._bounds[axis] if self._bounds else (None, None)

    def boundingRect(self) -> QRectF:
        return QRectF(self._outline.boundingRect())

    def paint(self, painter: QPainter, *_: object) -> None:
        if self._bounds:
            painter.fillPath(self._outline, self._colour)


def _travel(y: Floats) -> float:
    """How many times its own height a curve moves up and down."""
    known = y[np.isfinite(y)]
    height = np.ptp(known) if known.size else 0.0
    return float(np.abs(np.diff(known)).sum() / height) if height else 0.0
