"""Three views: the model of a kind of cell, the history of one physical cell, and lots."""

from PySide6.QtWidgets import QTabWidget, QWidget

from cellbench.app.gui.cells.history_view import HistoryView
from cellbench.app.gui.cells.lots.view import LotsView
from cellbench.app.gui.cells.model_view import ModelView
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.layout import page, under_tabs
from cellbench.app.gui.widgets.theme import MARGIN


class CellsTab(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.model, self.history = ModelView(context), HistoryView(context)
        self.lots = LotsView(context)
        self.views = QTabWidget()
        for title, view in (("Model", self.model), ("History", self.history), ("Lots", self.lots)):
            self.views.addTab(under_tabs(QWidget(), view), title)
        page(self, self.views).setContentsMargins(MARGIN, 2, MARGIN, MARGIN)

    def show_lot(self, name: str) -> None:
        self.lots.show_lot(name)
        self.views.setCurrentIndex(self.views.count() - 1)
