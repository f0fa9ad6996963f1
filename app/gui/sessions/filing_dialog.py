"""Files the selected sessions under a lot, with each one's serial in view first."""

from collections import Counter

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QHeaderView,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import form
from cellbench.app.reports.wording import counted
from cellbench.app.services.filing import file_under_lot, proposed_serials
from cellbench.app.services.session_list import SessionList
from cellbench.db.store.records import MAX_LABEL_LENGTH, CellUnderTest, Session
from cellbench.estimation.core.errors import InputError

FILE_UNDER_A_LOT = "File under a lot…"
_HEADINGS = ("Session", "Serial", "The cell")
_SERIAL, _REMARK = 1, 2


class FilingDialog(Dialog):
    def __init__(
        self, parent: QWidget, context: Context, sessions: list[Session], listing: SessionList
    ) -> None:
        super().__init__(parent, f"File {counted(len(sessions), 'session')} under a lot")
        self._context, self._listing = context, listing
        self._sessions = sorted(sessions, key=lambda each: each.number)
        self.lot = QComboBox(editable=True)
        self.lot.addItems(listing.lots)
        # A new lot `B1` must not be completed to an old `B12`.
        self.lot.setCompleter(None)  # type: ignore[arg-type]
        lots = {listing.lot_of(each) for each in sessions} - {""}
        self.lot.setCurrentText(lots.pop() if len(lots) == 1 else "")
        self.cell_type = QLineEdit(placeholderText="Optional. For the cells that have none yet")
        self.cell_type.setMaxLength(MAX_LABEL_LENGTH)
        self.table = self._table()
        self.problem = Label(wrap=True)
        advice = "A session without a cell gets a serial from its name. Double-click to change it."
        self.lay_out(
            form(("Lot", self.lot), ("Cell type", self.cell_type)),
            (self.table, 1),
            Label(advice, tone="muted", wrap=True),
            self.problem,
            answers={"Cancel": None, "File them": self._file},
        )
        self.lot.currentTextChanged.connect(self._check)
        self.table.itemChanged.connect(self._check)
        self._check()
        self.resize(760, 540)

    def _table(self) -> QTableWidget:
        table = QTableWidget(len(self._sessions), len(_HEADINGS))
        table.setAccessibleName("Serials")
        table.setHorizontalHeaderLabels(_HEADINGS)
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        table.verticalHeader().hide()
        table.setTabKeyNavigation(False)
        table.setWordWrap(False)
        table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        serials = proposed_serials(self._sessions)
        for row, session in enumerate(self._sessions):
            texts = (f"#{session.number} {session.name}", serials[session.number], "")
            for column, text in enumerate(texts):
                item = QTableWidgetItem(text)
                if column != _SERIAL or session.cell_under_test:
                    item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                table.setItem(row, column, item)
        return table

    def _item(self, row: int, column: int) -> QTableWidgetItem:
        item = self.table.item(row, column)
        assert item is not None
        return item

    def _serials(self) -> dict[int, str]:
        rows = enumerate(self._sessions)
        return {session.number: self._item(row, _SERIAL).text().strip() for row, session in rows}

    def _check(self) -> None:
        serials, lot, problems = self._serials(), self.lot.currentText().strip(), []
        uses = Counter(serials.values())
        self.table.blockSignals(True)
        for row, session in enumerate(self._sessions):
            serial = serials[session.number]
            known = self._listing.cells.get(serial)
            self._item(row, _REMARK).setText(_remark(session, known, uses[serial]))
            try:
                (known or CellUnderTest(serial)).check_may_join(lot)
            except InputError as error:
                problems.append(str(error))
            if not serial:
                problems.append(f"Session {session.number} needs a serial.")
        self.table.blockSignals(False)
        self.problem.say(problems[0] if problems else "", "critical")
        self.problem.setVisible(bool(problems))
        self.buttons["File them"].setEnabled(bool(lot) and not problems)

    def _file(self) -> None:
        context, serials = self._context, self._serials()
        lot, cell_type = self.lot.currentText().strip(), self.cell_type.text()
        done = f"Filed {counted(len(set(serials.values())), 'cell')} under the lot {lot}."
        context.jobs.start(
            "Filing under the lot",
            lambda progress: file_under_lot(context.store, serials, lot, cell_type, progress),
            lambda _: context.say(done),
            on_end=context.sessions_changed.emit,
        )


def _remark(session: Session, known: CellUnderTest | None, uses: int) -> str:
    if known is None:
        return "is new" if uses == 1 else f"is new, with {uses} sessions"
    where = f"is in the lot {known.lot}" if known.lot else "is in no lot yet"
    return where if session.cell_under_test else f"exists, and {where}"
