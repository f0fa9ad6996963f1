"""Rows, columns, cards and forms with the window's one spacing."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QBoxLayout,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLayout,
    QScrollArea,
    QSplitter,
    QStackedWidget,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.theme import GAP, MARGIN

Item = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
"""A widget or layout, one paired with its share of the spare room, or None for a spring."""


def row(*items: Item, gap: int = GAP) -> QHBoxLayout:
    layout = QHBoxLayout()
    _fill(layout, items, gap)
    return layout


def column(*items: Item, gap: int = GAP) -> QVBoxLayout:
    layout = QVBoxLayout()
    _fill(layout, items, gap)
    return layout


def page(widget: QWidget, *items: Item) -> QVBoxLayout:
    """Lays out a tab or a dialog: a column within the window's margin."""
    layout = column(*items)
    layout.setContentsMargins(MARGIN, MARGIN, MARGIN, MARGIN)
    widget.setLayout(layout)
    return layout


def panel(*items: Item) -> QWidget:
    """A column as a widget, for a splitter, a stack or hiding as one."""
    widget = QWidget()
    widget.setLayout(column(*items))
    return widget


def under_tabs(widget: QWidget, *items: Item) -> QWidget:
    """Lays out a page of a QTabWidget: a column, clear of the tabs above it."""
    layout = column(*items)
    layout.setContentsMargins(0, GAP, 0, 0)
    widget.setLayout(layout)
    return widget


def switched(views: Mapping[str, QWidget]) -> tuple[QTabBar, QStackedWidget]:
    """Tabs and the views that they switch between, apart so that the tabs can share a row."""
    tabs, stack = QTabBar(), QStackedWidget()
    tabs.setUsesScrollButtons(False)
    for title, view in views.items():
        tabs.addTab(title)
        stack.addWidget(view)
    tabs.currentChanged.connect(stack.setCurrentIndex)
    return tabs, stack


def named(*fields: tuple[str, QWidget]) -> list[QWidget]:
    """Each field after its name, for a row. A screen reader gets the name too."""
    for name, field in fields:
        field.setAccessibleName(name)
    return [each for name, field in fields for each in (Label(name, tone="muted"), field)]


def form(*fields: tuple[str, QWidget | QLayout]) -> QFormLayout:
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(GAP)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, field in fields:
        label = Label(name, tone="muted")
        # A form centres a label on its field only if the two are of similar height.
        label.setContentsMargins(0, 2, 0, 2)
        layout.addRow(label, field)
        if isinstance(field, QWidget):
            field.setAccessibleName(name)
    return layout


def split(*panes: tuple[QWidget, int], name: str, vertical: bool = False) -> QSplitter:
    """Panes with their shares of the room. The window remembers the sizes under `name`."""
    splitter = QSplitter(Qt.Orientation.Vertical if vertical else Qt.Orientation.Horizontal)
    splitter.setObjectName(name)
    splitter.setChildrenCollapsible(False)
    splitter.setHandleWidth(GAP)
    for index, (pane, share) in enumerate(panes):
        splitter.addWidget(pane)
        splitter.setStretchFactor(index, share)
    splitter.setSizes([share * 10_000 for _, share in panes])
    return splitter


def scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setWidget(widget)
    return area


class Card(QFrame):
    """A raised surface holding a column, under a heading if it has a title."""

    def __init__(self, *items: Item, title: str = "") -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.body = column(*([Label(title, "heading")] if title else []), *items)
        self.body.setContentsMargins(MARGIN, GAP + 2, MARGIN, GAP + 2)
        self.setLayout(self.body)


def _fill(layout: QBoxLayout, items: tuple[Item, ...], gap: int) -> None:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(gap)
    for item in items:
        content, share = item if isinstance(item, tuple) else (item, 0)
        if content is None:
            layout.addStretch(1)
        elif isinstance(content, QWidget):
            layout.addWidget(content, share)
        else:
            layout.addLayout(content, share)
