import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDialog, QLineEdit

from cellbench.app.gui.protocol.editor import ProtocolEditor
from cellbench.app.gui.widgets import theme
from cellbench.app.gui.widgets.layout import page
from cellbench.app.services.library import library
from cellbench.app.services.protocol_check import Remark

KEYS = {
    "\n": Qt.Key.Key_Return,
    "\t": Qt.Key.Key_Tab,
    "↓": Qt.Key.Key_Down,
    "↑": Qt.Key.Key_Up,
    "⎋": Qt.Key.Key_Escape,
    "⌫": Qt.Key.Key_Backspace,
}


@pytest.fixture
def editor(qtbot):
    """In a dialog, which has its own uses for Esc, Tab and Enter."""
    dialog, editor = QDialog(), ProtocolEditor()
    page(dialog, editor, QLineEdit())
    qtbot.addWidget(dialog)
    dialog.resize(600, 300)
    dialog.show()
    dialog.activateWindow()
    qtbot.waitUntil(editor.hasFocus)
    yield editor
    dialog.close()


def press(editor, keys):
    """✱ is Ctrl+Space."""
    for key in keys:
        if key == "✱":
            QTest.keyClick(editor, Qt.Key.Key_Space, Qt.KeyboardModifier.ControlModifier)
        else:
            QTest.keyClick(editor, KEYS.get(key, key))
    return editor.toPlainText()


@pytest.mark.slow
def test_every_bundled_protocol_typed_without_its_indents_comes_out_as_it_is_written(editor):
    for entry in library():
        lines = [line.split("#")[0].rstrip() for line in entry.text.splitlines()]
        lines = [line for line in lines if line and line.isascii()]
        editor.clear()
        assert press(editor, "\n".join(map(str.lstrip, lines))) == "\n".join(lines), entry.name


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ("dis\t", "Discharge at"),
        ("Record q = last step c\t", "Record q = last step charge"),
        ("Record q = last s↓↓\n", "Record q = last step energy"),
        ("Let first_Ah = 2 Ah\nCheck FI\t", "Let first_Ah = 2 Ah\nCheck first_Ah"),
        ("Define warm_up\nEnd\nDo ✱wa\n", "Define warm_up\nEnd\nDo warm_up"),
        ("disc⌫\t", "Discharge at"),
        ("✱\n", "Charge at"),
        ("Let vol = 1\nLet x = vol\n", "Let vol = 1\nLet x = vol\n"),
        ("Rest for 5 min\n", "Rest for 5 min\n"),
        ("Rest✱\n", "Rest\n"),
        ("Rest\nRe↑!", "Re!st\nRe"),
        (
            "If a\nif b\nRest\nelse\nRest\nend\nEnd",
            "If a\n    if b\n        Rest\n    else\n        Rest\n    end\nEnd",
        ),
        ("# Repeat\nEnd", "# Repeat\nEnd"),
    ],
)
def test_keys_give_text(editor, keys, text):
    assert press(editor, keys) == text


@pytest.mark.parametrize(
    "keys", ["Rest # vol", "Finish: vol", 'Follow "vol', "End", "R", "Do 2vol"]
)
def test_nothing_is_offered_in_free_text_or_for_a_whole_word(editor, keys):
    press(editor, keys)
    assert not editor.completion.choices


def test_escape_and_tab_are_the_dialogs_again_once_the_list_is_closed(editor):
    press(editor, "Re")
    assert set(editor.completion.choices) == {"Rest", "Repeat", "Record"}
    assert press(editor, "⎋") == "Re"
    assert editor.hasFocus()
    assert press(editor, "\t") == "Re"
    assert not editor.hasFocus()


def test_the_list_stays_in_sight_and_off_the_last_line_and_takes_a_click(editor):
    press(editor, "\n" * 30 + "Let x = last s")
    choices = editor.completion
    assert editor.rect().contains(choices.geometry())
    assert choices.geometry().bottom() < editor.cursorRect().top() + editor.viewport().y()
    spot = choices.visualItemRect(choices.item(1)).center()
    QTest.mouseClick(choices.viewport(), Qt.MouseButton.LeftButton, pos=spot)
    assert editor.toPlainText().endswith("\nLet x = last step energy")


def test_keywords_values_and_comments_have_their_colours(editor):
    editor.setPlainText('for each x in rated capacity, 2 Ah # until\nFollow "a#1.csv" until Vmin')

    def coloured(number, colour):
        block = editor.document().findBlockByNumber(number)
        return [
            block.text()[each.start : each.start + each.length]
            for each in block.layout().formats()
            if each.format.foreground().color() == theme.colour(colour)
        ]

    assert coloured(0, "accent") == ["for each"]
    assert coloured(0, "violet") == ["rated capacity"]
    assert coloured(0, "muted") == ["# until"]
    assert (coloured(1, "muted"), coloured(1, "violet")) == ([], ["until", "Vmin"])


def test_the_running_line_has_a_sign_in_the_gutter_that_outlasts_new_remarks(editor):
    def signed_lines():
        picture, top = editor.grab().toImage(), editor.viewport().y()
        return [
            block.blockNumber() + 1
            for block, area in editor.visible_lines()
            if picture.pixelColor(10, top + int(area.center().y())) == theme.colour("good")
        ]

    editor.setPlainText("Rest for 1 s\nRest for 2 s\nRest for 3 s")
    editor.mark_running(2)
    editor.show_remarks([Remark(2, 1, "It is skipped.", "warning")])
    assert (signed_lines(), len(editor.extraSelections())) == ([2], 2)
    editor.mark_running(0)
    assert (signed_lines(), len(editor.extraSelections())) == ([], 1)
