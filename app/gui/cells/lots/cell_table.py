"""A row for each cell of a lot."""

import math
from functools import partial

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.layout import column
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.gui.widgets.theme import Tone
from cellbench.app.services.lots import Lot, LotRow, Quantity

_TONES: dict[str, Tone] = {"pass": "good", "fail": "critical", "not known": "warning"}

SERIAL = Column("Serial", lambda row: row.serial)
VERDICT = Column(
    "Verdict", lambda row: row.verdict.text, tone=lambda row: _TONES.get(row.verdict.text, "muted")
)


class CellTable(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._lot: Lot
        self._titles: list[str] = []
        self.table = Table([], key=lambda row: row.serial, several=True)
        self.table.setAccessibleName("The lot's cells")
        self.remarks = ElidedLabel()
        self.conditions = ElidedLabel(role="caption", tone="muted")
        self.setLayout(column((self.table, 1), column(self.remarks, self.conditions, gap=2)))
        self.table.selection_changed.connect(self._remark)

    def show_lot(self, lot: Lot) -> None:
        self._lot = lot
        columns = self._columns(lot)
        # New columns would cost the operator the selection and the place in the table.
        if (titles := [each.title for each in columns]) != self._titles:
            self._titles = titles
            self.table.set_columns(columns)
        self.table.set_rows(lot.rows)
        self.conditions.setText(lot.conditions or "No cell has a full discharge yet.")
        self._remark()

    def _columns(self, lot: Lot) -> list[Column]:
        grade = Column("Grade", lambda row: self._lot.graded.get(row.serial))
        simulated = Column("Data", lambda row: "simulated" if row.simulated else "")
        is_mixed = len({row.simulated for row in lot.rows if row.sessions}) > 1
        return [
            SERIAL,
            *[simulated] * is_mixed,
            VERDICT,
            *[grade] * bool(lot.grades),
            *(
                Column(q.heading, partial(_value, q), q.number, True, tone=partial(self._tone, q))
                for q in lot.quantities
            ),
            Column("Alarms", lambda row: row.alarm_count, numeric=True, tone=_alarm_tone),
            Column("Type", lambda row: row.cell.type),
            Column("Notes", lambda row: row.cell.notes),
            Column("Remarks", lambda row: self._lot.remarks(row)),
        ]

    def _tone(self, quantity: Quantity, row: LotRow) -> Tone:
        if quantity.name in row.unlike:
            return "notice"
        far = (each.quantity.name for each in self._lot.outliers.get(row.serial, ()))
        return "warning" if quantity.name in far else "plain"

    def _remark(self) -> None:
        lot, chosen = self._lot, self.table.selected()
        if len(chosen) == 1 and (remarks := lot.remarks(chosen[0])):
            self.remarks.setText(f"{chosen[0].serial}: {remarks}.")
            return
        marks = {
            "▲ marks an outlier.": bool(lot.outliers),
            "● marks a value that was measured unlike the others.": any(r.unlike for r in lot.rows),
        }
        self.remarks.setText(" ".join([lot.grading, *filter(marks.get, marks)]).strip())


def _value(quantity: Quantity, row: LotRow) -> float | None:
    return value if math.isfinite(value := row.value(quantity)) else None


def _alarm_tone(row: LotRow) -> Tone:
    return "warning" if row.alarm_count else "plain"
