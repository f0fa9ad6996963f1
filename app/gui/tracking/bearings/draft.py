"""The scenario being edited, which every part of the view reads and changes."""

from collections import deque
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.tracking.bearings.scenario import Scenario, load_scenario

_MOST_UNDOS = 100


class Draft(QObject):
    changed = Signal()
    refused = Signal(str)
    """Why a change was not made."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.scenario = Scenario()
        self.table: Path | None = None
        """The measured bearings that take the simulation's place."""
        self.seed = 0
        self.earlier: deque[Scenario] = deque(maxlen=_MOST_UNDOS)

    def vary(self, **changes: object) -> None:
        try:
            self._replace(self.scenario.varied(**changes))
        except InputError as error:
            self.refused.emit(str(error))

    def load(self, path: Path) -> None:
        try:
            self._replace(load_scenario(path))
        except InputError as error:
            self.refused.emit(str(error))

    def _replace(self, scenario: Scenario) -> None:
        if scenario != self.scenario:
            self.earlier.append(self.scenario)
            self.scenario = scenario
            self.changed.emit()

    def move_sensor(self, index: int, x_m: float, y_m: float) -> None:
        sensors_m = self.scenario.sensors()
        sensors_m[index] = x_m, y_m
        self.vary(sensors_m=sensors_m)

    def undo(self) -> None:
        if self.earlier:
            self.scenario = self.earlier.pop()
            self.changed.emit()

    def use_table(self, path: Path | None) -> None:
        self.table = path
        self.changed.emit()

    def use_seed(self, seed: float) -> None:
        self.seed = int(seed)
        self.changed.emit()
