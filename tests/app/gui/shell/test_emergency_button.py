"""Input goes to native windows here, as the system sends it: sent to a widget, it skips
whatever a dialog or a menu would have blocked."""

import ast
from pathlib import Path

import pytest
from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QInputDialog, QMessageBox

from cellbench.app import gui
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import Choice
from tests.support.window import choose_file, click, dialog, texts, wait_until
from tests.support.window import dialogs as open_dialogs

A_MOMENT_MS = 100


@pytest.fixture
def stops(window, monkeypatch):
    sent = []
    monkeypatch.setattr(window.context.runs, "emergency_stop", lambda *_: sent.append(True))
    return sent


def in_front():
    blocking = QApplication.activePopupWidget() or QApplication.activeModalWidget()
    return blocking or next(iter(open_dialogs()), None)


def press_the_key(window):
    if QApplication.activePopupWidget() is None:
        in_front().activateWindow()
        wait_until(in_front().isActiveWindow, 10)
    QTest.keyClick(in_front().windowHandle(), Qt.Key.Key_F12)


def click_the_button(window):
    stop = window.header.emergency_stop
    spot = stop.mapToGlobal(stop.rect().center())
    over_it = [w for w in QApplication.topLevelWidgets() if w.isVisible() and w is not window]
    under_mouse = next((w for w in over_it if w.geometry().contains(spot)), window)
    target = (QApplication.activePopupWidget() or under_mouse).windowHandle()
    QTest.mouseClick(target, Qt.MouseButton.LeftButton, pos=target.mapFromGlobal(spot))


def our_question(window, tmp_path):
    dialogs.confirm(window, "Sure?", "", "Yes", print)


def replace_question(window, tmp_path):
    (tmp_path / "old.txt").touch()
    dialogs.save_file(window, "Save", "new.txt", print)
    choose_file(tmp_path / "old.txt")


def file_not_found(window, tmp_path):
    dialogs.open_file(window, "Open", print, ["All files (*)"])
    choose_file(tmp_path / "missing.txt")


def message_box(window, tmp_path):
    QMessageBox.warning(window, "Warning", "Something")


def input_dialog_over_a_message_box(window, tmp_path):
    QInputDialog.getText(QApplication.activeModalWidget(), "Name", "Name")


def menu(window, tmp_path):
    window.theme_button.menu().popup(window.mapToGlobal(QPoint(300, 300)))


def drop_down_list(window, tmp_path):
    window.statusBar().addWidget(choice := Choice(["a", "b"]))
    choice.showPopup()


@pytest.mark.parametrize("stop", [press_the_key, click_the_button])
@pytest.mark.parametrize(
    "obstacle",
    [
        our_question,
        replace_question,
        file_not_found,
        message_box,
        input_dialog_over_a_message_box,
        menu,
        drop_down_list,
    ],
)
def test_the_stop_works_behind(window, stops, tmp_path, obstacle, stop):
    in_the_way = []

    def stop_and_clear_the_way():
        try:
            in_the_way.append(in_front())
            stop(window)
        finally:
            while front := QApplication.activePopupWidget() or QApplication.activeModalWidget():
                front.close()

    # Some obstacles do not return until they are closed.
    def once_it_is_up():
        if in_front() is None or isinstance(in_front(), QFileDialog):
            QTimer.singleShot(10, window, once_it_is_up)
        else:
            QTimer.singleShot(A_MOMENT_MS, window, stop_and_clear_the_way)

    if obstacle is input_dialog_over_a_message_box:
        QMessageBox(window).open()
        QTest.qWait(A_MOMENT_MS)
    QTimer.singleShot(0, window, once_it_is_up)
    obstacle(window, tmp_path)
    wait_until(lambda: in_the_way, 20)
    assert stops == [True]


def test_a_click_elsewhere_only_closes_a_menu(window, stops, tmp_path):
    menu(window, tmp_path)
    QTest.qWait(A_MOMENT_MS)
    popup = QApplication.activePopupWidget().windowHandle()
    QTest.mouseClick(popup, Qt.MouseButton.LeftButton, pos=QPoint(-50, -50))
    assert (QApplication.activePopupWidget(), stops) == (None, [])


def test_a_file_is_replaced_only_after_a_question_that_blocks_nothing(window, tmp_path):
    (path := tmp_path / "old.txt").touch()
    chosen = []
    for answer, expected in (("Cancel", []), ("Replace", [path])):
        dialogs.save_file(window, "Save", "new.txt", chosen.append)
        choose_file(path)
        question = dialog(dialogs.Dialog)
        assert "Replace old.txt?" in texts(question)
        assert question.buttons["Cancel"].isDefault()
        assert QApplication.activeModalWidget() is None
        click(question, answer)
        assert chosen == expected


def test_no_dialog_is_the_operating_systems(window):
    assert QApplication.testAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)


def test_nothing_in_the_window_opens_a_dialog_that_blocks():
    blocking = {"exec", "exec_", "setModal", "setWindowModality", "QMessageBox", "QInputDialog"}
    blocking |= {"getOpenFileName", "getOpenFileNames", "getSaveFileName", "getExistingDirectory"}
    blocking |= {"QProgressDialog", "QColorDialog", "QFontDialog", "QEventLoop"}
    found = [
        (path.name, name)
        for path in Path(gui.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if (name := getattr(node, "attr", None) or getattr(node, "id", None)) in blocking
    ]
    assert found == [("application.py", "exec")]
