"""Matching a lot's cells into packs."""

from functools import partial

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import Choice, number_field
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import column, named, row
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.quantities import quantity
from cellbench.app.services.lots import (
    CAPACITY,
    MOST_CELLS_IN_A_PACK,
    Lot,
    Matching,
    match_lot,
    spread_text,
)


class PackView(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._lot: Lot | None = None
        self.matching: Matching | None = None
        self.series, self.parallel, self.count = (
            number_field(value, min(value, 1), MOST_CELLS_IN_A_PACK, decimals=0)
            for value in (4, 1, 0)
        )
        self.count.setSpecialValueText("All")
        self.by, self.grade = Choice(), Choice()
        self.summary, self.warnings = Label(wrap=True), Label(wrap=True)
        self.packs = Table(
            [
                Column("Pack", lambda each: each[0]),
                Column("Capacity", lambda e: e[1].capacity_Ah, partial(quantity, base="Ah"), True),
                Column("Cells' spread", lambda each: each[1].cell_spread, spread_text, True),
                Column("Groups' spread", lambda each: each[1].group_spread, spread_text, True),
                Column("Resistances' spread", lambda e: e[1].resistance_spread, spread_text, True),
            ],
            key=lambda each: each[0],
        )
        self.groups = Table(
            [
                Column("Group", lambda each: each[0]),
                Column("Cells in parallel", lambda e: ", ".join(e[1]), stretch=True, wrap=True),
            ]
        )
        self.left_out = Table(
            [Column("Left out", lambda e: e[0]), Column("Why", lambda e: e[1], stretch=True)],
            placeholder="No cell is left out.",
        )
        controls = named(
            ("In series", self.series),
            ("In parallel", self.parallel),
            ("Packs", self.count),
            ("Match by", self.by),
            ("Cells of", self.grade),
        )
        tables = row((self.packs, 5), (self.groups, 3), (self.left_out, 3))
        self.setLayout(column(row(*controls, None), self.summary, self.warnings, (tables, 1)))
        for field in (self.series, self.parallel, self.count):
            field.valueChanged.connect(self._match)
        for choice in (self.by, self.grade):
            choice.currentIndexChanged.connect(self._match)
        self.packs.selection_changed.connect(self._show_groups)

    def show_lot(self, lot: Lot) -> None:
        if self._lot is None or lot.name != self._lot.name:
            self._show(None)
        self._lot = lot
        self.by.set_options({q.title: q.name for q in [lot.quantity(CAPACITY), *lot.quantities]})
        self.grade.set_options(
            {"Any grade": None} | {f"Grade {g.name}": g.name for g in lot.grades}
        )
        self.grade.setEnabled(bool(lot.grades))
        self._match()

    def showEvent(self, event: QShowEvent) -> None:
        self._match()

    def _match(self) -> None:
        self.matching = None
        self._context.jobs.cancel(self)
        if self._lot is None or not self.isVisible():
            return
        shape = int(self.series.value()), int(self.parallel.value())
        count, by, grade = int(self.count.value()) or None, self.by.value(), self.grade.value()
        match = partial(match_lot, self._lot, *shape, by=by, count=count, grade=grade)
        self._context.jobs.start(
            "Matching the cells",
            lambda progress: match(progress=progress),
            self._show,
            on_problem=partial(self._show, None),
            key=self,
        )

    def _show(self, matching: Matching | None, problem: str = "") -> None:
        self.matching = matching
        self.summary.setText(matching.summary if matching else "")
        self.warnings.say(" ".join(matching.warnings) if matching else problem, "warning")
        self.warnings.setVisible(bool(self.warnings.text()))
        self.packs.set_rows(list(enumerate(matching.packs, 1)) if matching else [])
        self.left_out.set_rows(list(matching.left_out.items()) if matching else [])
        if not self.packs.selected():
            self.packs.select(lambda each: each[0] == 1)
        self._show_groups()

    def _show_groups(self) -> None:
        groups = [group for _, pack in self.packs.selected() for group in pack.groups]
        self.groups.set_rows(list(enumerate(groups, 1)))
