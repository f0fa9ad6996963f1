"""The library of ready tests, each with what it is for."""

from collections.abc import Callable

from PySide6.QtWidgets import QCheckBox, QWidget

from cellbench.app.gui.protocol.setup import RunSetup
from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.services.library import Entry, library


class LibraryDialog(Dialog):
    def __init__(
        self, parent: QWidget, setup: RunSetup, on_chosen: Callable[[Entry, bool], object]
    ) -> None:
        """`on_chosen` is also told whether the test's own simulated bench is wanted."""
        super().__init__(parent, "Library of tests")
        self._setup, self._on_chosen = setup, on_chosen
        self.tests = Table(
            [
                Column("Test", lambda entry: entry.title),
                Column("What it is for", lambda entry: entry.purpose, stretch=True, wrap=True),
            ]
        )
        self.tests.setAccessibleName("Tests")
        self.tests.set_rows(library())
        self.use_bench = QCheckBox()
        self.use_bench.setChecked(setup.cell.value() is None)
        answers = {"Cancel": None, "Open": self._choose}
        self.lay_out((self.tests, 1), self.use_bench, answers=answers)
        self.resize(920, 600)
        self.tests.selection_changed.connect(self._show_offer)
        self.tests.doubleClicked.connect(self.buttons["Open"].click)
        setup.bench_known.connect(self._show_offer)
        self.tests.select(lambda entry: entry is self.tests.rows[0])
        self.tests.setFocus()

    def _show_offer(self) -> None:
        chosen = self.tests.selected()
        self.buttons["Open"].setEnabled(bool(chosen))
        self.use_bench.setVisible(bool(chosen) and self._setup.is_simulated)
        for entry in chosen:
            self.use_bench.setText(f"Use the simulated bench '{entry.bench}', with its own cell")

    def _choose(self) -> None:
        wants_bench = self.use_bench.isChecked() and not self.use_bench.isHidden()
        self._on_chosen(self.tests.selected()[0], wants_bench)
