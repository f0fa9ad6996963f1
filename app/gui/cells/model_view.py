"""From logs to a model: the logs on the left, the open model on the right."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.cells.fit_options import FitOptions
from cellbench.app.gui.cells.log_list import LogList
from cellbench.app.gui.cells.model_panel import ModelPanel
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import column, panel, row, split
from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.services.modelling import Model, check_model, fit_model
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.progress import Progress

EXAMPLE = "nca-18650pf"


class ModelView(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.logs, self.panel = LogList(context), ModelPanel(context)
        self.picker = FilePicker("cells", context, "Open a model…")
        self.picker.setAccessibleName("Open a model")
        self.options, self.trust = FitOptions(self.logs), Label(wrap=True)
        self.trust.hide()
        self.fit = button("Fit", self._fit, "primary", "Fits a new model to the selected logs.")
        self.check = button(
            "Check", self._check, tip="Measures the open model's error on the selected logs."
        )
        empty = EmptyState(
            "No model is open",
            "Select logs on the left and click Fit: any mix of slow tests, pulse tests and drive "
            "cycles will do. A cell that has no logs yet starts with its limits.",
            {"New cell": self._new, "Show an example": partial(self._open, EXAMPLE)},
        )
        self.detail = EmptyOr(empty, self.panel)
        listing = panel(
            row((self.picker, 1), button("New cell", self._new)),
            (self.logs, 1),
            self.options,
            row(button("Add files…", self._choose_files), None, self.check, self.fit),
        )
        opened = panel((self.detail, 1), self.trust)
        self.setLayout(column(split((listing, 3), (opened, 7), name="logs")))
        self.picker.changed.connect(self._open_picked)
        self.logs.selection_changed.connect(self._enable)
        self._enable()

    def _choose_files(self) -> None:
        dialogs.open_files(self, "Add logs", self.logs.add_files)

    def _new(self) -> None:
        self._replace("Opening", lambda _: Model(None))

    def _open_picked(self) -> None:
        if (source := self.picker.value()) is not None:
            self.picker.choose(None)
            self._open(source)

    def _open(self, source: str) -> None:
        self._replace("Opening the cell", lambda _: Model(load_cell(source), source))

    def _fit(self) -> None:
        sources, db = self.logs.selected(), self._context.db
        self._replace("Fitting", partial(fit_model, sources, db, self.options.request()))

    def _check(self) -> None:
        model, sources, db = self.panel.model, self.logs.selected(), self._context.db
        if cell := self.panel.edited_cell():
            work = partial(check_model, model, cell, sources, db)
            self._context.jobs.start(
                "Checking", work, self.panel.add_errors, on_end=self._enable, key=self
            )
            self._enable()

    def _replace(self, title: str, work: Callable[[Progress], Model]) -> None:
        def start() -> None:
            self._context.jobs.start(title, work, self._show, on_end=self._enable, key=self)
            self._enable()

        dialogs.unless_edited(self, self.panel.is_unsaved, "The open model", start)

    def _show(self, model: Model) -> None:
        self.panel.show_model(model)
        self.detail.show_content()
        self.trust.setText(model.trust)
        self.trust.setVisible(bool(model.trust))

    def _enable(self) -> None:
        idle = not self._context.jobs.is_running(self)
        ready, cell = idle and bool(self.logs.selected()), self.panel.model.cell
        self.fit.setEnabled(ready)
        self.check.setEnabled(ready and cell is not None and cell.has_model)
        # An edit made now would be lost when the job's model arrives.
        self.panel.setEnabled(idle)
