"""Calibrating a cell's detectors on the sessions that are marked healthy."""

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import form
from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import duration, words
from cellbench.db.store.records import Session
from cellbench.estimation.core.progress import Progress


class CalibrateDialog(dialogs.Dialog):
    def __init__(self, parent: QWidget, context: Context) -> None:
        super().__init__(parent, "Calibrate the detectors")
        self._parent, self._context = parent, context
        self.cell = FilePicker("cells", context)
        self.cell.choose(context.feed.cell.name if context.feed.cell else None)
        self.sessions = Table(
            [
                Column("No.", lambda session: session.number, numeric=True),
                Column("Healthy session", lambda session: session.name, stretch=True),
                Column("Length", lambda session: session.duration_s, duration, numeric=True),
            ],
            key=lambda session: session.number,
            several=True,
            placeholder="No session of this cell is marked healthy.\n"
            "Mark some under Details on the Sessions tab.",
        )
        self.lay_out(
            Label(
                "Thresholds rise until the selected sessions are quiet, and never fall. "
                "They are saved in the cell file; a bundled cell gets a copy in your folder.",
                tone="muted",
                wrap=True,
            ),
            form(("Cell model", self.cell)),
            (self.sessions, 1),
            answers={"Cancel": None, "Calibrate": self._calibrate},
        )
        self.cell.changed.connect(self._list_sessions)
        self.sessions.selection_changed.connect(self._require_sessions)
        self.finished.connect(lambda: context.jobs.cancel(self))
        self._list_sessions()

    def _list_sessions(self) -> None:
        context, cell = self._context, self.cell.value() or ""

        def find(_: Progress) -> list[Session]:
            from cellbench.app.services.calibration import healthy_sessions
            from cellbench.estimation.cell.file import load_cell

            return healthy_sessions(context.store, load_cell(cell))

        self._show_sessions([])
        context.jobs.start("Listing sessions", find, self._show_sessions, key=self, quiet=True)

    def _show_sessions(self, sessions: list[Session]) -> None:
        self.sessions.set_rows(sessions)
        self.sessions.select(lambda _: True)
        self._require_sessions()

    def _require_sessions(self) -> None:
        self.buttons["Calibrate"].setEnabled(bool(self.sessions.selected()))

    def _calibrate(self) -> None:
        from cellbench.app.services.calibration import Calibration, calibrate_cell_file

        context, parent, cell = self._context, self._parent, self.cell.value() or ""
        numbers = [session.number for session in self.sessions.selected()]

        def report(result: Calibration) -> None:
            context.files_changed.emit()
            lines = [
                f"{words(name)}: {result.thresholds_before[name]:g} → {value:g}"
                for name, value in result.thresholds.items()
            ]
            text = "\n".join([*lines, *result.warnings, f"Saved as {result.out}"])
            dialogs.tell(parent, f"Calibrated on {duration(result.duration_s)} of logs", text)

        context.jobs.start(
            "Calibrating the detectors",
            lambda progress: calibrate_cell_file(cell, numbers, None, context.db, progress),
            report,
        )
