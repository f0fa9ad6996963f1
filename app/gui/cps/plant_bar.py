"""Choosing the plant, its signals and the settings that take the place of its file's."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import Choice, button, number_field
from cellbench.app.gui.widgets.labels import ElidedLabel, set_tip
from cellbench.app.gui.widgets.layout import column, named, row
from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.services.plants import Plant
from cellbench.estimation.cps.tables import SHAPES

EXAMPLE = "dc-motor"
TABLE_FILTERS = ["Tables (*.csv *.txt *.gz *.xlsx *.parquet)", "All files (*)"]
_FILES_OWN = "As in the file"


class PlantBar(QWidget):
    changed = Signal()

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._signals_path: Path | None = None
        self.plant = FilePicker("scenarios", context)
        self.plant.choose(EXAMPLE)
        self._plant = self.plant.value()
        self.origin = ElidedLabel()
        self._simulate = button("Simulate instead", lambda: self.use_signals(None), "flat")
        watches = {"Four filters": "all", "Two: sensor": "sensor", "Two: actuator": "actuator"}
        shapes = {_FILES_OWN: None} | {shape.capitalize(): shape for shape in SHAPES}
        self.watch = Choice({_FILES_OWN: None} | watches)
        self.assume, self.shape = Choice(shapes), Choice(shapes)
        self.fading = number_field(0.99, 0.99, 2, step=0.01)
        self.fading.setSpecialValueText(_FILES_OWN)
        self.scale = number_field(100, 0, 10_000, "%", decimals=0, step=25)
        self.seed = number_field(0, 0, 999_999, decimals=0)
        set_tip(self.assume, "The shape of intrusion that the bank's filters expect.")
        set_tip(self.fading, "How fast the filters forget. 1 is not at all.")
        set_tip(self.scale, "Of the sizes in the plant's file. 0 simulates a healthy plant.")
        source = row(
            *named(("Plant", self.plant)),
            button("Open signals…", self.choose_signals, tip="A table of inputs and outputs."),
            self.origin,
            self._simulate,
            None,
            *named(("Intrusion", self.shape), ("Size", self.scale), ("Seed", self.seed)),
        )
        filters = named(("Bank", self.watch), ("Expects", self.assume), ("Fading", self.fading))
        reload = button("Read the files again", self.changed.emit, "flat")
        self.setLayout(column(source, row(*filters, None, reload)))
        self.plant.changed.connect(self._plant_changed)
        for choice in (self.watch, self.assume, self.shape):
            choice.currentIndexChanged.connect(lambda: self.changed.emit())
        for field in (self.fading, self.scale, self.seed):
            field.valueChanged.connect(lambda: self.changed.emit())
        self.use_signals(None)

    def request(self) -> Plant:
        fading = self.fading.value()
        settings = {
            "watch": self.watch.value(),
            "assume": self.assume.value(),
            "fading": fading if fading >= 1 else None,
            "shape": self.shape.value(),
            "scale": self.scale.value() / 100,
        }
        return Plant(self._plant or EXAMPLE, self._signals_path, int(self.seed.value()), settings)

    def choose_signals(self) -> None:
        dialogs.open_file(self, "Open the plant's signals", self.use_signals, TABLE_FILTERS)

    def use_signals(self, path: Path | None) -> None:
        self._signals_path = path
        self.origin.say(path.name if path else "Simulated", "plain" if path else "notice")
        self._simulate.setVisible(path is not None)
        for field in (self.shape, self.scale, self.seed):
            field.setEnabled(path is None)
        self.changed.emit()

    def _plant_changed(self) -> None:
        # The picker also signals when any other tab saves a file.
        if self.plant.value() != self._plant:
            self._plant = self.plant.value()
            self.changed.emit()
