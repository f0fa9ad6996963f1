"""Filling in the Bench tab's forms."""

from PySide6.QtWidgets import QComboBox

from cellbench.app.gui.bench.part_dialog import PartDialog
from tests.support.window import click, click_row, dialog, open_view, pick, type_into


def fill(**answers):
    """Answers the open form in order, presses OK, and returns the form."""
    form = dialog(PartDialog)
    for key, text in answers.items():
        editor = form.editors[key]
        if isinstance(editor, QComboBox) and not editor.isEditable():
            editor.choose(text)
            assert form.editors[key].value() == text
        else:
            type_into(editor.lineEdit() if isinstance(editor, QComboBox) else editor, text)
    click(form, "OK")
    return form


def add(tab, view, **answers):
    open_view(tab.views, view)
    click(tab, "Add…")
    return fill(**answers)


def choose_part(tab, parts, place):
    """Shows a list, such as `tab.channels`, and clicks the row of a part."""
    open_view(tab.views, {"": "Wiring"}.get(parts.group, parts.group.capitalize()))
    click_row(parts.table, parts.table.rows.index(place))


def open_bench_file(tab, name):
    pick(tab.picker, name)
    assert tab.draft.name == name
