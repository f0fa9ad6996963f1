"""The dialog in which a run's protocol, variables or line are changed."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QPoint, QSignalBlocker
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QCheckBox, QDialog, QSpinBox, QWidget

from cellbench.app.gui.amending.draft import Draft
from cellbench.app.gui.amending.outlook import Outlook, summary
from cellbench.app.gui.amending.variables import VariableFields
from cellbench.app.gui.protocol.editor import ProtocolEditor
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import ElidedLabel, Label
from cellbench.app.gui.widgets.layout import Card, column, page, panel, row, scrolling
from cellbench.app.reports.wording import words
from cellbench.app.services.amending import Amendment, standing_protocol
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.core.text import read_text

if TYPE_CHECKING:
    from cellbench.app.services.amending import Amended, Standing
    from cellbench.db.store.records import Session

# Room for the window's header, with the emergency stop, and for the dialog's own title bar.
_CLEAR_OF_THE_HEADER = 90
_MOST_VARIABLE_ROWS = 4
_MOST_LINES = 100_000


def offer_change(parent: QWidget, context: Context, number: int, db: str) -> None:
    """Opens the dialog for that session, or brings the one that is open to the front."""
    for each in parent.window().findChildren(ChangeDialog):
        if each.isVisible() and (each.draft.session, each.draft.db) == (number, db):
            each.raise_()
            each.activateWindow()
            return

    def read(_: Progress) -> tuple[Session, Standing]:
        return context.store_at(db).session(number), standing_protocol(number, db)

    context.jobs.start(
        "Opening the run",
        read,
        lambda found: ChangeDialog(parent, context, db, *found).show(),
        key=(ChangeDialog, db, number),
    )


class ChangeDialog(dialogs.Dialog):
    def __init__(
        self, parent: QWidget, context: Context, db: str, session: Session, standing: Standing
    ) -> None:
        super().__init__(parent, f"Change session {session.number}: {session.name}")
        self._context = context
        self.draft = Draft(context.jobs, session.number, db, standing, self)
        self._file: Path | None = None
        self._build()
        self._take_standing_text()
        self.line.setValue(standing.line)
        self.editor.setTextCursor(self.editor.cursor_on(standing.line))
        self.editor.textChanged.connect(self._write)
        self.editor.cursorPositionChanged.connect(self._offer_cursor_line)
        for signal in (self.variables.changed, self.jumps.toggled, self.line.valueChanged):
            signal.connect(self._write)
        self.outlook.remarks.row_clicked.connect(self.editor.go_to)
        self.draft.changed.connect(self._show_draft)
        self.draft.moved.connect(self._show_standing)
        self.finished.connect(self.draft.close)
        self._show_standing()
        self._write()
        self._place_below_the_header(parent.window())

    def _build(self) -> None:
        self.facts, self.verdict = ElidedLabel(tone="muted"), ElidedLabel()
        self.source = ElidedLabel(tone="muted")
        self.editor = ProtocolEditor()
        self.jumps = QCheckBox("Go on at line")
        self.line = QSpinBox(minimum=1, maximum=_MOST_LINES)
        self.line.setAccessibleName("Line to go on at")
        self.line.setMinimumWidth(80)
        self.variables = VariableFields()
        self._variable_area = scrolling(self.variables)
        self._variable_card = Card(self._variable_area, title="Variables")
        self.outlook = Outlook(self.editor.font())
        self.revert = button("Revert", self._revert, tip="Back to the protocol as it stands")
        # Neither is the default, so Enter in a field applies and discards nothing.
        self.buttons = {
            "Cancel": button("Cancel", self.reject),
            "Apply": button("Apply", lambda: self.draft.apply(self._finish), "primary"),
        }
        tools = row(button("Load a file…", self._choose_file), self.revert, (self.source, 1))
        hint = Label("Or else it goes on where it is.", tone="muted")
        left = column(tools, (self.editor, 1), row(self.jumps, self.line, hint, None))
        self._form = QWidget()
        self._form.setLayout(row((left, 6), (panel(self._variable_card, (self.outlook, 1)), 5)))
        page(
            self,
            column(self.title, self.facts, gap=0),
            (self._form, 1),
            row((self.verdict, 1), *self.buttons.values()),
        )

    def reject(self) -> None:
        if not self.draft.is_applying:
            what = "What you wrote for this run"
            dialogs.unless_edited(self, not self.draft.is_empty, what, self._discard)

    def closeEvent(self, event: QCloseEvent) -> None:
        if event.spontaneous():
            super().closeEvent(event)
        else:
            # The window is closing, and could not show a question.
            self._discard()

    def _discard(self) -> None:
        self.done(QDialog.DialogCode.Rejected)

    def _place_below_the_header(self, window: QWidget) -> None:
        width, height = min(window.width() - 80, 1400), window.height() - _CLEAR_OF_THE_HEADER
        self.resize(width, min(height - 10, 900))
        corner = window.mapToGlobal(QPoint((window.width() - width) // 2, _CLEAR_OF_THE_HEADER))
        self.setGeometry(corner.x(), corner.y(), self.width(), self.height())

    def _take_standing_text(self) -> None:
        self._file, self._revision = None, self.draft.standing.revision
        with QSignalBlocker(self.editor):
            self.editor.setPlainText(self.draft.standing.text)
        # The editor has its own idea of line ends and fixed spaces.
        self._standing_text = self.editor.toPlainText()

    @property
    def _is_revised(self) -> bool:
        return self._file is not None or self.editor.toPlainText() != self._standing_text

    def _revert(self) -> None:
        def revert() -> None:
            self._take_standing_text()
            self._show_standing()
            self._write()

        dialogs.unless_edited(self, self._is_revised, "The protocol in the editor", revert)

    def _choose_file(self) -> None:
        kinds = ["Protocols (*.txt)", "All files (*)"]
        dialogs.open_file(self, "Load a revised protocol", self._load, kinds)

    def _load(self, path: Path) -> None:
        text, self._file = read_text(path), path
        # Unlike setPlainText, this can be undone.
        self.editor.selectAll()
        self.editor.insertPlainText(text)
        self._write()

    def _offer_cursor_line(self) -> None:
        if not self.jumps.isChecked():
            with QSignalBlocker(self.line):
                self.line.setValue(self.editor.textCursor().blockNumber() + 1)

    def _write(self) -> None:
        self.line.setEnabled(self.jumps.isChecked())
        self.revert.setEnabled(self._is_revised)
        self.source.setText(str(self._file or "Edited" * self._is_revised))
        self.draft.write(
            Amendment(
                protocol=str(self._file) if self._file else None,
                protocol_text=self.editor.toPlainText() if self._is_revised else None,
                line=self.line.value() if self.jumps.isChecked() else None,
                values=self.variables.values(),
            )
        )

    def _show_standing(self) -> None:
        standing = self.draft.standing
        if standing.revision != self._revision and not self._is_revised:
            self._take_standing_text()
        revision = f"Revision {standing.revision}" if standing.revision else "Not revised so far"
        where = f" at line {standing.line}" if standing.line else ""
        facts = f"{words(standing.status)}{where} · {revision}"
        if standing.revision == self._revision:
            self.facts.say(facts, "muted")
        else:
            self.facts.say(f"{facts}, made elsewhere meanwhile. Your text replaces it.", "warning")
        self._mark_running()
        self.variables.show_variables(standing.variables)
        fields = list(self.variables.fields.values())
        self._variable_card.setVisible(bool(fields))
        if fields:
            rows = min(len(fields), _MOST_VARIABLE_ROWS + 0.5)
            self._variable_area.setFixedHeight(round(rows * (fields[0].sizeHint().height() + 4)))

    def _mark_running(self) -> None:
        """In a revised text, only a preview knows where the run's line has got to."""
        draft, line = self.draft, self.draft.standing.line
        if self._is_revised or draft.standing.revision != self._revision:
            preview = None if draft.is_checking or self.jumps.isChecked() else draft.preview
            line = preview.line if preview else 0
        self.editor.mark_running(line)

    def _show_draft(self) -> None:
        draft = self.draft
        self.outlook.show_draft(draft)
        self._mark_running()
        self.editor.show_remarks(() if draft.is_checking else draft.remarks)
        self.verdict.say(*summary(draft))
        self._form.setEnabled(not draft.is_applying)
        self.buttons["Apply"].setEnabled(draft.can_apply)

    def _finish(self, amended: Amended) -> None:
        is_halted = amended.is_halted
        waits = f" It is {amended.status} until resumed." if is_halted else ""
        self._context.say(f"Session {self.draft.session}: {amended.goes_on}{waits}")
        self._context.sessions_changed.emit()
        self.accept()
