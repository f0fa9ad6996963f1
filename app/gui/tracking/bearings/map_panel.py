"""The map, with fields that move a sensor by keyboard and the last run's figures."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSignalBlocker

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.tracking.bearings.draft import Draft
from cellbench.app.gui.tracking.bearings.sensor_map import SensorMap
from cellbench.app.gui.widgets.controls import Choice, button, menu_button, number_field
from cellbench.app.gui.widgets.exporting import export_table
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import Card, named, row
from cellbench.app.reports.wording import counted, number
from cellbench.estimation.tracking.bearings.scenario import MAX_COORDINATE_M

if TYPE_CHECKING:
    from cellbench.estimation.tracking.bearings.tracker import Track


class MapPanel(Card):
    def __init__(self, context: Context, draft: Draft) -> None:
        super().__init__()
        self._context, self._draft = context, draft
        self.tracked: Track | None = None
        self._framed_for: Path | tuple[object, ...] | None = None
        self.map = SensorMap()
        self.summary = Label(wrap=True)
        self.sensor = number_field(1, 1, 2, decimals=0)
        self.place = [
            number_field(0, -MAX_COORDINATE_M, MAX_COORDINATE_M, "m", 1, 10) for _ in "xy"
        ]
        self.magnification = Choice({f"Ellipses ×{each}": each for each in (1, 10, 30, 100)})
        self.magnification.setAccessibleName("Magnification of the ellipses")
        self.magnification.choose(30)
        exports = {"The track…": self._export_track, "The bearings…": self._export_bearings}
        self.exports = menu_button("Export", exports)
        views = row(
            button("Whole path", self.map.fit),
            button("Sensors", self.map.fit_sensors),
            self.magnification,
            None,
            self.exports,
        )
        x, y = self.place
        mover = row(*named(("Sensor", self.sensor), ("x", x), ("y", y)), None)
        self.body.addLayout(views)
        self.body.addWidget(self.map, 1)
        self.body.addLayout(mover)
        self.body.addWidget(self.summary)
        self.map.dragged.connect(self._dragged)
        self.sensor.valueChanged.connect(self._show_sensors)
        self.magnification.currentIndexChanged.connect(self._draw)
        for axis, field in enumerate(self.place):
            field.setMinimumWidth(110)
            field.valueChanged.connect(lambda value, axis=axis: self._typed(axis, value))
        draft.refused.connect(self._show_sensors)

    def await_track(self) -> None:
        """Shows the new settings at once. The old track stays in sight until the new one comes."""
        self.tracked = None
        self.exports.setEnabled(False)
        self.summary.say("Tracking…", "muted")
        scenario, table = self._draft.scenario, self._draft.table
        for field in (self.sensor, *self.place):
            field.setEnabled(table is None)
        if table is not None:
            self.map.forget_track()
            self.map.show_sensors(scenario.sensors()[:0], False, 0)
            return
        self.map.show_area(scenario)
        self._show_sensors()
        if self._framed_for != (area := (scenario.area_x_m, scenario.area_y_m)):
            self._framed_for = area
            self.map.fit_sensors()

    def show_track(self, tracked: Track) -> None:
        self.tracked = tracked
        self.exports.setEnabled(True)
        self._draw()
        if table := self._draft.table:
            self.map.show_sensors(tracked.bearings.sensors_m, False, 0)
            if self._framed_for != table:
                self._framed_for = table
                self.map.fit()
        x, y, vx, vy = tracked.states[-1]
        speed = number(math.hypot(vx, vy), 1)
        parts = [f"Ends at {number(x, 1)} m east, {number(y, 1)} m north, at {speed} m/s."]
        if math.isfinite(error_m := tracked.rms_error_m):
            parts.append(f"RMS error {error_m:.3g} m over the second half.")
        if tracked.outliers:
            parts.append(f"{counted(tracked.outliers, 'outlier')}.")
        warning = tracked.warning
        self.summary.say(" ".join([*parts, warning]).strip(), "warning" if warning else "plain")

    def show_failure(self, message: str) -> None:
        self.map.forget_track()
        self.summary.say(message[:600], "critical")

    def _draw(self) -> None:
        if self.tracked:
            self.map.show_track(self.tracked, self.magnification.value())

    def _show_sensors(self) -> None:
        if self._draft.table is not None:
            return
        sensors_m = self._draft.scenario.sensors()
        with QSignalBlocker(self.sensor):
            self.sensor.setMaximum(len(sensors_m))
        index = int(self.sensor.value()) - 1
        self.map.show_sensors(sensors_m, True, index)
        for field, value in zip(self.place, sensors_m[index], strict=True):
            with QSignalBlocker(field):
                field.setValue(value)

    def _dragged(self, index: int, x_m: float, y_m: float) -> None:
        with QSignalBlocker(self.sensor):
            self.sensor.setValue(index + 1)
        self._draft.move_sensor(index, x_m, y_m)
        self._show_sensors()

    def _typed(self, axis: int, value_m: float) -> None:
        index = int(self.sensor.value()) - 1
        place = self._draft.scenario.sensors()[index]
        place[axis] = value_m
        self._draft.move_sensor(index, *place)

    def _export_track(self) -> None:
        if self.tracked:
            export_table(self, self._context, "track", self.tracked.to_columns, self._draft.table)

    def _export_bearings(self) -> None:
        if self.tracked:
            columns = self.tracked.bearings.to_columns
            export_table(self, self._context, "bearings", columns, self._draft.table)
