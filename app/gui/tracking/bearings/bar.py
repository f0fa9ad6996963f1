"""The settings that change most often, and the files."""

from pathlib import Path

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.tracking.bearings.draft import Draft
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import Choice, button, menu_button, number_field
from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.layout import named, row
from cellbench.estimation.tracking.bearings.layouts import LAYOUTS
from cellbench.estimation.tracking.bearings.scenario import FILTERS, MAX_SENSORS, save_scenario

TABLE_FILTERS = ["Tables (*.csv *.txt *.gz *.xlsx *.parquet)", "All files (*)"]
_SCENARIO_FILTERS = ["Scenarios (*.toml)", "All files (*)"]
_LAYOUTS = {name.capitalize(): name for name in LAYOUTS}


class Bar(QWidget):
    def __init__(self, context: Context, draft: Draft) -> None:
        super().__init__()
        self._context, self._draft = context, draft
        self.layouts = Choice(_LAYOUTS)
        self.count = number_field(2, 2, MAX_SENSORS, decimals=0)
        self.filter = Choice({name.upper(): name for name in FILTERS})
        self.origin = ElidedLabel()
        self._undo = button("Undo", draft.undo)
        self._simulate = button("Simulate instead", lambda: draft.use_table(None), "flat")
        self.files = menu_button("Scenario", {"Open…": self._open, "Save…": self._save})
        self.setLayout(
            row(
                *named(("Layout", self.layouts), ("Sensors", self.count), ("Filter", self.filter)),
                self._undo,
                None,
                self.origin,
                self._simulate,
                button("Open bearings…", self._open_table, tip="A table of measured bearings."),
                self.files,
            )
        )
        self.layouts.currentIndexChanged.connect(lambda: draft.vary(layout=self.layouts.value()))
        self.count.valueChanged.connect(lambda count: draft.vary(sensor_count=int(count)))
        self.filter.currentIndexChanged.connect(lambda: draft.vary(filter=self.filter.value()))
        draft.changed.connect(self._refresh)
        draft.refused.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        scenario, table = self._draft.scenario, self._draft.table
        with QSignalBlocker(self.layouts), QSignalBlocker(self.count), QSignalBlocker(self.filter):
            self.layouts.set_options(_LAYOUTS | ({"Your own": None} if scenario.sensors_m else {}))
            self.layouts.choose(None if scenario.sensors_m else scenario.layout)
            self.count.setValue(len(scenario.sensors()))
            self.filter.choose(scenario.filter)
        self.origin.say(table.name if table else "Simulated", "plain" if table else "notice")
        self._simulate.setVisible(table is not None)
        self._undo.setEnabled(bool(self._draft.earlier))
        for field in (self.layouts, self.count):
            field.setEnabled(table is None)

    def _open_table(self) -> None:
        dialogs.open_file(self, "Open bearings", self._draft.use_table, TABLE_FILTERS)

    def _open(self) -> None:
        dialogs.open_file(self, "Open a scenario", self._draft.load, _SCENARIO_FILTERS)

    def _save(self) -> None:
        def save(path: Path) -> None:
            save_scenario(self._draft.scenario, path)
            self._context.say(f"Saved {path}")

        dialogs.save_file(self, "Save the scenario", "bearings.toml", save, _SCENARIO_FILTERS)
