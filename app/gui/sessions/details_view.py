"""The operator's name, tags and notes for a session, and where it came from."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtGui import QFontDatabase, QHideEvent
from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit

from cellbench.app.gui.models.provenance import describe
from cellbench.app.gui.sessions.filing_dialog import FILE_UNDER_A_LOT
from cellbench.app.gui.sessions.view import SessionView
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.layout import column, form, row
from cellbench.app.services.results import read_history
from cellbench.db.store.records import CellUnderTest, Session

_TYPING_PAUSE_MS = 700


class DetailsView(SessionView):
    """Changes are saved as they are made."""

    def __init__(self, context: Context, file_under_a_lot: Callable[[], None]) -> None:
        super().__init__(context)
        self._editing: Session | None = None
        self._origin_text = ""
        self._saved: dict[str, Any] = {}
        self._waiting: dict[int, dict[str, Any]] = {}
        self._writing: dict[int, dict[str, Any]] = {}
        self.name = QLineEdit(maxLength=200)
        self.cell_under_test = QLineEdit(placeholderText="Its label, such as A-017", maxLength=200)
        self.lot, self.operator = ElidedLabel(), ElidedLabel()
        self.tags = QLineEdit(placeholderText="Separated by commas")
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setFixedHeight(72)
        self.healthy = QCheckBox("No fault in this session: detectors may be calibrated on it")
        self.origin = QPlainTextEdit(readOnly=True)
        self.origin.setAccessibleName("Origin")
        self.origin.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        fields = form(
            ("Name", self.name),
            ("Cell under test", self.cell_under_test),
            ("Lot", row((self.lot, 1), button(FILE_UNDER_A_LOT, file_under_a_lot, "flat"))),
            ("Operator", self.operator),
            ("Tags", self.tags),
            ("Notes", self.notes),
            ("Healthy", self.healthy),
        )
        self.setLayout(column(fields, (self.origin, 1)))
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._typing.timeout.connect(self.save)
        self.notes.textChanged.connect(lambda: self._typing.start())
        self.healthy.clicked.connect(self.save)
        for field in (self.name, self.cell_under_test, self.tags):
            field.editingFinished.connect(self.save)
        context.sessions_changed.connect(self._read_origin)

    def set_sessions(self, sessions: list[Session]) -> None:
        super().set_sessions(sessions)
        # A revision leaves the status as it was, so it brings no new `load`.
        self._read_origin()

    def load(self, sessions: list[Session]) -> None:
        session = sessions[0] if sessions else None
        self.lot.setText(_lot_text(self.cell))
        if session and self._editing and session.uid == self._editing.uid:
            self._follow_cell(session.cell_under_test or "")
            return
        self.save()
        self._editing = session
        self.context.jobs.cancel((self, "origin"))
        self._show_origin("", "")
        if session is None:
            return
        self.name.setText(session.name)
        self.cell_under_test.setText(session.cell_under_test or "")
        self.tags.setText(", ".join(session.tags))
        self.notes.setPlainText(session.notes)
        self.healthy.setChecked(session.healthy)
        self._saved = self._entered()

    def save(self) -> None:
        self._typing.stop()
        self._note_changes()
        # One write at a time, or an older one could land last.
        if self._waiting and not self._writing:
            self._writing, self._waiting = self._waiting, {}
            changes = self._writing
            self.context.jobs.start(
                "Saving the notes",
                lambda _: self._write(changes),
                lambda _: self.context.sessions_changed.emit(),
                on_error=self._keep_unsaved,
                on_end=self._write_next,
                quiet=True,
            )

    def save_now(self) -> None:
        """For a window that is closing, and starts no more jobs."""
        self._note_changes()
        self._write(self._waiting)

    def hideEvent(self, event: QHideEvent) -> None:
        self.save()

    def _follow_cell(self, serial: str) -> None:
        """Filing gives a session a cell. Whatever is being typed stays."""
        if self._entered()["cell_under_test"] == self._saved.get("cell_under_test"):
            self.cell_under_test.setText(serial)
            self._saved["cell_under_test"] = serial

    def _read_origin(self) -> None:
        if self.sessions and self.isVisible():
            session = self.sessions[0]
            self.context.jobs.start(
                "Reading the session",
                lambda _: self._described(session),
                lambda found: self._show_origin(*found),
                on_problem=lambda problem: self._show_origin(problem, ""),
                key=(self, "origin"),
                quiet=True,
            )

    def _described(self, session: Session) -> tuple[str, str]:
        """Its origin and its operator."""
        store, number = self.context.store, session.number
        provenance = store.provenance(number)
        origin = describe(session, provenance, read_history(store, number))
        return origin, provenance.operator or "Not known"

    def _show_origin(self, text: str, operator: str) -> None:
        self.operator.setText(operator)
        # The same text again would lose the place scrolled to.
        if text != self._origin_text:
            self._origin_text = text
            self.origin.setPlainText(text)

    def _entered(self) -> dict[str, Any]:
        return {
            "name": self.name.text().strip() or self._saved.get("name", ""),
            "cell_under_test": self.cell_under_test.text().strip(),
            "tags": self.tags.text().split(","),
            "notes": self.notes.toPlainText(),
            "healthy": self.healthy.isChecked(),
        }

    def _note_changes(self) -> None:
        entered = self._entered()
        changed = {key: value for key, value in entered.items() if value != self._saved.get(key)}
        if self._editing is not None and changed:
            self._waiting.setdefault(self._editing.number, {}).update(changed)
            self._saved = entered

    def _write(self, changes: dict[int, dict[str, Any]]) -> None:
        for number, fields in changes.items():
            self.context.store.annotate(number, **fields)

    def _keep_unsaved(self, error: Exception) -> None:
        """What is still in the fields counts as changed again, so the next save retries it."""
        if self._editing is not None:
            for key in self._writing.get(self._editing.number, {}):
                self._saved.pop(key, None)
        self.context.jobs.failed.emit("Saving the notes", error)

    def _write_next(self) -> None:
        self._writing = {}
        if self._waiting:
            self.save()


def _lot_text(cell: CellUnderTest | None) -> str:
    if cell is None:
        return "None"
    mass = f"{cell.mass_g:g} g" if cell.mass_g else ""
    return " · ".join(filter(None, (cell.lot or "None", cell.type and f"type {cell.type}", mass)))
