"""The map's layout beside the four fixed ones, and the search for a better one."""

from __future__ import annotations

from operator import attrgetter
from typing import TYPE_CHECKING

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.tracking.bearings.draft import Draft
from cellbench.app.gui.tracking.bearings.plots import LogPlot
from cellbench.app.gui.widgets.controls import Choice, button
from cellbench.app.gui.widgets.labels import Label, set_tip
from cellbench.app.gui.widgets.layout import named, page, row
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import number, words
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.tracking.bearings.scenario import OBJECTIVES

if TYPE_CHECKING:
    from cellbench.estimation.tracking.bearings.objective import Costing, Score
    from cellbench.estimation.tracking.bearings.placement import Placement


class PlacementPanel(QWidget):
    def __init__(self, context: Context, draft: Draft) -> None:
        super().__init__()
        self._context, self._draft = context, draft
        self.objective = Choice({words(name): name for name in OBJECTIVES})
        set_tip(
            self.objective, "One accuracy in both windows, or a coarse one and then a fine one."
        )
        self.summary = Label(wrap=True)
        brief = "{:.3g}".format
        self.table = Table(
            [
                Column("Layout", attrgetter("layout"), words, stretch=True),
                Column("Cost", attrgetter("cost"), number, numeric=True),
                Column("Coarse window / m", attrgetter("coarse_accuracy_m"), brief, numeric=True),
                Column("Fine window / m", attrgetter("fine_accuracy_m"), brief, numeric=True),
            ]
        )
        self.plot = LogPlot("Time / s", "Error / m")
        search = button("Search for a layout", self.search, "primary")
        controls = row(search, *named(("Objective", self.objective)), None)
        page(self, controls, self.summary, (self.table, 4), (self.plot, 5))
        self.objective.currentIndexChanged.connect(
            lambda: draft.vary(objective=self.objective.value())
        )

    def search(self) -> None:
        scenario, seed = self._draft.scenario, self._draft.seed

        def work(progress: Progress) -> Placement:
            from cellbench.estimation.tracking.bearings.placement import place_sensors

            return place_sensors(scenario, seed=seed, progress=progress)

        def adopt(found: Placement) -> None:
            self._draft.vary(sensors_m=found.sensors_m)

        self._context.jobs.start("Searching for a layout", work, adopt, key=(id(self), "search"))

    def compare(self) -> None:
        """Scores the draft anew, and drops a search that began from other settings."""
        jobs, scenario = self._context.jobs, self._draft.scenario
        jobs.cancel((id(self), "search"))
        with QSignalBlocker(self.objective):
            self.objective.choose(scenario.objective)

        def work(progress: Progress) -> tuple[Costing, list[Score], list[Floats]]:
            from cellbench.app.services.bearings import compare_layouts

            return compare_layouts(scenario)

        jobs.start(
            "Comparing layouts",
            work,
            lambda result: self._show(*result),
            on_problem=self._failed,
            key=id(self),
            quiet=True,
        )

    def _show(self, costing: Costing, scores: list[Score], curves: list[Floats]) -> None:
        own, *fixed = scores
        best = min(fixed, key=attrgetter("cost"))
        if own.cost < best.cost:
            self.summary.say("The layout on the map beats all four fixed ones.", "good")
        else:
            self.summary.say(f"The {best.layout} is the best of these. A lower cost is better.")
        self.table.set_rows(scores)
        self.plot.curve("Wanted", costing.time_s, costing.wanted_m, "plain", "dashed")
        for index, (score, curve) in enumerate(zip(scores, curves, strict=True)):
            name, own_curve = words(score.layout), index == 0
            self.plot.curve(name, costing.time_s, curve, index, "solid" if own_curve else "dotted")
        self.plot.fit()

    def _failed(self, problem: str) -> None:
        self.table.set_rows([])
        self.plot.clear()
        self.summary.say(problem, "warning")
