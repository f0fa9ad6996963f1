"""The dense and the full filter side by side on a simulated string."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QCheckBox, QWidget

from cellbench.app.gui.state.jobs import Jobs
from cellbench.app.gui.widgets.controls import button, number_field, typed
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.layout import Card, column, named, panel, row
from cellbench.app.gui.widgets.plot import Style
from cellbench.app.gui.widgets.readout import Readout
from cellbench.app.gui.widgets.time_plots import TimePlots
from cellbench.estimation.core.progress import Progress

if TYPE_CHECKING:
    from cellbench.app.papers.string_trials import FilterScore, SimulatedString

_FILTERS = {"dense": "Dense filter", "full": "Full filter"}


class ComparisonView(QWidget):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs = jobs
        self.cells = number_field(5, 2, 1000, "cells", decimals=0)
        self.cells.setAccessibleName("Cells in series")
        self.seed = number_field(1, 1, 1e6, decimals=0)
        self.balancing = QCheckBox("Balancing currents")
        self.balancing.setChecked(True)
        self.readouts = {
            name: Readout(f"{title}: SOC RMSE", "points", 3, large=False)
            for name, title in _FILTERS.items()
        }
        self.plots = TimePlots(["True SOC, simulated / %", "RMS error over the cells / points"])
        empty = EmptyState(
            "Every cell's SOC from one pack voltage",
            "Both filters are told each cell's capacity and starting SOC. The full one keeps "
            "every covariance. The dense one follows the average cell and shares out its "
            "corrections, at a cost that grows only with the number of cells.",
            {"Compare them": self.compare},
        )
        figures = row(*((readout, 1) for readout in self.readouts.values()))
        self.body = EmptyOr(empty, panel(figures, (Card(self.plots), 1)))
        settings = (self.cells, *named(("Seed", self.seed)), self.balancing)
        controls = row(*settings, button("Simulate", self.compare, "primary"), None)
        self.setLayout(column(controls, (self.body, 1)))

    def compare(self) -> None:
        setting = (round(typed(self.cells)), round(typed(self.seed)), self.balancing.isChecked())

        def work(progress: Progress) -> tuple[SimulatedString, dict[str, FilterScore]]:
            from cellbench.app.papers.string_trials import compare_filters, simulate_string

            simulated = simulate_string(*setting)
            return simulated, compare_filters(simulated, progress)

        self._jobs.start("Comparing the filters", work, lambda done: self._show(*done), key=self)

    def _show(self, simulated: SimulatedString, scores: dict[str, FilterScore]) -> None:
        time_s, soc = simulated.samples.time_s, simulated.soc
        self.plots.clear()
        self.plots[0].band("All cells", time_s, 100 * soc.min(1), 100 * soc.max(1), "soc")
        self.plots[0].line("Mean, with the range shaded", time_s, 100 * soc.mean(1), "soc")
        for colour, (name, title) in enumerate(_FILTERS.items()):
            if (score := scores.get(name)) is None:
                self.readouts[name].set(None, "too slow for so many cells")
                continue
            self.readouts[name].set(100 * score.soc_rmse, f"{score.step_us:.1f} µs a step")
            style: Style = "dashed" if colour else "solid"
            self.plots[1].line(title, time_s, 100 * score.error, colour, style)
        self.body.show_content()
