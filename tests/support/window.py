"""A real window for tests, and a user's hands on it."""

import contextlib
import gc
import threading
import time

import pytest
from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QComboBox,
    QDialog,
    QFileDialog,
    QLabel,
    QLineEdit,
)
from shiboken6 import isValid

from cellbench.app.engine.processes.client import active_runs
from cellbench.app.gui.shell.main_window import MainWindow
from cellbench.estimation.core.errors import CellbenchError

PATIENCE_S = 120
_PATIENCE_AFTER_AN_ERROR_S = 10


@pytest.fixture
def window(qapp, home):
    """A shown window. An unexpected error or a leaked thread or timer fails the test."""
    with opened_window() as opened:
        yield opened


@contextlib.contextmanager
def opened_window(db=None, size=(1366, 700), stop_runs=True):
    threads = set(threading.enumerate())
    if not any(isinstance(each, MainWindow) for each in QApplication.topLevelWidgets()):
        # What is older than this window is left out of the search for its leaks.
        gc.collect()
        gc.freeze()
    # As in the application: a job's thread must not be the one to collect a Qt object.
    gc.disable()
    opened = MainWindow(db)
    errors = []
    opened.errors.reported.connect(lambda _, error: errors.append(error))
    opened.resize(*size)
    opened.show()
    try:
        yield opened
    finally:
        for client in active_runs() if stop_runs else ():
            with contextlib.suppress(CellbenchError):
                client.emergency_stop()
            client.wait(PATIENCE_S)
        opened.close_now()
        opened.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
        gc.enable()
    for error in errors:
        if not isinstance(error, CellbenchError):
            raise error
    # The thread that collects an engine's exit ends with that process, not with the window.
    left = {thread.name for thread in set(threading.enumerate()) - threads} - {"engine"}
    assert not left, "leaked threads"
    timers = [each for each in gc.get_objects() if type(each) is QTimer]
    assert not [timer for timer in timers if isValid(timer) and timer.isActive()], "leaked timers"


def wait_until(condition, patience_s=None):
    """Runs the event loop until `condition()` is true, and returns what it gave."""
    deadline = time.monotonic() + (patience_s or PATIENCE_S)
    while True:
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        if result := condition():
            return result
        if any("This is a fault in Cellbench" in texts(each) for each in dialogs()):
            deadline = min(deadline, time.monotonic() + _PATIENCE_AFTER_AN_ERROR_S)
        assert time.monotonic() < deadline, f"timed out; dialogs: {list(map(texts, dialogs()))}"
        time.sleep(0.01)


def settle(window):
    """Waits until no job is running, the feed has been read and the plots are drawn."""
    context = window.context
    for _ in range(3):
        wait_until(lambda: not context.jobs.running and context.feed.loaded == 1)


def click(target, text=None):
    """Clicks a widget, or the visible button with that text inside it, once it is enabled."""

    def ready():
        buttons = [b for b in target.findChildren(QAbstractButton) if b.text() == text]
        usable = [w for w in (buttons if text else [target]) if w.isVisible() and w.isEnabled()]
        return usable and usable[0]

    widget = wait_until(ready)
    spot = widget.rect().center()
    if widget.inherits("QCheckBox"):
        spot.setX(8)
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton, pos=spot)


def pick(target, text):
    """Opens a drop-down list or a button's menu, and clicks an entry."""
    if isinstance(target, QComboBox):
        target.showPopup()
        view = target.view()
        index = target.model().index(target.findText(text), 0)
        assert index.isValid(), f"no '{text}' to pick"
        view.setCurrentIndex(index)
        QTest.keyClick(view, Qt.Key.Key_Return)
    else:
        menu = target.menu()
        menu.popup(target.mapToGlobal(target.rect().bottomLeft()))
        action = next(each for each in menu.actions() if each.text() == text)
        QTest.mouseClick(menu, Qt.MouseButton.LeftButton, pos=menu.actionGeometry(action).center())


def click_row(table, number, modifier=Qt.KeyboardModifier.NoModifier):
    index = table.model().index(number, 0)
    table.scrollTo(index)
    spot = table.visualRect(index).center()
    QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, modifier, spot)


def open_tab(window, title):
    """Clicks a tab's title and returns the tab."""
    if window.current_tab == title:
        return window.show_tab(title)
    open_view(window.header.tabs, title)
    return window.tabs[title]


def open_view(bar, title):
    """Clicks the title that starts with `title` in a tab bar."""
    index = next(each for each in range(bar.count()) if bar.tabText(each).startswith(title))
    QTest.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.tabRect(index).center())
    QApplication.processEvents()


def type_into(field, text):
    field.setFocus()
    field.selectAll()
    QTest.keyClick(field, Qt.Key.Key_Delete)
    QTest.keyClicks(field, text)


def dialogs():
    return [w for w in QApplication.topLevelWidgets() if isinstance(w, QDialog) and w.isVisible()]


def dialog(kind=QDialog):
    """Waits for a dialog to open."""
    return wait_until(lambda: [each for each in dialogs() if isinstance(each, kind)])[0]


def choose_file(path):
    """Answers the file dialog that is about to open."""
    chooser = dialog(QFileDialog)
    chooser.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    chooser.accept()


def texts(widget):
    """Everything that the visible labels in a widget say."""
    return "\n".join(label.text() for label in widget.findChildren(QLabel) if label.isVisible())
