"""A cell's history in four plots: fade, resistance, efficiency and dQ/dV."""

import numpy as np
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QGridLayout

from cellbench.app.gui.widgets.layout import Card
from cellbench.app.gui.widgets.plot import Plot
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.health.history import CellHistory
from cellbench.estimation.health.life import LifeForecast

_MOST_CURVES = 24
_Z_90 = 1.645


class HistoryPlots(Card):
    def __init__(self) -> None:
        super().__init__()
        self.fade, self.resistance = Plot("", ""), Plot("", "")
        self.efficiency, self.differential = Plot("", ""), Plot("Voltage / V", "dQ/dV / Ah/V")
        self._plots = (self.fade, self.resistance, self.efficiency, self.differential)
        grid = QGridLayout()
        grid.setHorizontalSpacing(20)
        for index, plot in enumerate(self._plots):
            grid.addWidget(plot, *divmod(index, 2))
        self.body.addLayout(grid)

    def show_history(
        self, history: CellHistory, life: LifeForecast | None, end_of_life: float, by_charge: bool
    ) -> None:
        for plot in self._plots:
            plot.clear()
        x = history.throughput_Ah if by_charge else history.cycle
        x_label = "Throughput / Ah" if by_charge else "Cycle"
        self.fade.set_labels(x_label, "SOH / %")
        self.fade.points("Resistance", x, 100 * history.soh_by_resistance, "current", "+")
        self.fade.points("Capacity", x, 100 * history.soh_by_capacity, "soc")
        self.fade.level("End of life", 100 * end_of_life)
        if life is not None and life.cycles_left > 0:
            self._draw_forecast(history, life, by_charge)
        self.resistance.set_labels(x_label, "Resistance / mΩ")
        name = f"After {history.resistance_delay_s:g} s"
        self.resistance.points(name, x, 1000 * history.resistance_ohm, "current")
        self.efficiency.set_labels(x_label, "Efficiency / %")
        coulombic = np.array([cycle.coulombic_efficiency for cycle in history.cycles])
        energy = np.array([cycle.energy_efficiency for cycle in history.cycles])
        self.efficiency.points("Coulombic (dots)", x, 100 * coulombic, "voltage")
        self.efficiency.points("Energy (triangles)", x, 100 * energy, "temperature", "t1")
        self._draw_curves(history)
        for plot in self._plots:
            plot.fit()

    def _draw_forecast(self, history: CellHistory, life: LifeForecast, by_charge: bool) -> None:
        # Far enough to show the end of life, but not so far that the measurements are a speck.
        reach = min(1.2 * life.cycles_left + 5, 4 * len(history.cycle))
        shown = life.cycle <= life.cycle[0] + reach
        x = _throughput_ahead_Ah(history, life)[shown] if by_charge else life.cycle[shown]
        soh = 100 * life.capacity_Ah[shown] / history.reference_Ah
        spread = 100 * _Z_90 * life.capacity_std_Ah[shown] / history.reference_Ah
        self.fade.band("Interval", x, soh - spread, soh + spread, "violet")
        self.fade.line("Forecast", x, soh, "violet")

    def _draw_curves(self, history: CellHistory) -> None:
        known = [(n, curve) for n, curve in enumerate(history.curves, 1) if curve is not None]
        picked = np.unique(np.linspace(0, len(known) - 1, min(len(known), _MOST_CURVES)).round())
        listed = {*picked[:1], *picked[len(picked) // 2 :][:1], *picked[-1:]}
        for index in picked:
            cycle, curve = known[int(index)]
            age = (cycle - known[0][0]) / max(known[-1][0] - known[0][0], 1)
            # Blue through purple to orange, which shows on both themes.
            colour = QColor.fromHsvF((0.58 + 0.5 * age) % 1, 0.8, 0.75 + 0.2 * age)
            self.differential.line(
                f"Cycle {cycle}",
                curve.voltage_V,
                curve.dq_dv_Ah_per_V,
                colour,
                listed=index in listed,
            )


def _throughput_ahead_Ah(history: CellHistory, life: LifeForecast) -> Floats:
    """As if cycles went on moving the share of the capacity that they have so far."""
    per_capacity = np.nanmedian(np.diff(history.throughput_Ah, prepend=0) / history.capacity_Ah)
    moved_Ah = per_capacity * life.capacity_Ah * np.diff(life.cycle, prepend=life.cycle[0])
    start_Ah = np.interp(life.cycle[0], history.cycle, history.throughput_Ah)
    ahead_Ah: Floats = start_Ah + np.cumsum(np.maximum(moved_Ah, 0))
    return ahead_Ah
