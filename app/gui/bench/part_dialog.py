"""The form for one part of a bench."""

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any

from PySide6.QtWidgets import QComboBox, QGridLayout, QLineEdit, QWidget

from cellbench.app.gui.bench import parts
from cellbench.app.gui.bench.fields import Field, as_text
from cellbench.app.gui.widgets.controls import Choice
from cellbench.app.gui.widgets.dialogs import Dialog
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.gui.widgets.layout import column
from cellbench.app.gui.widgets.theme import GAP
from cellbench.app.services.bench_draft import Draft, Place, Values
from cellbench.estimation.core.errors import InputError


class PartDialog(Dialog):
    """It stays open, with the cause, until its answers are accepted."""

    def __init__(
        self,
        parent: QWidget,
        draft: Draft,
        place: Place,
        values: Values,
        on_applied: Callable[[Place], object],
    ) -> None:
        fields = parts.form_fields(draft, place, values)
        kind = parts.kind_at(place)
        super().__init__(parent, kind.title)
        self._draft, self._place = draft, place
        self.editors: dict[str, Any] = {}
        self._fields: list[Field] = []
        self._holder, self._form = column(), QWidget()
        self.problem = Label(wrap=True)
        advice = [Label(kind.advice, tone="muted", wrap=True)] if kind.advice else []
        self.lay_out(
            *advice,
            self._holder,
            self.problem,
            None,
            answers={"Cancel": None, "OK": lambda: on_applied(self._place)},
        )
        self._show_fields(fields, values)
        self.setMinimumWidth(720)

    def may_accept(self) -> bool:
        try:
            entered = {field.key: self._value(field) for field in self._fields}
            for field in self._fields:
                if field.required and entered[field.key] is None:
                    raise InputError(f"{field.title}: fill this in.")
            given = {
                field.key: entered[field.key]
                for field in self._fields
                if entered[field.key] not in (None, field.default)
            }
            self._place = parts.apply(self._draft, self._place, given)
        except InputError as error:
            self.problem.say(str(error), "critical")
            return False
        return True

    def _value(self, field: Field) -> Any:
        editor = self.editors[field.key]
        if field.choices:
            return editor.value()
        return field.parse(editor.currentText() if field.suggestions else editor.text())

    def _steer(self, key: str) -> None:
        values = {}
        for field in self._fields:
            with suppress(InputError):
                if (value := self._value(field)) not in (None, field.default):
                    values[field.key] = value
        try:
            self._show_fields(parts.form_fields(self._draft, self._place, values), values)
            self.editors[key].setFocus()
        except InputError as error:
            self.problem.say(str(error), "critical")

    def _show_fields(self, fields: list[Field], values: Values) -> None:
        self._form.hide()
        self._form.deleteLater()
        self._form, grid = QWidget(), QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(GAP)
        grid.setColumnMinimumWidth(1, 250)
        grid.setColumnStretch(2, 1)
        self._fields = fields
        self.editors = {field.key: _editor(field, values.get(field.key)) for field in fields}
        for row, field in enumerate(fields):
            editor = self.editors[field.key]
            editor.setAccessibleName(field.title)
            grid.addWidget(Label(field.title), row, 0)
            grid.addWidget(editor, row, 1)
            grid.addWidget(Label(field.hint, tone="muted", wrap=True), row, 2)
            if field.key in parts.STEERING_KEYS:
                editor.currentIndexChanged.connect(lambda _, key=field.key: self._steer(key))
        self._form.setLayout(grid)
        self._holder.addWidget(self._form)
        self.problem.say("")
        order = [*self.editors.values(), *self.buttons.values()]
        for first, second in pairwise(order):
            self.setTabOrder(first, second)
        order[0].setFocus()


def _editor(field: Field, value: Any) -> QWidget:
    if field.choices:
        unset = {} if field.required or field.default is not None else {"not set": None}
        choice = Choice(unset | dict(field.choices))
        choice.choose(field.default if value is None else value)
        return choice
    if not field.suggestions:
        return QLineEdit(as_text(value), placeholderText=as_text(field.default))
    box = QComboBox(editable=True)
    box.setCompleter(None)  # type: ignore[arg-type]
    box.addItems(list(field.suggestions))
    box.setEditText(as_text(value))
    return box
