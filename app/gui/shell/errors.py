"""Telling the operator what went wrong, and keeping a record of the unexpected."""

import logging
import logging.handlers
import sys
import threading
from pathlib import Path

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.widgets import dialogs
from cellbench.estimation.core.errors import CellbenchError
from cellbench.estimation.core.locations import user_folder

_MOST_DIALOGS = 4


def log_path() -> Path:
    return user_folder() / "window.log"


class ErrorReporter(QObject):
    reported = Signal(str, object)

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window = window
        self._shown: set[str] = set()
        self.reported.connect(self._show, Qt.ConnectionType.QueuedConnection)

    def report(self, title: str, error: BaseException) -> None:
        """May be called from any thread."""
        if not isinstance(error, CellbenchError):
            _record(title, error)
        self.reported.emit(title, error)

    def catch_unhandled(self) -> None:
        sys.excepthook = lambda _, error, __: self.report("Something went wrong", error)
        threading.excepthook = lambda raised: self.report(
            "Something went wrong", raised.exc_value or raised.exc_type()
        )

    def _show(self, title: str, error: BaseException) -> None:
        text = str(error)
        if not isinstance(error, CellbenchError):
            text = (
                f"{type(error).__name__}: {error}\n\nThis is a fault in Cellbench. Running tests "
                f"carry on in their own processes. The details are in {log_path()}."
            )
        # An error in a timer recurs several times a second.
        if text not in self._shown and len(self._shown) < _MOST_DIALOGS:
            self._shown.add(text)
            dialog = dialogs.tell(self._window, title, text)
            dialog.finished.connect(lambda: self._shown.discard(text))


def _record(title: str, error: BaseException) -> None:
    handler = logging.handlers.RotatingFileHandler(
        log_path(), maxBytes=2**20, backupCount=1, encoding="utf-8", delay=True
    )
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    raised = (type(error), error, error.__traceback__)
    handler.handle(logging.makeLogRecord({"msg": title, "exc_info": raised}))
    handler.close()
