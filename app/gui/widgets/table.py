"""A read-only table of any objects, described by its columns."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    Qt,
    Signal,
)
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QHeaderView, QTableView

from cellbench.app.gui.widgets import theme
from cellbench.app.gui.widgets.labels import as_rich_text
from cellbench.app.reports.wording import MISSING

_Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole
_TOP = QModelIndex()
# Looking up a Qt enum is slow, and a view asks for seven roles of every cell that it draws.
_DISPLAY, _TIP, _ALIGNMENT, _FOREGROUND = (
    int(role)
    for role in (
        _Role.DisplayRole,
        _Role.ToolTipRole,
        _Role.TextAlignmentRole,
        _Role.ForegroundRole,
    )
)
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_WIDEST = 260


@dataclass(frozen=True)
class Column:
    title: str
    value: Callable[[Any], Any]
    """Takes a row. The table sorts by this; None shows as a dash."""
    text: Callable[[Any], str] = str
    """Takes the value."""
    numeric: bool = False
    stretch: bool = False
    tone: Callable[[Any], theme.Tone] | None = None
    """Takes a row."""
    wrap: bool = False
    """Rows grow to show the whole text. For short tables only."""

    def text_of(self, row: Any) -> str:
        value = self.value(row)
        text = MISSING if value is None else self.text(value)
        symbol = theme.SYMBOLS.get(self.tone(row)) if self.tone else None
        return f"{symbol} {text}" if symbol else text


class _Model(QAbstractTableModel):
    def __init__(self, columns: Sequence[Column], parent: QTableView) -> None:
        super().__init__(parent)
        self.columns = columns
        self.rows: list[Any] = []

    def rowCount(self, parent: _Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: _Index = _TOP) -> int:
        return len(self.columns)

    def data(self, index: _Index, role: int = _DISPLAY) -> Any:
        if role not in (_DISPLAY, _TIP, _ALIGNMENT, _FOREGROUND):
            return None
        column, row = self.columns[index.column()], self.rows[index.row()]
        if role == _ALIGNMENT:
            return _RIGHT if column.numeric else _LEFT
        if role == _FOREGROUND:
            return theme.colour(column.tone(row)) if column.tone else None
        return column.text_of(row) if role == _DISPLAY else as_rich_text(column.text_of(row))

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _DISPLAY) -> Any:
        if role not in (_DISPLAY, _ALIGNMENT) or orientation != Qt.Orientation.Horizontal:
            return None
        column = self.columns[section]
        return column.title if role == _DISPLAY else _RIGHT if column.numeric else _LEFT


class Table(QTableView):
    """Sorts by a click on a heading. With a `key`, the selection survives `set_rows`."""

    selection_changed = Signal()
    row_clicked = Signal(object)
    row_activated = Signal(object)
    """A double click, or Enter."""

    def __init__(
        self,
        columns: Sequence[Column],
        key: Callable[[Any], Hashable] = id,
        several: bool = False,
        placeholder: str = "",
    ) -> None:
        super().__init__()
        self.placeholder = placeholder
        self._key = key
        self._given: list[Any] = []
        self._replacing = False
        self._model = _Model(columns, self)
        self.setModel(self._model)
        self.setShowGrid(False)
        self.setTabKeyNavigation(False)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        modes = self.SelectionMode
        self.setSelectionMode(modes.ExtendedSelection if several else modes.SingleSelection)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 11)
        self.verticalHeader().setMinimumSectionSize(self.fontMetrics().height() + 11)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        header.setSectionsClickable(True)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(self._sort)
        self.set_columns(columns)
        self.clicked.connect(lambda index: self.row_clicked.emit(self.rows[index.row()]))
        self.activated.connect(lambda index: self.row_activated.emit(self.rows[index.row()]))

    @property
    def rows(self) -> list[Any]:
        """In the order shown."""
        return self._model.rows

    def set_columns(self, columns: Sequence[Column]) -> None:
        """Replaces the columns and empties the table."""
        self._model.beginResetModel()
        self._model.columns, self._model.rows, self._given = columns, [], []
        self._model.endResetModel()
        header, modes = self.horizontalHeader(), QHeaderView.ResizeMode
        header.setStretchLastSection(not any(column.stretch for column in columns))
        for index, column in enumerate(columns):
            header.setSectionResizeMode(
                index, modes.Stretch if column.stretch else modes.Interactive
            )
        wraps = any(column.wrap for column in columns)
        self.setWordWrap(wraps)
        self.verticalHeader().setSectionResizeMode(modes.ResizeToContents if wraps else modes.Fixed)
        self._fit_columns(shrink=True)

    def set_rows(self, rows: Sequence[Any]) -> None:
        before = {self._key(row) for row in self.selected()}
        self._given = list(rows)
        ordered = self._ordered()
        if list(map(self._key, ordered)) == list(map(self._key, self.rows)):
            self._model.rows = ordered
            self.viewport().update()
        else:
            self._replacing = True
            self._model.beginResetModel()
            self._model.rows = ordered
            self._model.endResetModel()
            self._select(lambda row: self._key(row) in before)
            self._replacing = False
        self._fit_columns(shrink=False)
        if before != {self._key(row) for row in self.selected()}:
            self.selection_changed.emit()

    def selected(self) -> list[Any]:
        spans = self.selectionModel().selection()
        numbers = {n for span in spans for n in range(span.top(), span.bottom() + 1)}  # type: ignore[attr-defined]
        return [self.rows[number] for number in sorted(numbers)]

    def select(self, wanted: Callable[[Any], bool]) -> None:
        """Selects the rows that `wanted` is true of, and scrolls to the first."""
        if (first := self._select(wanted)).isValid():
            self.scrollTo(first)

    def selectionChanged(self, selected: QItemSelection, deselected: QItemSelection) -> None:
        super().selectionChanged(selected, deselected)
        if not self._replacing:
            self.selection_changed.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not self.rows:
            with QPainter(self.viewport()) as painter:
                painter.setPen(theme.colour("muted"))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.viewport().rect(), flags, self.placeholder)

    def _select(self, wanted: Callable[[Any], bool]) -> QModelIndex:
        selection, flag = QItemSelection(), QItemSelectionModel.SelectionFlag
        indexes = [self._model.index(n, 0) for n, row in enumerate(self.rows) if wanted(row)]
        for index in indexes:
            selection.select(index, index)
        if indexes:
            self.selectionModel().setCurrentIndex(indexes[0], flag.NoUpdate)
        self.selectionModel().select(selection, flag.ClearAndSelect | flag.Rows)
        return indexes[0] if indexes else _TOP

    def _sort(self) -> None:
        self.horizontalHeader().setSortIndicatorShown(True)
        self.set_rows(self._given)

    def _ordered(self) -> list[Any]:
        header = self.horizontalHeader()
        if not 0 <= header.sortIndicatorSection() < len(self._model.columns):
            return list(self._given)
        value_of = self._model.columns[header.sortIndicatorSection()].value
        known, unknown = [], []
        for row in self._given:
            value = value_of(row)
            if value is None or value != value:
                unknown.append(row)
            else:
                known.append((value.casefold() if isinstance(value, str) else value, row))
        falling = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        known.sort(key=lambda pair: pair[0], reverse=falling)
        return [row for _, row in known] + unknown

    def _fit_columns(self, shrink: bool) -> None:
        advance = self.fontMetrics().horizontalAdvance
        rows = self.rows[:30] + self.rows[30:][-10:]
        for index, column in enumerate(self._model.columns):
            widest = max(map(advance, [column.title, *map(column.text_of, rows)]))
            width = min(widest + 22, _WIDEST)
            if not column.stretch and (shrink or width > self.columnWidth(index)):
                self.setColumnWidth(index, width)
