"""The latest figures of a cell's history."""

import math

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.cells.em_readout import EmReadout
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.layout import column
from cellbench.app.gui.widgets.readout import Readout
from cellbench.app.reports.wording import counted, number
from cellbench.estimation.health.life import FEWEST_CAPACITIES
from cellbench.estimation.health.summary import HealthSummary, describe_interval


class HistoryFigures(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.em = EmReadout(context)
        self.soh, self.left = Readout("SOH by capacity", "%", 1), Readout("Cycles left", "", 0)
        self.resistance = Readout("SOH by resistance", "%", 1, large=False)
        self.throughput = Readout("Throughput", "Ah", 1, large=False)
        self.setFixedWidth(230)
        smaller = (self.resistance, 3), (self.throughput, 3)
        self.setLayout(column((self.soh, 4), (self.left, 4), *smaller, (self.em, 5)))

    def show_summary(self, summary: HealthSummary, simulated: bool) -> None:
        if math.isnan(summary.soh):
            self.soh.set(None, "No full discharge yet")
        else:
            self.soh.set(100 * summary.soh, f"{summary.capacity_Ah:.4g} Ah")
        self._show_life(summary)
        if math.isnan(summary.resistance_ohm):
            self.resistance.set(None, "No clean step of the current")
        else:
            milliohms = number(1000 * summary.resistance_ohm, 1)
            detail = f"{milliohms} mΩ after {summary.resistance_delay_s:g} s"
            self.resistance.set(100 * summary.resistance_soh, detail)
        origin = " · SIMULATED" if simulated else ""
        self.throughput.set(summary.throughput_Ah, counted(summary.cycles, "cycle") + origin)

    def _show_life(self, summary: HealthSummary) -> None:
        if summary.soh <= summary.end_of_life:
            self.left.set(0, "Past its end of life", "warning")
        elif math.isnan(summary.cycles_left):
            self.left.set(None, f"Needs {FEWEST_CAPACITIES} full discharges")
        elif math.isinf(summary.cycles_left):
            self.left.set(None, "No end in sight")
        else:
            self.left.set(summary.cycles_left, describe_interval(summary))
