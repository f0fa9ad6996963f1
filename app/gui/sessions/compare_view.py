"""Estimators side by side on one session, with their error where there is a reference."""

from cellbench.app.gui.models.run_words import starting_guess
from cellbench.app.gui.sessions.analysis_dialog import offer_analysis
from cellbench.app.gui.sessions.view import SessionView
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.layout import column, panel, row, split
from cellbench.app.gui.widgets.legend import line_style
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.gui.widgets.time_plots import TimePlots
from cellbench.app.reports.wording import local_time, number
from cellbench.app.services.comparison import ERROR, Result, compare
from cellbench.db.store.records import Session
from cellbench.estimation.core import columns

_RUN = "Run estimators…"


def _points(fraction: float | None) -> str:
    return number(fraction and 100 * fraction, 2)


def _made(result: Result) -> str:
    return "Live" if result.analysis.live else local_time(result.analysis.created_at)


class CompareView(SessionView):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._results: list[Result] = []
        self.table = Table(
            [
                Column("Estimator", self._name),
                Column("Cell", lambda result: result.cell, stretch=True),
                Column("From", lambda result: starting_guess(result.analysis)),
                Column("Made", _made),
                Column("Last SOC / %", lambda result: result.last_soc, _points, numeric=True),
                Column("RMSE", lambda result: result.score.rmse, _points, numeric=True),
                Column("Worst", lambda result: result.score.worst, _points, numeric=True),
            ],
            key=lambda result: (result.analysis.number, result.estimator),
            several=True,
        )
        self.plots = TimePlots(["SOC / %", "Error / points"])
        for lane in self.plots.lanes:
            lane.legend.wraps = True
        self.remark = ElidedLabel(tone="muted")
        empty = EmptyState(
            "No estimates yet",
            "Run one or several estimators over this session to see its SOC, health and faults.",
            {_RUN: self._ask},
        )
        panes = split((self.table, 1), (self.plots, 3), name="comparison", vertical=True)
        self.body = EmptyOr(
            empty, panel(row(button(_RUN, self._ask), (self.remark, 1)), (panes, 1))
        )
        self.setLayout(column(self.body))
        self.table.selection_changed.connect(self._draw)

    def chosen_analysis(self) -> int | None:
        chosen = self.table.selected() if self.isVisible() else []
        return chosen[0].analysis.number if chosen else None

    def load(self, sessions: list[Session]) -> None:
        self.context.jobs.cancel(self)
        self._show([])
        if sessions:
            self.body.show_content()
            self.remark.setText("Reading…")
            self.context.jobs.start(
                "Comparing estimators",
                lambda progress: compare(self.context.store, sessions[0].number, progress),
                self._show,
                key=self,
            )

    def _ask(self) -> None:
        if self.sessions:
            offer_analysis(self, self.context, self.sessions[0])

    def _name(self, result: Result) -> str:
        names = [each.estimator for each in self._results]
        earlier = names[: self._results.index(result)].count(result.estimator)
        return f"{result.estimator} ({earlier + 1})" if earlier else result.estimator

    def _show(self, results: list[Result]) -> None:
        self.table.set_rows([])
        self._results = results
        self.table.set_rows(results)
        self.body.show_content(bool(results))
        scored = any(ERROR in result.curves for result in results)
        self.remark.setText(
            "Errors are in points of SOC against the log's reference, after the first 5 minutes."
            if scored
            else "This session has no reference SOC, so there is no error to score."
        )
        self.plots.show_lane(1, scored)
        self.plots.fit()
        self._draw()

    def _draw(self) -> None:
        soc_lane, error_lane = self.plots.lanes
        for lane in self.plots.lanes:
            lane.legend.subject = self.cell.serial if self.cell else ""
            lane.clear()
        drawn = [r for r in self.table.selected() or self._results if len(r.curves)]
        for result in drawn:
            name, colour, curves = self._name(result), self._results.index(result), result.curves
            look = (colour, line_style(colour))
            soc_lane.line(name, curves[columns.TIME], 100 * curves[columns.SOC], *look)
            if ERROR in curves:
                error_lane.line(name, curves[columns.TIME], 100 * curves[ERROR], *look)
        # The first moments after a wrong guess would flatten all that is scored.
        if worst := max((100 * r.score.worst for r in drawn if r.score.worst > 0), default=0):
            error_lane.item.setYRange(-1.2 * worst, 1.2 * worst)
        else:
            error_lane.item.enableAutoRange(axis="y")
        if drawn and ERROR in (curves := drawn[0].curves):
            reference = 100 * curves[columns.REFERENCE_SOC]
            soc_lane.line("Reference", curves[columns.TIME], reference, "muted", "dashed")
