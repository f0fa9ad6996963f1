"""What the user may tell a fit: the kind of model, the pack, the capacity and starting SOCs."""

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QDoubleSpinBox, QGridLayout, QWidget

from cellbench.app.gui.cells.log_list import LogList
from cellbench.app.gui.widgets.controls import Choice, number_field, typed
from cellbench.app.gui.widgets.labels import set_tip
from cellbench.app.gui.widgets.layout import named
from cellbench.app.gui.widgets.theme import GAP
from cellbench.app.services.modelling import MODEL_TITLES, FitRequest

_NO_START = -1.0


class FitOptions(QWidget):
    def __init__(self, logs: LogList) -> None:
        super().__init__()
        self._logs = logs
        self.model = Choice({title: model for model, title in MODEL_TITLES.items()})
        pack = "For a pack's log that does not say how many cells are in"
        self.series = _automatic(0, 10_000, "", 0, f"{pack} series.")
        self.parallel = _automatic(0, 10_000, "", 0, f"{pack} parallel.")
        self.capacity = _automatic(
            0, 9999, "Ah", 5, "One cell's capacity. With it, no log need run from full to empty."
        )
        self.start = _automatic(
            _NO_START, 100, "%", 1, "The SOC at which the selected logs begin, if you know it."
        )
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(GAP)
        title, _ = named(("Model", self.model))
        grid.addWidget(title, 0, 0)
        grid.addWidget(self.model, 0, 1, 1, 3)
        fields = named(
            ("Capacity", self.capacity),
            ("Start SOC", self.start),
            ("Series", self.series),
            ("Parallel", self.parallel),
        )
        for place, widget in enumerate(fields):
            grid.addWidget(widget, 1 + place // 4, place % 4)
        for stretching in (1, 3):
            grid.setColumnStretch(stretching, 1)
        self.start.valueChanged.connect(self._give_start)
        logs.selection_changed.connect(self._show_start)
        self._show_start()

    def request(self) -> FitRequest:
        self.start.interpretText()
        series, parallel = (int(typed(field)) or None for field in (self.series, self.parallel))
        starts = self._logs.selected_starts()
        return FitRequest(
            self.model.value(), series, parallel, typed(self.capacity) or None, starts
        )

    def _give_start(self, per_cent: float) -> None:
        self._logs.give_start(per_cent / 100 if per_cent >= 0 else None)

    def _show_start(self) -> None:
        starts, selected = self._logs.selected_starts(), self._logs.selected()
        socs = {starts.get(source.log) for source in selected}
        shared = socs.pop() if len(socs) == 1 else None
        with QSignalBlocker(self.start):
            self.start.setSpecialValueText("As listed" if socs else "Auto")
            self.start.setValue(_NO_START if shared is None else 100 * shared)
        self.start.setEnabled(bool(selected))


def _automatic(low: float, high: float, unit: str, decimals: int, tip: str) -> QDoubleSpinBox:
    """Its lowest value leaves the matter to the fit."""
    field = number_field(low, low, high, unit, decimals)
    field.setSpecialValueText("Auto")
    set_tip(field, tip)
    return field
