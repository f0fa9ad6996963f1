"""The form for what comes from a cell's data sheet: its name, capacity and limits."""

import math
import re

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QWidget

from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import column, row
from cellbench.app.services.cell_files import with_data_sheet
from cellbench.estimation.cell.limits import Limits
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError

_CAPACITY = "capacity_Ah"
# Two fields to a row of the form.
_TITLES = {
    _CAPACITY: "Capacity / Ah",
    "charge_max_Ah": "Most charge one way / Ah",
    "voltage_min_V": "Lowest voltage / V",
    "voltage_max_V": "Highest voltage / V",
    "charge_current_max_A": "Charge current / A",
    "discharge_current_max_A": "Discharge current / A",
    "temperature_min_C": "Coldest / °C",
    "temperature_max_C": "Hottest / °C",
    "charge_temperature_min_C": "Coldest to charge / °C",
    "charge_temperature_max_C": "Hottest to charge / °C",
    "power_max_W": "Power / W",
    "voltage_margin_V": "Trip margin / V",
    "temperature_margin_C": "Trip margin / °C",
    "relative_margin": "Trip margin of the rest / 1",
}
_FOLLOW_FROM_OTHERS = ("charge_max_Ah", "power_max_W")


class DataSheet(QWidget):
    """Text fields, because a spin box would round or clip a limit without saying so."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._cell: Cell | None = None
        self.name, self.chemistry = QLineEdit(maxLength=200), QLineEdit(maxLength=200)
        self.fields = {key: QLineEdit(maxLength=30) for key in _TITLES}
        self.confirmed = QCheckBox("These limits agree with the cell's data sheet")
        self.verdict = Label(wrap=True)
        grid = QGridLayout()
        named = {"Name": self.name, "Chemistry": self.chemistry}
        named |= {title: self.fields[key] for key, title in _TITLES.items()}
        for index, (title, field) in enumerate(named.items()):
            label = Label(title, tone="muted")
            label.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            grid.addWidget(label, index // 2, 2 * (index % 2))
            grid.addWidget(field, index // 2, 2 * (index % 2) + 1)
            field.setAccessibleName(title)
            field.textEdited.connect(self._on_edit)
        for key, field in self.fields.items():
            field.textEdited.connect(self._withdraw_confirmation)
            field.setPlaceholderText("From the others" if key in _FOLLOW_FROM_OTHERS else "")
        self.confirmed.clicked.connect(self._on_edit)
        self.setLayout(column(grid, row(self.confirmed, None), self.verdict, None))

    def show_cell(self, cell: Cell | None) -> None:
        """None gives a blank form for a new cell."""
        self._cell = cell
        defaults = {k: f.default for k, f in Limits.model_fields.items() if not f.is_required()}
        values = {_CAPACITY: cell.capacity_Ah, **dict(cell.limits)} if cell else defaults
        for key, field in self.fields.items():
            field.setText(f"{values[key]:.12g}" if key in values else "")
        self.name.setText(cell.name if cell else "")
        self.chemistry.setText(cell.chemistry if cell else "")
        self.confirmed.setChecked(bool(values["confirmed"]))
        self._judge()

    def cell(self) -> Cell:
        """The cell as edited, or an `InputError` that names the field at fault."""
        if not (name := self.name.text().strip()):
            raise InputError("Give the cell a name.")
        values = {key: self._number(key) for key in _TITLES if self._is_given(key)}
        capacity_Ah = values.pop(_CAPACITY)
        limits = values | {"confirmed": self.confirmed.isChecked()}
        try:
            chemistry = self.chemistry.text().strip()
            return with_data_sheet(self._cell, name, chemistry, capacity_Ah, limits)
        except InputError as error:
            titled = re.sub(r"\w+", lambda word: _TITLES.get(word[0], word[0]), str(error))
            raise InputError(titled.removeprefix(": ")) from error

    def _is_given(self, key: str) -> bool:
        return key not in _FOLLOW_FROM_OTHERS or bool(self.fields[key].text().strip())

    def _number(self, key: str) -> float:
        text = self.fields[key].text().strip()
        try:
            value = float(text.replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{_TITLES[key]}: type a number, such as 2.5.")
        if key == _CAPACITY and value <= 0:
            raise InputError(f"{_TITLES[key]}: should be greater than 0.")
        return value

    def _withdraw_confirmation(self) -> None:
        self.confirmed.setChecked(False)
        self._judge()

    def _on_edit(self) -> None:
        self._judge()
        self.edited.emit()

    def _judge(self) -> None:
        try:
            trip = self.cell().limits.trip()
        except InputError as error:
            self.verdict.say(str(error), "warning")
            return
        self.verdict.say(
            f"For one cell. A run trips outside {trip.voltage_min_V:.4g} to "
            f"{trip.voltage_max_V:.4g} V, above {trip.charge_current_max_A:.4g} A in or "
            f"{trip.discharge_current_max_A:.4g} A out, or above {trip.temperature_max_C:.4g} °C.",
            "muted",
        )
