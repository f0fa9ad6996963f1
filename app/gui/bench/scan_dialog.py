"""What a scan has found."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.services.bench_draft import Values
from cellbench.instruments.discovery.scanning import Scan


class ScanDialog(Dialog):
    def __init__(self, parent: QWidget, scan: Scan, on_add: Callable[[Values], object]) -> None:
        super().__init__(parent, "Ports and instruments on this PC")
        self.table = Table(
            [
                Column("Address", lambda found: found.address, stretch=True),
                Column("Description", lambda found: found.description, stretch=True),
            ],
            placeholder="Nothing was found. You can still add an instrument by its address.",
        )
        self.table.set_rows(scan.found)
        self.table.selectRow(0)
        problems = Label(wrap=True)
        problems.say("\n".join(scan.problems), "warning")

        def add() -> None:
            for found in self.table.selected():
                on_add(
                    {"address": found.address} | ({"driver": found.driver} if found.driver else {})
                )

        self.lay_out((self.table, 1), problems, answers={"Close": None, "Add…": add})
        self.table.selection_changed.connect(self._offer_add)
        self._offer_add()
        self.resize(720, 380)

    def _offer_add(self) -> None:
        self.buttons["Add…"].setEnabled(bool(self.table.selected()))
