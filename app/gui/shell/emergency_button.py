"""The emergency stop's button and key, which work whatever is in front of the window."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, QPoint, QRect, Qt, QTimer
from PySide6.QtGui import QKeySequence, QMouseEvent, QShortcut
from PySide6.QtWidgets import QApplication, QPushButton, QWidget
from shiboken6 import isValid

from cellbench.app.gui.widgets.labels import set_tip

_KEY = "F12"
_LOOK_MS = 40
_FLOATING = (
    Qt.WindowType.Tool | Qt.WindowType.FramelessWindowHint | Qt.WindowType.WindowDoesNotAcceptFocus
)


class _Button(QPushButton):
    def __init__(self, stop: Callable[[], object], parent: QWidget | None = None) -> None:
        super().__init__("EMERGENCY STOP", parent)
        self.setProperty("role", "emergency")
        self.setAutoDefault(False)
        set_tip(self, f"Switches off the outputs of every run ({_KEY})")
        # On the press, so that a hand that slips off the button has still stopped.
        self.pressed.connect(stop)
        key = QShortcut(QKeySequence(_KEY), self)
        key.setContext(Qt.ShortcutContext.ApplicationShortcut)
        key.setAutoRepeat(False)
        key.activated.connect(stop)
        key.activatedAmbiguously.connect(stop)


class EmergencyButton(_Button):
    """Two things take the input away from a window, and Qt opens both by itself.

    An open menu or list swallows a click outside it, so its clicks are looked at first. A modal
    dialog lets only its own children have input, so it gets a twin that lies over this button.
    """

    def __init__(self, stop: Callable[[], object]) -> None:
        super().__init__(stop)
        self._stop = stop
        self._twin: _Button | None = None
        # A dialog of the operating system's keeps its keys and clicks from Qt altogether.
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
        # Qt has no signal for either, and a filter on the application would slow every event.
        looking = QTimer(self, interval=_LOOK_MS)
        looking.timeout.connect(self._stay_in_reach)
        looking.start()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        presses = (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick)
        if isinstance(event, QMouseEvent) and event.type() in presses:
            popup, spot = QApplication.activePopupWidget(), event.globalPosition().toPoint()
            if popup and self._on_screen().contains(spot) and not popup.geometry().contains(spot):
                self._stop()
        return False

    def _stay_in_reach(self) -> None:
        if popup := QApplication.activePopupWidget():
            popup.installEventFilter(self)
        modal = QApplication.activeModalWidget()
        twin = self._twin if self._twin is not None and isValid(self._twin) else None
        if twin is not None and twin.parentWidget() is not modal:
            twin.deleteLater()
            twin = None
        if modal is not None:
            if twin is None:
                twin = _Button(self._stop, modal)
                twin.setWindowFlags(_FLOATING)
                twin.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
            twin.setGeometry(self._on_screen())
            twin.show()
        self._twin = twin

    def _on_screen(self) -> QRect:
        return QRect(self.mapToGlobal(QPoint()), self.size())
