"""A list of a bench's parts, with the buttons that change it."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.bench import parts
from cellbench.app.gui.bench.fields import as_text
from cellbench.app.gui.bench.part_dialog import PartDialog
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.layout import column, row
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.services.bench_draft import Draft, Place, Values
from cellbench.estimation.core.errors import InputError


class PartList(QWidget):
    """Its rows are the places of the tables in one group, such as the relays."""

    edited = Signal()

    def __init__(self, group: str, columns: Sequence[Column], placeholder: str = "") -> None:
        super().__init__()
        self.draft = Draft()
        self.group = group
        self.table = Table(columns, key=lambda place: place, placeholder=placeholder)
        self.add = button("Add…", self.add_part)
        self.edit = button("Edit…", self._edit_selected)
        self.remove = button("Remove", self._remove_selected, "danger")
        self.buttons = row(self.add, self.edit, self.remove, None)
        self.body = column((self.table, 1), self.buttons)
        self.setLayout(self.body)
        self.table.selection_changed.connect(self.offer_buttons)
        self.table.row_activated.connect(self._edit_selected)

    def column(self, title: str, key: str, default: Any = None, stretch: bool = False) -> Column:
        return Column(
            title, lambda place: self.draft.get(place).get(key, default), as_text, stretch=stretch
        )

    def show_draft(self, draft: Draft) -> None:
        if draft is not self.draft:
            # A form that is still open belongs to the bench before.
            for dialog in self.window().findChildren(PartDialog):
                dialog.close()
        self.draft = draft
        self.table.set_rows(self.places())
        if self.table.rows and self.chosen is None:
            self.table.selectRow(0)
        self.offer_buttons()

    def places(self) -> list[Place]:
        return [(self.group, name) for name in self.draft.names(self.group)]

    @property
    def chosen(self) -> Place | None:
        return next(iter(self.table.selected()), None)

    def offer_buttons(self) -> None:
        self.edit.setEnabled(self.chosen is not None)
        self.remove.setEnabled(bool(self.chosen and self.draft.get(self.chosen)))

    def add_part(self, values: Values | None = None) -> None:
        self.open_form((self.group, ""), values or {})

    def open_form(self, place: Place, values: Values) -> None:
        try:
            PartDialog(self, self.draft, place, values, self._show_applied).show()
        except InputError as error:
            dialogs.tell(self, parts.kind_at(place).title, str(error))

    def _edit_selected(self) -> None:
        if (place := self.chosen) is not None:
            name = {"name": place[1]} if parts.is_named(place) else {}
            self.open_form(place, self.draft.get(place) | name)

    def _show_applied(self, place: Place) -> None:
        self.edited.emit()
        self.table.select(lambda each: each == place)

    def _remove_selected(self) -> None:
        draft, place = self.draft, self.chosen
        if not place:
            return

        def remove() -> None:
            if draft.get(place):
                draft.remove(place)
                self.edited.emit()

        others = ", ".join(map(parts.label_of, draft.dependants(place)))
        text = f"These go with it: {others}." if others else "Its settings go with it."
        dialogs.confirm(self, f"{parts.label_of(place)}: remove it?", text, "Remove", remove)


class RelayList(PartList):
    def __init__(self) -> None:
        columns = [
            Column("Relay", lambda place: place[1]),
            self.column("Instrument", "instrument"),
            self.column("Line", "line", stretch=True),
            self.column("Active low", "active_low", False),
            self.column("Follows", "follows"),
        ]
        advice = "Add a relay on a relay board, or on a digital line of a DAQ card."
        super().__init__("relays", columns, advice)


class WiringList(PartList):
    """The parts that a bench has at most one of, and its rules."""

    def __init__(self) -> None:
        columns = [
            Column("Part", parts.label_of),
            Column("Settings", self._settings, stretch=True, wrap=True),
        ]
        super().__init__("", columns)
        self.add.setText("Add a rule for banks…")
        self.buttons.addWidget(self.add)

    def places(self) -> list[Place]:
        single = [p for p in parts.KINDS if len(p) < 2 and not set(p) & set(parts.NAMED_GROUPS)]
        return [*single, *(("rules", "parallel", index) for index in range(self._rule_count()))]

    def add_part(self, values: Values | None = None) -> None:
        self.open_form(("rules", "parallel", self._rule_count()), {})

    def _rule_count(self) -> int:
        return len(self.draft.get(("rules",)).get("parallel", []))

    def _settings(self, place: Place) -> str:
        return parts.summary(self.draft, place) or (
            "none" if parts.kind_at(place).role else "as usual"
        )
