"""A view for each kind of tracking. The second is built when it is first shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QTabWidget, QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.tracking.boxes.view import BoxesView
from cellbench.app.gui.widgets.layout import column, page

if TYPE_CHECKING:
    from cellbench.app.gui.tracking.bearings.view import BearingsView


class TrackingTab(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.boxes = BoxesView(context)
        self.bearings: BearingsView | None = None
        self._bearings_page = QWidget()
        self.views = QTabWidget()
        self.views.addTab(self.boxes, "Boxes")
        self.views.addTab(self._bearings_page, "Bearings")
        self.views.currentChanged.connect(self._build_bearings)
        page(self, (self.views, 1))

    def _build_bearings(self) -> None:
        if self.bearings is None:
            from cellbench.app.gui.tracking.bearings.view import BearingsView

            self.bearings = BearingsView(self._context)
            self._bearings_page.setLayout(column((self.bearings, 1)))
