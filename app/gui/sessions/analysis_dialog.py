"""Choosing what to run over a stored session."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.models.comparison import analyse
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.dialogs import Answers, Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import form
from cellbench.app.gui.widgets.pickers import FilePicker, MonitorFields
from cellbench.db.store.records import Session


class AnalysisDialog(Dialog):
    def __init__(
        self,
        parent: QWidget,
        context: Context,
        session: Session,
        knows_cell: bool,
        on_done: Callable[[int], object],
        other_answers: Answers | None = None,
    ) -> None:
        """`on_done` gets the number of the stored analysis."""
        super().__init__(parent, f"Estimate over {session.name}")
        self._context, self._session, self._on_done = context, session, on_done
        self._knows_cell = knows_cell
        self.cell = FilePicker("cells", context, "As before" if knows_cell else "Choose one")
        self.monitor = MonitorFields()
        self.lay_out(
            Label(
                "The estimators see each sample in turn, as if live. For a cell that has no "
                "model yet, fit one on the Cells tab.",
                tone="muted",
                wrap=True,
            ),
            form(
                ("Cell model", self.cell),
                ("Estimators", self.monitor.estimators),
                ("Starting SOC", self.monitor.guess),
            ),
            answers={"Cancel": None, **(other_answers or {}), "Estimate": self._estimate},
        )
        self.cell.changed.connect(self._require_cell)
        self._require_cell()

    def _require_cell(self) -> None:
        self.buttons["Estimate"].setEnabled(self._knows_cell or self.cell.value() is not None)

    def _estimate(self) -> None:
        context, number = self._context, self._session.number
        cell, settings = self.cell.value(), self.monitor.settings()
        context.jobs.start(
            f"Estimating over session {number}",
            lambda progress: analyse(context.store, number, cell, settings, progress),
            self._on_done,
        )
