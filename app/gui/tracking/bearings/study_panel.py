"""The Monte Carlo error beside the filter's own band, the Cramér-Rao bound and the NEES."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.tracking.bearings.draft import Draft
from cellbench.app.gui.tracking.bearings.plots import LogPlot
from cellbench.app.gui.widgets.controls import Choice, button, number_field, typed
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.exporting import export_table
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import named, page, panel, row
from cellbench.app.gui.widgets.plot import Plot
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.tracking.bearings.scenario import MAX_RUNS

if TYPE_CHECKING:
    from cellbench.estimation.tracking.bearings.monte_carlo import Study

_ADVICE = (
    "A study repeats the simulation, and sets the real error beside the filter's own 95 % band "
    "and the Cramér-Rao bound. Drag a sensor on the map to try another layout."
)


class StudyPanel(QWidget):
    def __init__(self, context: Context, draft: Draft) -> None:
        super().__init__()
        self._context, self._draft = context, draft
        self.study: Study | None = None
        self.runs = number_field(100, 1, MAX_RUNS, decimals=0, step=50)
        self.axis = Choice({"North error": 1, "East error": 0})
        self.axis.setAccessibleName("Axis of the error")
        self.summary = Label(wrap=True)
        self.errors, self.sizes = Plot("", "Error / m"), LogPlot("", "RMS error / m")
        self.nees = Plot("Time / s", "Average NEES")
        for plot in (self.sizes, self.nees):
            plot.item.setXLink(self.errors.item)
        self._export = button("Export…", self._export_study)
        results = panel(self.summary, (self.errors, 5), (self.sizes, 5), (self.nees, 5))
        self.stack = EmptyOr(EmptyState("How accurate is this layout?", _ADVICE), results)
        start = button("Run the study", self.start, "primary")
        controls = row(start, *named(("Runs", self.runs)), None, self.axis, self._export)
        page(self, controls, (self.stack, 1))
        self.axis.currentIndexChanged.connect(self._draw_errors)
        draft.changed.connect(self._forget)
        self._set(None)

    def start(self) -> None:
        scenario, runs, seed = self._draft.scenario, int(typed(self.runs)), self._draft.seed

        def work(progress: Progress) -> Study:
            from cellbench.estimation.tracking.bearings.monte_carlo import monte_carlo

            return monte_carlo(scenario, runs, seed, progress)

        self._context.jobs.start("Studying the error", work, self._show, key=id(self))

    def _forget(self) -> None:
        self._context.jobs.cancel(id(self))
        self._set(None)

    def _set(self, study: Study | None) -> None:
        self.study = study
        self.stack.show_content(study is not None)
        for control in (self.axis, self._export):
            control.setEnabled(study is not None)

    def _show(self, study: Study) -> None:
        self._set(study)
        summary, time_s = study.summary(), study.time_s
        low, high = summary.nees_band
        self.summary.say(
            f"Second half: error {summary.rms_error_m:.3g} m, bound {summary.bound_m:.3g} m. NEES "
            f"{summary.nees:.2f}, {'within' if summary.consistent else 'outside'} "
            f"{low:.2f} to {high:.2f}.",
            "good" if summary.consistent else "warning",
        )
        self.sizes.curve("Real", time_s, study.rms_error_m, 0)
        self.sizes.curve("Claimed", time_s, study.claimed_error_m, 1, "dashed")
        self.sizes.curve("Cramér-Rao bound", time_s, study.bound_m, "plain", "dotted")
        self.nees.band("Band", time_s[[0, -1]], [low, low], [high, high], "muted")
        self.nees.line("In its shaded 95 % band if the filter is honest", time_s, study.nees)
        self.sizes.fit()
        self.nees.fit()
        self._draw_errors()

    def _draw_errors(self) -> None:
        from cellbench.estimation.tracking.bearings.monte_carlo import SIGMAS_95

        if (study := self.study) is None:
            return
        axis, time_s = self.axis.value(), study.time_s
        mean, spread = study.mean_error_m[:, axis], SIGMAS_95 * study.error_std_m[:, axis]
        claimed = study.band_m(axis)
        self.errors.band("Spread", time_s, mean - spread, mean + spread)
        self.errors.line("Mean, with 95 % shaded", time_s, mean)
        self.errors.line("Filter's 95 % band", time_s, claimed, 1, "dashed")
        self.errors.line("Lower", time_s, -claimed, 1, "dashed", listed=False)
        # The first seconds' errors are hundreds of times the rest, and would flatten them.
        reach = 1.1 * float(claimed[len(claimed) // 10 :].max())
        self.errors.item.setRange(xRange=(time_s[0], time_s[-1]), yRange=(-reach, reach))

    def _export_study(self) -> None:
        if self.study:
            export_table(self, self._context, "study", self.study.to_columns)
