"""Exporting the open model to PyBaMM, with what that loses in sight first."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import exporting
from cellbench.app.gui.widgets.controls import number_field, typed
from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import form
from cellbench.app.services.files import file_stem
from cellbench.app.services.pybamm_export import (
    LOSS_HEADER,
    PybammExport,
    export_pybamm,
    preview_export,
    usage,
)
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.tables import ROOM_TEMPERATURE_C
from cellbench.estimation.core.progress import Progress


class PybammDialog(Dialog):
    def __init__(self, parent: QWidget, context: Context, cell: Cell) -> None:
        super().__init__(parent, f"Export {cell.name} to PyBaMM")
        self._owner, self._context, self._cell = parent, context, cell
        self._file_name = f"{file_stem(cell.name) or 'cell'}.json"
        limits = cell.limits
        self.temperature = number_field(
            ROOM_TEMPERATURE_C, limits.temperature_min_C, limits.temperature_max_C, "°C", decimals=1
        )
        self._losses, self._shown = QGridLayout(), dict[tuple[int, int], Label]()
        self.notes, code = Label(tone="muted", wrap=True), Label(usage(self._file_name))
        code.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.lay_out(
            form(("Temperature", self.temperature)),
            self._losses,
            self.notes,
            Label("Load it with", "heading"),
            code,
            answers={"Cancel": None, "Choose a file…": self._export},
        )
        self.temperature.valueChanged.connect(self._preview)
        self.finished.connect(lambda: context.jobs.cancel(self))
        self._preview()

    def _preview(self) -> None:
        cell, celsius = self._cell, self.temperature.value()
        self._context.jobs.start(
            "Comparing", lambda _: preview_export(cell, celsius), self._show, key=self, quiet=True
        )

    def _show(self, export: PybammExport) -> None:
        for line, texts in enumerate([LOSS_HEADER, *export.loss_rows]):
            for place, text in enumerate(texts):
                if (line, place) not in self._shown:
                    self._shown[line, place] = label = Label(role="body" if line else "heading")
                    side = Qt.AlignmentFlag.AlignRight if place else Qt.AlignmentFlag.AlignLeft
                    self._losses.addWidget(label, line, place, side)
                    label.show()
                self._shown[line, place].setText(text)
        self.notes.setText(" ".join(export.notes))
        self.adjustSize()

    def _export(self) -> None:
        cell, celsius = self._cell, typed(self.temperature)

        def write(path: Path, _: Progress) -> None:
            export_pybamm(cell, path, celsius)

        name, kinds = self._file_name, ["JSON (*.json)"]
        exporting.export(self._owner, self._context, "Export to PyBaMM", name, kinds, write)
