"""How closely a model follows each log, open loop."""

from collections.abc import Sequence

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.widgets.layout import column
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.gui.widgets.time_plots import TimePlots
from cellbench.app.reports.wording import number
from cellbench.app.services.modelling import LogError

_COLUMNS = (
    Column("Log", lambda error: error.title, stretch=True),
    Column("Use", lambda error: error.use),
    Column("Starting SOC / %", lambda e: 100 * e.start_soc, lambda v: number(v, 0), numeric=True),
    Column("Error / mV RMS", lambda e: 1000 * e.rmse_V, lambda v: number(v, 1), numeric=True),
    Column(
        "Left out / mV RMS",
        lambda e: e.left_out_rmse_V,
        lambda v: number(1000 * v, 1),
        numeric=True,
    ),
)


class Residuals(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.table = Table(_COLUMNS, placeholder="Select logs on the left, then click Check.")
        self.table.setAccessibleName("Errors")
        self.plots = TimePlots(["Measured − model / mV"])
        self.table.selection_changed.connect(self._draw)
        self.setLayout(column((self.table, 2), (self.plots, 3)))

    def show_errors(self, errors: Sequence[LogError]) -> None:
        self.table.set_rows(errors)
        self.table.select(lambda error: error is errors[-1])
        self._draw()

    def _draw(self) -> None:
        self.plots.clear()
        for error in self.table.selected():
            self.plots[0].line(error.title, error.time_s, 1000 * error.residual_V, "voltage")
        self.plots.fit()
