"""A field for each parameter of the protocol in the editor."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QGridLayout, QLineEdit, QWidget

from cellbench.app.gui.widgets import layout
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import ElidedLabel, Label, set_tip
from cellbench.app.reports.wording import listed
from cellbench.app.services.protocol_check import Plan, Remark
from cellbench.app.services.protocol_text import Declared

_TALLEST = 162
_FIELD_WIDTH = 110
_LONGEST_NAME = 170


class ParameterRow:
    def __init__(self, declared: Declared, value: str) -> None:
        self.name = ElidedLabel(declared.name)
        self.name.setMaximumWidth(_LONGEST_NAME)
        self.field = QLineEdit(value, placeholderText=declared.default, maxLength=200)
        self.field.setAccessibleName(declared.name)
        self.field.setAccessibleDescription(declared.description)
        self.field.setFixedWidth(_FIELD_WIDTH)
        set_tip(self.field, f"Left empty, it is {declared.default}.")
        self.reset = button("Reset", self.field.clear, "flat", f"Back to {declared.default}")
        self.reset.setEnabled(bool(value))
        self.field.textChanged.connect(lambda text: self.reset.setEnabled(bool(text)))
        self.note = Label(wrap=True)
        self._description = declared.description
        self.show_problem("")

    def show_problem(self, problem: str) -> None:
        self.note.say(problem or self._description, "critical" if problem else "muted")


class ParameterForm(layout.Card):
    """Hidden while the protocol has no parameters."""

    changed = Signal()

    def __init__(self, after: QWidget) -> None:
        """Tab leads from `after` to the fields."""
        self._area = layout.scrolling(QWidget())
        self._area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.summary = ElidedLabel()
        """Names the fields that are filled in or wrong, as they may be scrolled out of sight."""
        super().__init__(layout.row(Label("Parameters", "heading"), None, self.summary), self._area)
        self._after = after
        self.rows: dict[str, ParameterRow] = {}
        self._declared: list[Declared] = []
        # By the name in lower case. A value outlasts its row, which a half-typed line removes.
        self._typed: dict[str, str] = {}
        self.hide()

    def values(self) -> dict[str, str]:
        """Those that are typed in, of the parameters that the protocol has now."""
        texts = {name: row.field.text().strip() for name, row in self.rows.items()}
        return {name: text for name, text in texts.items() if text}

    def start_afresh(self, declared: Sequence[Declared], values: Mapping[str, str]) -> None:
        """For another protocol, which inherits no value."""
        self._typed = {name.casefold(): value for name, value in values.items()}
        self._lay_out(declared)

    def declare(self, declared: Sequence[Declared]) -> None:
        """For the same protocol after an edit."""
        if list(map(_looks, declared)) != list(map(_looks, self._declared)):
            self._lay_out(declared)

    def show_plan(self, plan: Plan, text: str) -> list[Remark]:
        """Shows what is wrong with a typed value by its field. Returns the other remarks."""
        others, problems = list(plan.remarks), {}
        for name in self.values():
            if own := [
                remark for remark in others if remark.parameter.casefold() == name.casefold()
            ]:
                problems[name] = own[0].text
                others.remove(own[0])
            elif line := _refused_line_with(name, plan, text):
                problems[name] = f"Line {line} uses it, and is refused."
        for name, row in self.rows.items():
            row.show_problem(problems.get(name, ""))
        self._sum_up(list(problems))
        self._fit()
        if problems and not any(row.field.hasFocus() for row in self.rows.values()):
            self._area.ensureWidgetVisible(self.rows[next(iter(problems))].note, 0, 0)
        return others

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _lay_out(self, declared: Sequence[Declared]) -> None:
        self._declared, self.rows = list(declared), {}
        sheet = QWidget()
        grid = QGridLayout(sheet)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(4)
        grid.setColumnStretch(3, 1)
        for each in declared:
            key = each.name.casefold()
            row = ParameterRow(each, self._typed.get(key, ""))
            row.field.textChanged.connect(lambda text, key=key: self._take(key, text))
            for place, widget in enumerate((row.name, row.field, row.reset, row.note)):
                grid.addWidget(widget, len(self.rows), place)
            self.rows[each.name] = row
        self._area.setWidget(sheet)
        stops = [each for row in self.rows.values() for each in (row.field, row.reset)]
        for first, second in pairwise([self._after, *stops]):
            self.setTabOrder(first, second)
        self.setVisible(bool(self.rows))
        self._sum_up()
        self._fit()

    def _sum_up(self, bad: Sequence[str] = ()) -> None:
        if bad:
            self.summary.say(f"Correct {listed(bad)}", "critical")
        elif typed := list(self.values()):
            self.summary.say(f"Changed: {listed(typed)}")
        else:
            self.summary.say("All at their defaults", "muted")

    def _fit(self) -> None:
        if sheet := self._area.widget():
            needed = sheet.heightForWidth(self._area.viewport().width())
            # With no description to wrap, the height does not depend on the width.
            needed = needed if needed > 0 else sheet.sizeHint().height()
            self._area.setFixedHeight(min(needed, _TALLEST))

    def _take(self, key: str, text: str) -> None:
        self._typed[key] = text
        self._sum_up()
        self.changed.emit()


def _refused_line_with(name: str, plan: Plan, text: str) -> int:
    """A line that reads well but asks too much of the cell or the bench, or else 0."""
    lines, mention = text.split("\n"), re.compile(rf"[^#]*\b{name}\b", re.IGNORECASE)
    refused = (each.line for each in plan.remarks if plan.dry_run and each.tone == "critical")
    return next((n for n in refused if 0 < n <= len(lines) and mention.match(lines[n - 1])), 0)


def _looks(declared: Declared) -> tuple[str, str, str]:
    return declared.name, declared.default, declared.description
