"""A slider that moves by itself while it plays, with the button that starts and pauses it."""

import time

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QSlider

from cellbench.app.gui.widgets.controls import button


class PlaySlider(QSlider):
    def __init__(self, name: str, tick_ms: int) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setAccessibleName(name)
        self.steps_per_s = 1.0
        self._since = (0.0, 0)
        self._timer = QTimer(self, interval=tick_ms)
        self._timer.timeout.connect(self._advance)
        self.play = button("Play", lambda: self.set_playing(not self._timer.isActive()), "primary")
        self.actionTriggered.connect(lambda: self.set_playing(False))

    def set_playing(self, playing: bool) -> None:
        self.play.setText("Pause" if playing else "Play")
        if not playing:
            self._timer.stop()
            return
        if self.value() == self.maximum():
            self.setValue(self.minimum())
        self._since = (time.monotonic(), self.value())
        self._timer.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self.set_playing(False)

    def _advance(self) -> None:
        began_s, first = self._since
        due = first + int((time.monotonic() - began_s) * self.steps_per_s)
        self.setValue(min(due, self.maximum()))
        if due >= self.maximum():
            self.set_playing(False)
