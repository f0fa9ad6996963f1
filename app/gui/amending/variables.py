"""A run's variables, each with its present value and a field for a new one."""

from collections.abc import Mapping

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QLineEdit, QWidget

from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.theme import GAP


class VariableFields(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, QLineEdit] = {}
        self._present: dict[str, ElidedLabel] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setHorizontalSpacing(GAP)
        self._grid.setVerticalSpacing(4)
        self._grid.setAlignment(Qt.AlignmentFlag.AlignTop)
        for index in range(3):
            self._grid.setColumnStretch(index, 1)

    def values(self) -> dict[str, str]:
        """Those that were typed."""
        typed = {name: field.text().strip() for name, field in self.fields.items()}
        return {name: text for name, text in typed.items() if text}

    def show_variables(self, variables: Mapping[str, str]) -> None:
        """Rows are only added, so that nothing moves under the operator's hands."""
        for name in variables:
            if name not in self.fields:
                self._add(name)
        for name, label in self._present.items():
            label.setText(variables.get(name, "no value"))

    def _add(self, name: str) -> None:
        number = len(self.fields)
        self._present[name] = ElidedLabel()
        self.fields[name] = field = QLineEdit(placeholderText="New value")
        field.setAccessibleName(f"New value of {name}")
        field.textChanged.connect(self.changed)
        for index, cell in enumerate((ElidedLabel(name, tone="muted"), self._present[name], field)):
            self._grid.addWidget(cell, number, index)
