"""Offering what a session's cycles teach of its cell, as a cell file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QPushButton, QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import ElidedLabel, Label, set_tip
from cellbench.app.gui.widgets.layout import form, row
from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.services.files import file_stem, own_folder
from cellbench.db.store.records import Session
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress

if TYPE_CHECKING:
    from cellbench.app.services.learning import Learned

_CAPTION = "Learn the cell…"
_WHY = "Its cell is only a data sheet. One full cycle gives it a model."


class LearnOffer(QWidget):
    """In sight while the selected session's cell has no model."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._session: Session | None = None
        self.setLayout(row((ElidedLabel(_WHY, tone="muted"), 1), button(_CAPTION, self._learn)))
        self.hide()

    def set_session(self, session: Session | None) -> None:
        context, shown = self._context, self._session
        self._session = session if session and session.sample_count else None
        if shown and self._session and shown.uid == self._session.uid:
            return
        self.hide()
        context.jobs.cancel(self)
        if self._session is not None:
            number = self._session.number
            context.jobs.start(
                "Opening",
                lambda _: _own_cell(number, context.db),
                lambda cell: self.setVisible(cell is not None and not cell.has_model),
                on_problem=lambda _: self.hide(),
                key=self,
                quiet=True,
            )

    def _learn(self) -> None:
        if self._session is not None:
            offer_learning(self, self._context, self._session.number, self._context.db)


class LearnButton(QPushButton):
    """In sight while the feed's cell has no model, be that a run or a replay."""

    def __init__(self, context: Context, parent: QWidget) -> None:
        super().__init__(_CAPTION, parent)
        self._context = context
        set_tip(self, _WHY)
        self.clicked.connect(self._learn)
        context.feed.switched.connect(self._offer)
        self._offer()

    def _offer(self) -> None:
        cell = self._context.feed.cell
        self.setVisible(cell is not None and not cell.has_model)

    def _learn(self) -> None:
        feed = self._context.feed
        if feed.store is not None and feed.number is not None:
            offer_learning(self, self._context, feed.number, feed.store.name)


def offer_learning(parent: QWidget, context: Context, session: int, db: str | None) -> None:
    """A session that does not know its cell is first asked for a data sheet."""

    def learn(sheet: Cell | str | None) -> None:
        def work(progress: Progress) -> Learned | str:
            from cellbench.app.services.learning import NothingLearnedError, learn_cell

            try:
                return learn_cell(session, sheet, db, progress)
            except NothingLearnedError as waiting:
                return str(waiting)

        context.jobs.start(f"Learning from session {session}", work, show, key=(parent, "learn"))

    def show(found: Learned | str) -> None:
        if isinstance(found, str):
            dialogs.tell(parent, "No model yet", found)
            return
        text = "\n\n".join([found.summary, *found.warnings])
        answers = {"Close": None, "Save the cell…": lambda: _save(parent, context, found)}
        dialogs.ask(parent, f"What session {session} shows of {found.cell.name}", text, answers)

    def decide(own: Cell | None) -> None:
        if own is not None:
            learn(own)
            return
        dialog = dialogs.Dialog(parent, f"Learn the cell of session {session}")
        picker = FilePicker("cells", context, "Choose one")
        text = "Only its capacity and its limits are used. Enter a new one on the Cells tab."
        answers = {"Cancel": None, "Learn": lambda: learn(picker.value())}
        dialog.lay_out(
            form(("Data sheet", picker)), Label(text, tone="muted", wrap=True), answers=answers
        )
        accept = dialog.buttons["Learn"]
        accept.setEnabled(False)
        picker.changed.connect(lambda: accept.setEnabled(picker.value() is not None))
        dialog.show()

    context.jobs.start("Opening", lambda _: _own_cell(session, db), decide, key=(parent, "learn"))


def _own_cell(session: int, db: str | None) -> Cell | None:
    from cellbench.app.services.learning import session_cell

    return session_cell(session, db)


def _save(parent: QWidget, context: Context, learned: Learned) -> None:
    def write(path: Path) -> None:
        from cellbench.app.services.learning import save_learned

        try:
            saved = save_learned(learned, path)
        except InputError as error:
            again = {"Close": None, "Save the cell…": lambda: _save(parent, context, learned)}
            dialogs.ask(parent, "The cell was not saved", str(error), again)
            return
        context.files_changed.emit()
        context.say(" ".join([f"Saved {path.name}.", *saved.warnings[len(learned.warnings) :]]))

    suggestion = own_folder("cells") / f"{file_stem(learned.cell.name) or 'cell'}-learned.toml"
    dialogs.save_file(parent, "Save the cell", suggestion, write, ["Cells (*.toml)"])
