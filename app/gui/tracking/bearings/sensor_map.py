"""The map: draggable sensors, the object's path, its estimate and the 95 % ellipses."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal

from cellbench.app.gui.widgets import theme
from cellbench.app.gui.widgets.plot import Plot
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.tracking.bearings.ellipses import outline
from cellbench.estimation.tracking.bearings.scenario import Scenario

if TYPE_CHECKING:
    from cellbench.estimation.tracking.bearings.tracker import Track

_ELLIPSES = 20


class SensorMap(Plot):
    dragged = Signal(int, float, float)
    """A sensor's index, and its new x and y."""

    def __init__(self) -> None:
        super().__init__("East / m", "North / m")
        self.markers: list[pg.TargetItem] = []
        self._sensors_m: Floats = np.zeros((1, 2))
        self._selected = -1
        self._path_m: Floats = np.empty((0, 2))
        self.item.setAspectLocked(True)
        self.item.getAxis("left").setWidth(64)
        self.item.disableAutoRange()

    def show_sensors(self, sensors_m: Floats, movable: bool, selected: int) -> None:
        self._sensors_m, self._selected = sensors_m, selected if movable else -1
        while len(self.markers) > len(sensors_m):
            self.item.removeItem(self.markers.pop())
        for index in range(len(self.markers), len(sensors_m)):
            marker = pg.TargetItem(size=14, symbol="t1")
            marker.setZValue(10)
            marker.setToolTip(f"Sensor {index + 1}")
            marker.sigPositionChangeFinished.connect(partial(self._dropped, index))
            self.item.addItem(marker, ignoreBounds=True)
            self.markers.append(marker)
        for marker, place in zip(self.markers, sensors_m, strict=True):
            if not marker.moving:
                marker.setPos(*place)
            marker.movable = movable
            marker.setCursor(
                Qt.CursorShape.OpenHandCursor if movable else Qt.CursorShape.ArrowCursor
            )
        self._paint_markers()

    def show_area(self, scenario: Scenario) -> None:
        (west, east), (south, north) = scenario.area_x_m, scenario.area_y_m
        x, y = [west, east, east, west, west], [south, south, north, north, south]
        self.line("Area", x, y, "disabled", "dotted")

    def show_track(self, tracked: Track, magnification: float) -> None:
        self.clear(keep=["Area"])
        true_m = tracked.bearings.true_m
        self._path_m = tracked.states[len(tracked.states) // 50 :, :2]
        self.line("Estimate", tracked.states[:, 0], tracked.states[:, 1], 0)
        if true_m is not None:
            self.line("Truth", true_m[:, 0], true_m[:, 1], "plain", "dashed")
        steps = np.unique(np.linspace(0, len(tracked.states) - 1, _ELLIPSES + 1)[1:].astype(int))
        gap = np.full((1, 2), np.nan)
        rings = [outline(tracked.states[k], tracked.covariances[k], magnification) for k in steps]
        x, y = np.concatenate([part for ring in rings for part in (ring, gap)]).T
        self.line(f"95 % ellipses ×{magnification:g}", x, y, 1)

    def forget_track(self) -> None:
        self._path_m = np.empty((0, 2))
        self.clear()

    def fit(self) -> None:
        self._frame(np.concatenate((self._surroundings(), self._path_m)))

    def fit_sensors(self) -> None:
        self._frame(self._surroundings(), padding=0.25)

    def redraw(self) -> None:
        super().redraw()
        if hasattr(self, "markers"):
            self._paint_markers()

    def _surroundings(self) -> Floats:
        area = self.series.get("Area")
        return np.vstack((self._sensors_m, *([np.column_stack((area.x, area.y))] if area else [])))

    def _frame(self, points_m: Floats, padding: float = 0.05) -> None:
        low, high = points_m.min(axis=0), points_m.max(axis=0)
        self.item.vb.setRange(xRange=(low[0], high[0]), yRange=(low[1], high[1]), padding=padding)

    def _paint_markers(self) -> None:
        for index, marker in enumerate(self.markers):
            chosen = index == self._selected
            marker.setPen(theme.colour("plain" if chosen else "surface"), width=2 if chosen else 1)
            marker.setBrush(theme.colour(2))
            marker.setHoverPen(theme.colour("plain"))
            marker.setHoverBrush(theme.colour("accent"))

    def _dropped(self, index: int, marker: pg.TargetItem) -> None:
        # A drag is no finer than a pixel, so further digits would be noise.
        digits = max(0, -int(np.floor(np.log10(self.item.vb.viewPixelSize()[0]))))
        place = marker.pos()
        self.dragged.emit(index, round(place.x(), digits), round(place.y(), digits))
