"""A tile for each channel, as large as the room allows."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import (
    QAbstractListModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QRectF,
    QSize,
    Qt,
    QTimer,
    Signal,
)
from PySide6.QtGui import QFont, QPainter, QPen, QResizeEvent
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from cellbench.app.gui.channels.tiles import Tile
from cellbench.app.gui.widgets import theme
from cellbench.app.gui.widgets.labels import as_rich_text

_Index = QModelIndex | QPersistentModelIndex
_TOP = QModelIndex()
# A tile is drawn at this size, and scaled.
_WIDTH, _HEIGHT = 290, 190
_SMALLEST, _LARGEST = 0.6, 1.8
_PADDING = 12
_BETWEEN_ROWS_MS = 25
_LEFT = int(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
_RIGHT = int(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)


class _Model(QAbstractListModel):
    def __init__(self, parent: QListView) -> None:
        super().__init__(parent)
        self.tiles: Sequence[Tile] = ()

    def rowCount(self, parent: _Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self.tiles)

    def data(self, index: _Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.ToolTipRole:
            return as_rich_text(str(self.tiles[index.row()]))
        return str(self.tiles[index.row()]) if role == Qt.ItemDataRole.AccessibleTextRole else None


class Board(QListView):
    selection_changed = Signal()
    tile_activated = Signal(object)
    """A double click, or Enter."""

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self.setGridSize(QSize(_WIDTH, _HEIGHT))
        self._stale_from = 0
        self._repainting = QTimer(self, interval=_BETWEEN_ROWS_MS)
        self._repainting.timeout.connect(self._repaint_a_row)
        self.setModel(self._model)
        self.setItemDelegate(_TilePainter(self))
        self.setAccessibleName("Channels")
        self.setProperty("role", "board")
        self.setViewMode(self.ViewMode.IconMode)
        self.setMovement(self.Movement.Static)
        self.setResizeMode(self.ResizeMode.Adjust)
        self.setSelectionMode(self.SelectionMode.ExtendedSelection)
        self.setUniformItemSizes(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.activated.connect(lambda index: self.tile_activated.emit(self.tiles[index.row()]))

    @property
    def tiles(self) -> Sequence[Tile]:
        return self._model.tiles

    def set_tiles(self, tiles: Sequence[Tile]) -> None:
        if [each.key for each in tiles] == [each.key for each in self.tiles]:
            self._model.tiles = tiles
            if not self._repainting.isActive():
                self._stale_from = -(self.verticalOffset() % self.gridSize().height())
                self._repainting.start()
            return
        chosen = {each.key for each in self.selected()}
        self._model.beginResetModel()
        self._model.tiles = tiles
        self._model.endResetModel()
        self._fit()
        self.select(lambda tile: tile.key in chosen)

    def selected(self) -> list[Tile]:
        return [self.tiles[row] for row in sorted(each.row() for each in self.selectedIndexes())]

    def select(self, wanted: Callable[[Tile], bool]) -> None:
        selection = QItemSelection()
        for row in (row for row, tile in enumerate(self.tiles) if wanted(tile)):
            selection.select(self._model.index(row), self._model.index(row))
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)

    def selectionChanged(self, selected: QItemSelection, deselected: QItemSelection) -> None:
        super().selectionChanged(selected, deselected)
        self.selection_changed.emit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()
        super().resizeEvent(event)

    def _repaint_a_row(self) -> None:
        """All of a large lab at once would hold the window up."""
        viewport, height = self.viewport(), self.gridSize().height()
        viewport.update(0, self._stale_from, viewport.width(), height)
        self._stale_from += height
        if self._stale_from >= viewport.height():
            self._repainting.stop()

    def _fit(self) -> None:
        """Takes the number of columns at which the tiles are largest."""
        # Qt leaves room for a scroll bar, whether or not there is one.
        width = self.width() - self.style().pixelMetric(QStyle.PixelMetric.PM_ScrollBarExtent) - 8
        height, count = self.height() - 2, max(len(self.tiles), 1)

        def scale(columns: int) -> float:
            return min(width / columns / _WIDTH, height / math.ceil(count / columns) / _HEIGHT)

        most = max(int(width / (_SMALLEST * _WIDTH)), 1)
        columns = max(range(1, most + 1), key=scale)
        size = min(max(scale(columns), _SMALLEST), _LARGEST)
        columns = most if size == _SMALLEST else columns
        tallest = max(height / math.ceil(count / columns), size * _HEIGHT)
        wide, tall = min(width / columns, 1.5 * size * _WIDTH), min(tallest, 1.3 * size * _HEIGHT)
        if (grid := QSize(int(wide), int(tall))) != self.gridSize():
            self.setGridSize(grid)


class _TilePainter(QStyledItemDelegate):
    def __init__(self, board: Board) -> None:
        super().__init__(board)
        self._board = board

    def sizeHint(self, option: QStyleOptionViewItem, index: _Index) -> QSize:
        return self._board.gridSize()

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: _Index) -> None:
        tile, area = self._board.tiles[index.row()], QRectF(option.rect).adjusted(3, 3, -3, -3)
        state, alarm = tile.state, tile.alarm
        is_selected = bool(option.state & QStyle.StateFlag.State_Selected)
        urgent = [
            tone for tone in ("critical", "warning") if tone in (state[1], alarm[1], tile.queued[1])
        ]
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        edge = QPen(theme.colour([*urgent, "accent" if is_selected else "border"][0]))
        edge.setWidth(3 if urgent or is_selected else 1)
        if option.state & QStyle.StateFlag.State_HasFocus and not is_selected:
            edge.setStyle(Qt.PenStyle.DashLine)
        painter.setPen(edge)
        painter.setBrush(theme.colour("selection" if is_selected else "surface"))
        painter.drawRoundedRect(area, 8, 8)
        scale = min(area.width() / _WIDTH, area.height() / _HEIGHT)
        painter.translate(area.topLeft())
        painter.scale(scale, scale)
        lines = _Lines(painter, area.width() / scale, area.height() / scale / _HEIGHT)
        voltage, current, temperature, charge = tile.readings
        name = tile.name + " · SIM" * tile.is_simulated
        lines.write(20, 17, (name, "plain"), (tile.cell, "plain"), bold=True)
        lines.write(50, 22, state, bold=True)
        lines.write(77, 14, tile.detail)
        lines.write(95, 14, (tile.progress, "muted"), tile.queued)
        lines.write(121, 23, (voltage, "voltage"), (current, "current"), bold=True)
        lines.write(147, 17, (temperature, "plain"), (charge, "plain"))
        for middle, (what, value) in zip((121, 147), tile.outcome, strict=False):
            lines.write(middle, 19, (what, "muted"), (value, "plain"))
        lines.write(172, 15, alarm, bold=alarm[1] in ("critical", "warning"))
        painter.restore()


class _Lines:
    def __init__(self, painter: QPainter, width: float, stretch: float) -> None:
        self._painter, self._width, self._stretch = painter, width - 2 * _PADDING, stretch

    def write(
        self,
        middle: int,
        size: int,
        left: tuple[str, str],
        right: tuple[str, str] = ("", "plain"),
        bold: bool = False,
    ) -> None:
        """Where the two do not fit, neither takes more than half from the other."""
        painter, font = self._painter, self._painter.font()
        font.setPixelSize(size)
        font.setWeight(QFont.Weight.DemiBold if bold else QFont.Weight.Normal)
        painter.setFont(font)
        metrics, room = painter.fontMetrics(), self._width - 8 * bool(right[0])
        texts = [_marked(*left), _marked(*right)]
        needs = [metrics.horizontalAdvance(text) for text in texts]
        box = QRectF(_PADDING, middle * self._stretch - size, self._width, 2 * size)
        for text, other, (_, colour), side in zip(
            texts, needs[::-1], (left, right), (_LEFT, _RIGHT), strict=True
        ):
            if text:
                width = int(max(room - other, room / 2)) + 1
                painter.setPen(theme.colour(colour))
                painter.drawText(
                    box, side, metrics.elidedText(text, Qt.TextElideMode.ElideRight, width)
                )


def _marked(text: str, colour: str) -> str:
    symbol = theme.SYMBOLS.get(colour) if text else None
    return " ".join(filter(None, (symbol, *text.splitlines())))
