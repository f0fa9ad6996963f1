"""The analyses of standard tests: choose one, and see its findings, its charts and its table."""

from functools import partial

import numpy as np
from PySide6.QtWidgets import QDoubleSpinBox, QWidget

from cellbench.app.gui.sessions.view import SessionView
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import Choice, button
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.exporting import export_table
from cellbench.app.gui.widgets.labels import Label, set_tip
from cellbench.app.gui.widgets.layout import column, named, panel, row, split
from cellbench.app.gui.widgets.plot import Plot
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.services.studies import Chart, Display, Study, analyse, display
from cellbench.db.store.records import Session, in_measured_order
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.studies import labels

# The name, the unit, the largest value, the decimals, and what an empty field means.
_INPUTS = {
    "capacity_Ah": ("Capacity", "Ah", 1e5, 6, "What SOC and C-rates are shares of."),
    "soc0": ("SOC at start", "%", 100, 1, "Needed where the session has no full charge."),
    "voltage_min_V": ("Vmin", "V", 2000, 3, "The limit of the discharge power."),
    "voltage_max_V": ("Vmax", "V", 2000, 3, "The limit of the regen power."),
    "mass_g": ("Mass", "g", 1e7, 6, "Adds mAh/g, Wh/kg and W/kg."),
    "radius_um": ("Particle radius", "µm", 1e4, 3, "Turns D/r² into D."),
    "relaxation_h": ("Relaxation", "h", 1e4, 2, "How much of each rest to pass over."),
}


class _Input(QDoubleSpinBox):
    """A number that may be left to the session, and is shown without padding zeros."""

    def __init__(self, name: str) -> None:
        super().__init__()
        _, unit, highest, decimals, tip = _INPUTS[name]
        self._factor = 0.01 if unit == "%" else 1.0
        self.setDecimals(decimals)
        # Zero is an SOC, so that field's "auto" lies below it.
        self.setRange(-1 if name == "soc0" else 0, highest)
        self.setValue(self.minimum())
        self.setSuffix(f" {unit}")
        self.setSpecialValueText("auto")
        self.setKeyboardTracking(False)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("0.00000 Ah") + 26)
        set_tip(self, tip)

    def textFromValue(self, value: float) -> str:
        return self.locale().toString(value, "g", 8).replace(self.locale().groupSeparator(), "")

    def given(self) -> float | None:
        return self.value() * self._factor if self.value() > self.minimum() else None


class StudiesView(SessionView):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.study: Study | None = None
        self.kind = Choice({title: kind for kind, title in labels.TITLES.items()})
        self.kind.setAccessibleName("Analysis")
        self.kind.setMinimumContentsLength(max(map(len, labels.TITLES.values())) - 6)
        self.chart = Choice()
        self.chart.setAccessibleName("Chart")
        self.export = button("Export table…", self._export)
        self.inputs = {name: _Input(name) for name in _INPUTS}
        self._fields: dict[str, list[QWidget]] = {
            name: named((_INPUTS[name][0], field)) for name, field in self.inputs.items()
        }
        self.findings, self.notes = Label(wrap=True), Label(tone="muted", wrap=True)
        self.plot, self.table = Plot("", ""), Table([], key=int)
        panes = split((self.plot, 3), (self.table, 2), name="studies", vertical=True)
        self.empty = EmptyState("", "")
        self.body = EmptyOr(self.empty, panel(self.findings, (panes, 1), self.notes))
        fields = (widget for pair in self._fields.values() for widget in pair)
        self.setLayout(
            column(
                row(self.kind, self.chart, None, self.export), row(*fields, None), (self.body, 1)
            )
        )
        self._clear("", "")
        self.kind.currentIndexChanged.connect(self.reload)
        self.chart.currentIndexChanged.connect(self._draw)
        for field in self.inputs.values():
            field.valueChanged.connect(self.reload)

    def set_sessions(self, sessions: list[Session]) -> None:
        if [each.uid for each in sessions] != [each.uid for each in self.sessions]:
            self._forget_inputs(sessions)
        super().set_sessions(sessions)

    def load(self, sessions: list[Session]) -> None:
        self.context.jobs.cancel(self)
        kind, numbers = self.kind.value(), in_measured_order(sessions)
        if not numbers:
            self._clear("Nothing to analyse", "Select a session that has samples.")
            return
        self._clear("Analysing…", "")
        given = {name: self.inputs[name].given() for name in labels.INPUTS[kind]}
        db = self.context.db

        def work(progress: Progress) -> tuple[Study, Display]:
            study = analyse(kind, numbers, db, progress, cell=None, **given)
            return study, display(study)

        self.context.jobs.start(
            "Analysing",
            work,
            lambda found: self._show(*found),
            on_problem=partial(self._clear, f"{self.kind.currentText()}: no result"),
            key=self,
        )

    def _forget_inputs(self, sessions: list[Session]) -> None:
        """One cell's capacity or mass must not be applied to the next."""
        if not {each.uid for each in sessions} & {each.uid for each in self.sessions}:
            for field in self.inputs.values():
                field.blockSignals(True)
                field.setValue(field.minimum())
                field.blockSignals(False)

    def _clear(self, title: str, advice: str) -> None:
        self.study = None
        for name, pair in self._fields.items():
            for widget in pair:
                widget.setVisible(name in labels.INPUTS[self.kind.value()])
        self.empty.title.setText(title)
        self.empty.advice.setText(advice)
        self.body.show_content(False)
        self.chart.hide()
        self.export.setEnabled(False)

    def _show(self, study: Study, shown: Display) -> None:
        self.study = study
        self.findings.setText(" ".join(shown.findings))
        self.notes.setText(" ".join(shown.notes))
        self.notes.setVisible(bool(shown.notes))
        self.table.set_columns(
            [
                Column(each.heading, each.values.tolist().__getitem__, each.text, numeric=True)
                for each in shown.columns
            ]
        )
        self.table.set_rows(range(len(shown.columns[0].values)))
        self.chart.set_options({chart.title: chart for chart in shown.charts})
        self.chart.setVisible(len(shown.charts) > 1)
        self.export.setEnabled(True)
        self.body.show_content()
        self._draw()

    def _draw(self) -> None:
        chart: Chart | None = self.chart.value()
        self.plot.clear()
        self.plot.setVisible(chart is not None)
        if chart is None:
            return
        # The labels of a logarithmic axis overlap in a plot as low as this one.
        self.plot.set_labels(
            chart.x_label, f"log₁₀({chart.y_label})" if chart.log_y else chart.y_label
        )
        for colour, (name, (x, y)) in enumerate(chart.curves.items()):
            drawn = np.log10(y) if chart.log_y else y
            if chart.joined(name):
                self.plot.line(f"{name} (line)", x, drawn, colour, listed=False)
            self.plot.points(name, x, drawn, colour)
        self.plot.fit()

    def _export(self) -> None:
        if study := self.study:
            export_table(self, self.context, study.kind, lambda: study.table, self.context.db)
