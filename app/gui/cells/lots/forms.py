"""The dialogs that put cells into a lot, describe them and set its grades."""

from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from cellbench.app.gui.widgets.controls import number_field, typed
from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import form
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import counted
from cellbench.app.services.lots import Lot, with_grades
from cellbench.db.store.records import MAX_LABEL_LENGTH, CellUnderTest
from cellbench.estimation.core.errors import InputError

Describe = Callable[[Sequence[str], dict[str, Any]], None]
"""Takes serials, and the details to change."""


class AddCellsDialog(Dialog):
    def __init__(
        self, parent: QWidget, lot: str, known: Sequence[CellUnderTest], describe: Describe
    ) -> None:
        super().__init__(parent, "Put cells into a lot")
        self.lot = QLineEdit(lot, maxLength=MAX_LABEL_LENGTH, placeholderText="It may be a new one")
        self.known = Table(
            [
                Column("Serial", lambda cell: cell.serial),
                Column("Lot now", lambda cell: cell.lot or None),
                Column("Type", lambda cell: cell.type),
            ],
            several=True,
            placeholder="The store has no other cells.",
        )
        self.known.set_rows(sorted(known, key=lambda cell: bool(cell.lot)))
        self.serials = QPlainTextEdit(placeholderText="Type, paste or scan one on each line")
        self.serials.setTabChangesFocus(True)
        self.serials.setMaximumHeight(90)
        self.problem = Label(wrap=True)
        fields = form(("Lot", self.lot), ("Select", self.known), ("Other serials", self.serials))

        def add() -> None:
            describe(self._chosen(), {"lot": self.lot.text().strip()})

        self.lay_out(fields, self.problem, answers={"Cancel": None, "Add": add})

    def may_accept(self) -> bool:
        problem = ""
        if not self.lot.text().strip():
            problem = "Give the lot a name."
        elif not self._chosen():
            problem = "Select a cell, or type a serial."
        # A serial that is typed again may well be another lot's cell of the same number.
        lots = {cell.serial: cell.lot for cell in self.known.rows}
        for serial in self._typed():
            if lots.get(serial, "") not in ("", self.lot.text().strip()):
                problem = f"'{serial}' is in the lot '{lots[serial]}'. To move it, select it above."
        self.problem.say(problem, "warning")
        return not problem

    def _typed(self) -> list[str]:
        return list(filter(None, map(str.strip, self.serials.toPlainText().splitlines())))

    def _chosen(self) -> list[str]:
        return [cell.serial for cell in self.known.selected()] + self._typed()


class DetailsDialog(Dialog):
    """Only what the operator changes is changed, so several cells keep what they differ in."""

    def __init__(self, parent: QWidget, cells: Sequence[CellUnderTest], describe: Describe) -> None:
        super().__init__(
            parent, cells[0].serial if len(cells) == 1 else counted(len(cells), "cell")
        )
        self.texts = {name: QLineEdit() for name in ("type", "lot", "notes")}
        for name, field in self.texts.items():
            first, *others = {getattr(cell, name) for cell in cells}
            field.setText("" if others else first)
            field.setPlaceholderText("They differ" if others else "None")
        mass_g, *other_masses = {cell.mass_g for cell in cells}
        self.mass = number_field(0 if other_masses else mass_g or 0, 0, 1e7, decimals=4)
        self.mass.setSpecialValueText("They differ" if other_masses else "Not known")
        self._before = self._details()
        texts = ((name.capitalize(), field) for name, field in self.texts.items())

        def save() -> None:
            if changed := {k: v for k, v in self._details().items() if v != self._before[k]}:
                describe([cell.serial for cell in cells], changed)

        self.lay_out(form(*texts, ("Mass / g", self.mass)), answers={"Cancel": None, "Save": save})

    def _details(self) -> dict[str, Any]:
        return {name: f.text() for name, f in self.texts.items()} | {"mass_g": typed(self.mass)}


class GradesDialog(Dialog):
    def __init__(self, parent: QWidget, lot: Lot, keep: Callable[[Lot], None]) -> None:
        super().__init__(parent, f"Grades of {lot.name}")
        self.setMinimumWidth(640)
        self._lot = self._graded = lot
        self._is_valid = True
        self.text = QPlainTextEdit("\n".join(grade.text for grade in lot.grades))
        self.text.setPlaceholderText("A: capacity >= 2.9 Ah, resistance <= 40 mOhm")
        self.text.setAccessibleName("Grades")
        self.text.setTabChangesFocus(True)
        self.outcome = Label(wrap=True)
        medians = ", ".join(f"{q.name} {q.text(d.median)}" for q, d in lot.distributions.items())
        self.lay_out(
            Label(
                "One on each line, the best first, as in 'A: capacity >= 2.9 Ah, resistance <= 40 "
                "mOhm'. A cell gets the first whose limits it meets.",
                wrap=True,
            ),
            (self.text, 1),
            Label(medians and f"Medians: {medians[:1000]}.", "caption", "muted", wrap=True),
            self.outcome,
            answers={"Cancel": None, "Save": lambda: keep(self._graded)},
        )
        self.text.textChanged.connect(self._try)
        self._try()

    def may_accept(self) -> bool:
        return self._is_valid

    def _try(self) -> None:
        try:
            self._graded, self._is_valid = with_grades(self._lot, self.text.toPlainText()), True
            self.outcome.say(self._graded.grading or "No grades.")
        except InputError as error:
            self._is_valid = False
            self.outcome.say(str(error), "warning")
