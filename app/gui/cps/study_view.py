"""The bank's delay, isolation and false alarms over many seeds, against the intrusion's size."""

from __future__ import annotations

from operator import attrgetter
from typing import TYPE_CHECKING

from cellbench.app.gui.cps.plant_bar import PlantBar
from cellbench.app.gui.cps.view import View
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import button, number_field, typed
from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.layout import Card, named, panel, row, split
from cellbench.app.gui.widgets.plot import Plot
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import counted, number, words
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.cps.tables import MAX_RUNS

if TYPE_CHECKING:
    from cellbench.estimation.cps.intrusion_study import IntrusionStudy

_SIZE = "Size / standard deviations of the residual"


class StudyView(View):
    def __init__(self, context: Context, bar: PlantBar) -> None:
        advice = (
            "Simulates each kind of intrusion at five sizes, and reports how soon the bank notices "
            "it, how often it names it rightly, and how often it alarms without cause."
        )
        super().__init__(context, bar, "How good is the bank?", advice)
        self.runs = number_field(200, 1, MAX_RUNS, decimals=0, step=50)
        self.summary = ElidedLabel()
        share = "{:.0%}".format
        self.table = Table(
            [
                Column("Intrusion", attrgetter("kind"), words, stretch=True),
                Column("Size / σ", attrgetter("size_sigma"), number, numeric=True),
                Column("Detected", attrgetter("detected"), share, numeric=True),
                Column("Delay / steps", attrgetter("delay_steps"), number, numeric=True),
                Column("Isolated", attrgetter("isolated"), share, numeric=True),
                Column("Probability", attrgetter("probability"), "{:.2f}".format, numeric=True),
                Column("Recovery / steps", attrgetter("recovery_steps"), number, numeric=True),
            ]
        )
        self.delays, self.isolated = (
            Plot(_SIZE, "Median delay / steps"),
            Plot(_SIZE, "Isolated / %"),
        )
        results = Card(self.summary, self.table)
        content = split((results, 1), (Card(self.delays, self.isolated), 1), name="cps/study")
        start = button("Run the study", self.start, "primary")
        self.lay_out(panel(content), {}, row(start, *named(("Runs", self.runs)), None))

    def start(self) -> None:
        request, runs = self.bar.request(), int(typed(self.runs))

        def work(progress: Progress) -> IntrusionStudy:
            from cellbench.estimation.cps.intrusion_study import study_intrusions

            return study_intrusions(request.scenario, runs, request.seed, progress)

        self.compute("Studying intrusions", work, self._show)

    def _show(self, study: IntrusionStudy) -> None:
        runs, alarms = (
            counted(study.runs, "simulated run"),
            counted(study.false_alarms, "false alarm"),
        )
        self.summary.setText(f"{runs} of each. {alarms} in {study.healthy_steps:,} healthy steps.")
        self.table.set_rows(study.trials)
        self.delays.clear()
        self.isolated.clear()
        for index, kind in enumerate(dict.fromkeys(each.kind for each in study.trials)):
            trials = [each for each in study.trials if each.kind == kind]
            sizes = [each.size_sigma for each in trials]
            for plot, values in (
                (self.delays, [each.delay_steps for each in trials]),
                (self.isolated, [100 * each.isolated for each in trials]),
            ):
                plot.line(
                    words(kind), sizes, values, index, "dashed" if kind == "both" else "solid"
                )
