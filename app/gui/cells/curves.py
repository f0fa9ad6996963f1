"""A model's OCV curve and its parameters over SOC and temperature."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.widgets.controls import Choice
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import column, row
from cellbench.app.gui.widgets.plot import Plot
from cellbench.app.reports.wording import number
from cellbench.estimation.cell import tables
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Floats

_SOC_LABEL = "SOC / %"
_MOST_TEMPERATURES = 6
_NEARLY_EMPTY = 0.2
_Map = Callable[[float], Floats]
"""From a temperature to values over the cell's SOC knots."""


class Curves(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._cell: Cell | None = None
        self.ocv, self.map = Plot(_SOC_LABEL, "OCV / V"), Plot(_SOC_LABEL, "")
        self.parameter = Choice()
        self.parameter.setAccessibleName("Parameter")
        self.parameter.currentIndexChanged.connect(self._draw_map)
        chooser = row(None, Label("Parameter", tone="muted"), (self.parameter, 1))
        self.setLayout(row((self.ocv, 2), (column(chooser, (self.map, 1)), 3), gap=16))

    def show_cell(self, cell: Cell) -> None:
        self._cell = cell
        at_room = cell.parameters_at(tables.ROOM_TEMPERATURE_C)
        soc, ocv_V, gap_V = 100 * cell.tables.soc, *at_room[[tables.OCV_V, tables.HYSTERESIS_V]]
        self.ocv.clear()
        self.ocv.line("25 °C", soc, ocv_V, "voltage")
        if gap_V.any():
            self.ocv.line("Hysteresis", soc, ocv_V + gap_V, "muted", "dotted")
            self.ocv.line("After discharge", soc, ocv_V - gap_V, "muted", "dotted", listed=False)
        self.ocv.fit()
        self.parameter.set_options(_maps(cell))
        self._draw_map()

    def _draw_map(self) -> None:
        if self._cell is None:
            return
        soc, axis_C = self._cell.tables.soc, self._cell.tables.temperature_C
        picked = np.unique(np.linspace(0, len(axis_C) - 1, _MOST_TEMPERATURES).round().astype(int))
        self.map.clear()
        self.map.set_labels(_SOC_LABEL, self.parameter.currentText().rpartition(" / ")[2])
        maps = np.array([self.parameter.value()(each) for each in axis_C[picked]])
        for index, (temperature_C, values) in enumerate(zip(axis_C[picked], maps, strict=True)):
            name = f"{number(temperature_C, 0)} °C" if len(axis_C) > 1 else "At any temperature"
            self.map.line(name, 100 * soc, values, index, "dashed" if index % 2 else "solid")
        self.map.fit()
        # A cold, empty cell's resistance would flatten everything else.
        usual = maps[:, soc >= _NEARLY_EMPTY].max()
        if maps.max() > 2 * usual:
            self.map.item.setYRange(0, 1.5 * usual)


def _maps(cell: Cell) -> dict[str, _Map]:
    def pulse_mohm(after_s: float, temperature_C: float) -> Floats:
        return 1000 * cell.resistance_ohm(cell.tables.soc, temperature_C, after_s)

    def scaled(parameter: int, scale: float, temperature_C: float) -> Floats:
        values: Floats = scale * cell.parameters_at(temperature_C)[parameter]
        return values

    maps: dict[str, _Map] = {
        "Resistance after 10 s at 1C / mΩ": partial(pulse_mohm, 10.0),
        "Instant resistance at 1C / mΩ": partial(pulse_mohm, 0.0),
        "Hysteresis / mV": partial(scaled, tables.HYSTERESIS_V, 1000),
        "OCV / V": partial(scaled, tables.OCV_V, 1),
    }
    for pair in range(cell.tables.rc_pairs):
        first = tables.FIRST_PAIR + 2 * pair
        maps[f"RC pair {pair + 1}: resistance / mΩ"] = partial(scaled, first, 1000)
        maps[f"RC pair {pair + 1}: time constant / s"] = partial(scaled, first + 1, 1)
    return maps
