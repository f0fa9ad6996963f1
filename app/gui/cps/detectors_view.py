"""Each detector's false alarms, and the largest shift that it lets through unnoticed."""

from __future__ import annotations

from operator import attrgetter
from typing import TYPE_CHECKING

from cellbench.app.gui.cps.plant_bar import PlantBar
from cellbench.app.gui.cps.view import View
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.layout import Card, row, split
from cellbench.app.gui.widgets.plot import Plot
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import number, shown
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.cps.tables import DETECTOR_TITLES

if TYPE_CHECKING:
    from cellbench.estimation.cps.detector_study import DetectorStudy


class DetectorsView(View):
    def __init__(self, context: Context, bar: PlantBar) -> None:
        advice = (
            "Simulates the healthy plant for each detector's false alarms, then an intruder who "
            "stays just under its threshold. The plant named reactor is the example."
        )
        super().__init__(context, bar, "What do the detectors let through?", advice)
        rate = "{:.3%}".format
        self.table = Table(
            [
                Column(
                    "Detector", attrgetter("detector"), DETECTOR_TITLES.__getitem__, stretch=True
                ),
                Column("Threshold", attrgetter("threshold"), number, numeric=True),
                Column("False alarms wanted", attrgetter("wanted_rate"), rate, numeric=True),
                Column("Measured", attrgetter("measured_rate"), rate, numeric=True),
                Column("Unnoticed shift, by formula", attrgetter("shift_formula"), shown, True),
                Column("Simulated", attrgetter("shift_simulated"), number, numeric=True),
                Column("Alarms meanwhile", attrgetter("alarms_while_shifted"), numeric=True),
            ]
        )
        self.plot = Plot("Step", "Distance of the state from its operating point")
        content = split(
            (Card(self.table), 1), (Card(self.plot), 2), name="cps/detectors", vertical=True
        )
        self.lay_out(content, {}, row(button("Compare", self.start, "primary"), None))

    def start(self) -> None:
        request = self.bar.request()

        def work(progress: Progress) -> DetectorStudy:
            from cellbench.estimation.cps.detector_study import study_detectors

            return study_detectors(request.scenario, request.seed, progress)

        self.compute("Comparing the detectors", work, self._show)

    def _show(self, study: DetectorStudy) -> None:
        self.table.set_rows(study.figures)
        self.plot.clear()
        for colour, each in enumerate(study.figures, 3):
            if (shifts := study.shifts.get(each.detector)) is not None:
                title, steps = DETECTOR_TITLES[each.detector], range(len(shifts))
                self.plot.line(title, steps, shifts, colour)
                self.plot.level(f"{title}, by formula", each.shift_formula, colour)
