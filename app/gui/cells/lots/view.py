"""Choosing a lot, keeping it up to date, and what can be done with it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.cells.lots.cell_table import CellTable
from cellbench.app.gui.cells.lots.fade_view import FadeView
from cellbench.app.gui.cells.lots.forms import AddCellsDialog, DetailsDialog, GradesDialog
from cellbench.app.gui.cells.lots.pack_view import PackView
from cellbench.app.gui.cells.lots.spread_view import SpreadView
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import Choice, button
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.exporting import export
from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.layout import column, named, panel, row, switched
from cellbench.app.services.files import file_stem
from cellbench.app.services.lot_example import EXAMPLE, example_lot
from cellbench.app.services.lots import Lot, export_lot, read_lot, report_lot
from cellbench.estimation.core.progress import Progress

_REFRESH_MS = 60_000
_TABLES = ("CSV (*.csv)", "Excel workbook (*.xlsx)")
_REPORTS = ("PDF (*.pdf)", "Web page (*.html)")
_NO_LOTS = (
    "No lots yet",
    "Name a lot when you start a batch or import files, or put cells into one here. It gets a row "
    "for each cell, with outliers, grades, matched packs and fade curves.",
)


class LotsView(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._wanted = ""
        self._is_stale = False
        self._stored: list[str] = []
        self._example: Lot | None = None
        self.lot: Lot | None = None
        self.choice, self.summary = Choice(), ElidedLabel()
        self.cells, self.spread = CellTable(), SpreadView()
        self.packs, self.fade = PackView(context), FadeView(context)
        self.views, stack = switched(
            {"Cells": self.cells, "Spread": self.spread, "Packs": self.packs, "Fade": self.fade}
        )
        self.add = button("Add cells…", self._add_cells, tip="To this lot, or to a new one.")
        self.edit = button(
            "Edit…", self._edit, tip="The selected cells' type, lot, mass and notes."
        )
        self.grades = button("Grades…", self._choose_grades)
        self.export = button("Export…", self._export, tip="In Packs, with each cell's place.")
        self.report = button("Report…", self._report)
        actions = {"Add cells…": self._add_cells, "Show an example": self._show_example}
        content = panel(row(self.views, (self.summary, 1), gap=20), (stack, 1))
        self.body = EmptyOr(EmptyState("", "", actions), content)
        self.choice.setMinimumWidth(200)
        buttons = (self.add, self.edit, self.grades, self.export, self.report)
        self.setLayout(column(row(*named(("Lot", self.choice)), None, *buttons), (self.body, 1)))
        self._timer = QTimer(self, singleShot=True, interval=_REFRESH_MS)
        self._timer.timeout.connect(self.reload)
        context.sessions_changed.connect(self.reload)
        self.choice.currentIndexChanged.connect(lambda: self.show_lot(self.choice.value()))
        self.cells.table.selection_changed.connect(self._enable)
        self.cells.table.row_activated.connect(self._edit)
        self.views.currentChanged.connect(self._enable)
        self._blank("Reading the lots")

    def show_lot(self, name: str) -> None:
        self._wanted = name.strip()
        self._context.jobs.cancel(self)
        if self.lot is None or self.lot.name != self._wanted:
            self._blank(f"Reading the lot {self._wanted}")
        self.reload()

    def reload(self) -> None:
        # A busy lab changes more often than a first reading takes, so that one goes on.
        self._is_stale = self._context.jobs.is_running(self)
        if self._is_stale or not self.isVisible():
            return
        self._timer.start()
        self._context.jobs.start(
            "Reading the lot",
            partial(self._read, self._wanted, self._example),
            self._show,
            on_problem=partial(self._blank, "The lot could not be read"),
            on_end=self._catch_up,
            key=self,
            quiet=self.lot is not None,
        )

    def showEvent(self, event: QShowEvent) -> None:
        self.reload()

    def _catch_up(self) -> None:
        if self._is_stale:
            self.reload()

    def _read(
        self, wanted: str, example: Lot | None, progress: Progress
    ) -> tuple[list[str], Lot | None]:
        names = (store := self._context.store).lots()
        if wanted == EXAMPLE and wanted not in names:
            return names, example or example_lot(progress)
        name = wanted or next(iter(names), "")
        return names, read_lot(store, name, progress) if name in names else None

    def _show(self, found: tuple[list[str], Lot | None]) -> None:
        self._stored, lot = found
        if lot is not None and lot.name not in self._stored:
            self._example = lot
        self.choice.set_options([*self._stored, *[EXAMPLE] * (self._example is not None)])
        with QSignalBlocker(self.choice):
            self.choice.setCurrentIndex(-1)
            self.choice.choose(lot and lot.name)
        if lot is None:
            gone = (f"The lot {self._wanted} has no cells", "Add some, or choose another lot.")
            self._blank(*(gone if self._wanted else _NO_LOTS))
            return
        self.lot, self._wanted = lot, lot.name
        self.summary.setText(lot.summary)
        for view in (self.cells, self.spread, self.packs):
            view.show_lot(lot)
        self.fade.show_lot(lot, [name for name in self._stored if name != lot.name])
        self.body.show_content()
        self._enable()

    def _blank(self, title: str, advice: str = "") -> None:
        """One lot's figures must never stand under another's name."""
        self.lot, empty = None, self.body.empty
        empty.title.setText(title)
        empty.advice.setText(advice)
        for each in empty.buttons.values():
            each.setVisible(bool(advice))
        self.body.show_content(False)
        self._enable()

    @property
    def _is_stored(self) -> bool:
        return self.lot is not None and self.lot.name in self._stored

    def _enable(self) -> None:
        is_chosen = self.views.currentIndex() == 0 and bool(self.cells.table.selected())
        self.edit.setEnabled(self._is_stored and is_chosen)
        self.report.setEnabled(self._is_stored)
        for each in (self.grades, self.export):
            each.setEnabled(self.lot is not None)

    def _show_example(self) -> None:
        self.show_lot(EXAMPLE)

    def _add_cells(self) -> None:
        lot = "" if self._wanted == EXAMPLE else self._wanted
        self._context.jobs.start(
            "Listing the cells",
            lambda _: self._context.store.cells(),
            lambda cells: AddCellsDialog(self, lot, cells, self._fill).show(),
        )

    def _edit(self) -> None:
        if self.edit.isEnabled():
            cells = [each.cell for each in self.cells.table.selected()]
            DetailsDialog(self, cells, self._describe).show()

    def _fill(self, serials: Sequence[str], details: dict[str, Any]) -> None:
        self._describe(serials, details, then_show=details["lot"])

    def _describe(
        self, serials: Sequence[str], details: dict[str, Any], then_show: str = ""
    ) -> None:
        def done(_: None) -> None:
            if then_show:
                self.show_lot(then_show)
            self._context.sessions_changed.emit()

        self._context.jobs.start(
            "Saving the cells",
            lambda _: self._context.store.describe_cell(*serials, **details),
            done,
        )

    def _choose_grades(self) -> None:
        if self.lot is not None:
            GradesDialog(self, self.lot, self._keep_grades).show()

    def _keep_grades(self, graded: Lot) -> None:
        if graded.name not in self._stored:
            self._example = graded
            self.reload()
            return
        self._context.jobs.start(
            "Saving the grades",
            lambda _: self._context.store.set_grades(graded.name, graded.grades),
            lambda _: self.reload(),
        )

    def _export(self) -> None:
        if (lot := self.lot) is None:
            return
        matching = self.packs.matching if self.packs.isVisible() else None

        def write(path: Path, _: Progress) -> None:
            export_lot(lot, path, matching)

        name = f"{file_stem(lot.name) or 'lot'}.csv"
        export(self, self._context, "Export the lot", name, _TABLES, write)

    def _report(self) -> None:
        if (lot := self.lot) is None:
            return

        def write(path: Path, progress: Progress) -> None:
            report_lot(self._context.store, lot.name, path, progress)

        name = f"{file_stem(lot.name) or 'lot'}.pdf"
        export(self, self._context, "Write the lot's report", name, _REPORTS, write)
