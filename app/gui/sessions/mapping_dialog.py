"""Asks what a file's columns mean, with its first rows in view."""

from collections.abc import Callable
from dataclasses import fields
from operator import itemgetter
from pathlib import Path
from zoneinfo import available_timezones

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QGridLayout, QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import Choice
from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import words
from cellbench.db.importers.mapping import CHOICES, ColumnMapping, NeedsMappingError
from cellbench.db.importers.preview import Preview, preview_log

_AUTOMATIC = "Recognise it"
_COLUMN_FIELDS = ("time", "voltage", "current", "temperature", "state")
_TITLES = {"sign": "Sign of current", "state": "Charge or discharge", "decimal": "Decimal mark"}
_FIELDS_A_COLUMN = 5


class MappingDialog(Dialog):
    def __init__(
        self,
        parent: QWidget,
        context: Context,
        path: Path,
        unsettled: NeedsMappingError,
        preview: Preview,
        on_mapped: Callable[[ColumnMapping], object],
    ) -> None:
        super().__init__(parent, f"How should {path.name} be read?")
        self._context, self._path = context, path
        self.table = Table([], placeholder="The file has no rows to show.")
        self.choices = {field.name: Choice() for field in fields(ColumnMapping)}
        grid = QGridLayout()
        for index, (name, choice) in enumerate(self.choices.items()):
            title, label = _TITLES.get(name, words(name)), Label()
            label.say(title, "warning" if name in unsettled.fields else "muted")
            choice.setAccessibleName(title)
            across, down = divmod(index, _FIELDS_A_COLUMN)
            grid.addWidget(label, down, 2 * across)
            grid.addWidget(choice, down, 2 * across + 1)
            grid.setColumnStretch(2 * across + 1, 1)
        self._show(preview)
        self.cause = Label(wrap=True)
        self.cause.say(unsettled.cause, "warning")
        self.lay_out(
            self.cause,
            (self.table, 1),
            grid,
            Label("The answers are remembered for files with these headings.", tone="muted"),
            answers={"Skip this file": None, "Import": lambda: on_mapped(self.mapping())},
        )
        self.choices["sheet"].currentIndexChanged.connect(self._preview_sheet)
        for name in _COLUMN_FIELDS:
            # A unit belongs to its column: kept, it would misread the next one.
            if unit := self.choices.get(f"{name}_unit"):
                self.choices[name].currentIndexChanged.connect(lambda _, u=unit: u.choose(None))
        self.finished.connect(lambda: context.jobs.cancel(self))
        self.resize(1040, 600)

    def mapping(self) -> ColumnMapping:
        return ColumnMapping(**{name: choice.value() for name, choice in self.choices.items()})

    def _show(self, preview: Preview) -> None:
        self.table.set_columns([Column(n, itemgetter(i)) for i, n in enumerate(preview.names)])
        self.table.set_rows(preview.rows)
        offered = {
            **dict.fromkeys(_COLUMN_FIELDS, preview.names),
            **CHOICES,
            "sheet": preview.sheets,
            "time_zone": sorted(available_timezones()),
        }
        for name, choice in self.choices.items():
            options = {text: text for text in offered[name]}
            with QSignalBlocker(choice):
                choice.set_options({_AUTOMATIC: None, **options})
                choice.choose(getattr(preview.mapping, name))
                choice.setEnabled(bool(options))

    def _preview_sheet(self) -> None:
        mapping = ColumnMapping(sheet=self.choices["sheet"].value())
        path = self._path
        self._context.jobs.start(
            "Reading the sheet", lambda _: preview_log(path, mapping), self._show, key=self
        )
