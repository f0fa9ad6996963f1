"""Choosing what to run over a stored session."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.dialogs import Answers, Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import form
from cellbench.app.gui.widgets.pickers import FilePicker, MonitorFields
from cellbench.app.services.logs import Log, session_log
from cellbench.db.store.records import Session
from cellbench.estimation.core.progress import Progress


def offer_analysis(
    parent: QWidget,
    context: Context,
    session: Session,
    on_done: Callable[[int], object] | None = None,
    other_answers: Answers | None = None,
) -> None:
    """`on_done` gets the number of the stored analysis."""

    def ask(log: Log) -> None:
        AnalysisDialog(parent, context, session, log, on_done, other_answers or {}).show()

    # With a key, a double click opens one dialog.
    context.jobs.start(
        "Opening",
        lambda _: session_log(context.store, session.number),
        ask,
        key=(parent, "analysis"),
    )


class AnalysisDialog(Dialog):
    """It starts from the cell and the settings that the session was run or last replayed with."""

    def __init__(
        self,
        parent: QWidget,
        context: Context,
        session: Session,
        log: Log,
        on_done: Callable[[int], object] | None,
        other_answers: Answers,
    ) -> None:
        super().__init__(parent, f"Estimate over {session.name}")
        self._context, self._session, self._on_done = context, session, on_done
        self._knows_cell = bool(log.cell_text)
        self.cell = FilePicker("cells", context, "As before" if log.cell_text else "Choose one")
        self.monitor = MonitorFields()
        self.monitor.choose(log.settings)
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
            answers={"Cancel": None, **other_answers, "Estimate": self._estimate},
        )
        self.cell.changed.connect(self._require_cell)
        self._require_cell()

    def _require_cell(self) -> None:
        self.buttons["Estimate"].setEnabled(self._knows_cell or self.cell.value() is not None)

    def _estimate(self) -> None:
        context, number = self._context, self._session.number
        cell, settings = self.cell.value(), self.monitor.settings()

        def work(progress: Progress) -> int:
            from cellbench.app.services.replay import analyse

            return analyse(context.store, number, cell, settings, progress)

        title = f"Estimating over session {number}"
        context.jobs.start(title, work, self._on_done, on_end=context.analysed.emit)
