"""Plays a stored session by moving the feed's playhead."""

import time

from PySide6.QtCore import QObject, QTimer, Signal

from cellbench.app.gui.state.feed import Feed

SPEEDS = (1, 10, 60, 300, 1000, 10_000, 100_000)


class Player(QObject):
    changed = Signal()

    def __init__(self, feed: Feed, parent: QObject) -> None:
        super().__init__(parent)
        self.speed = 60.0
        self._feed = feed
        self._ticked_at = 0.0
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._advance)
        feed.switched.connect(self.pause)

    @property
    def is_playing(self) -> bool:
        return self._timer.isActive()

    def play(self) -> None:
        """From the playhead, or from the start if that is at the end."""
        if self._feed.playhead_s is None:
            self._feed.seek(self._feed.span_s[0])
        self._feed.set_cursor(None)
        self._ticked_at = time.monotonic()
        self._timer.start()
        self.changed.emit()

    def pause(self) -> None:
        self._timer.stop()
        self.changed.emit()

    def seek(self, time_s: float) -> None:
        start_s, end_s = self._feed.span_s
        self._feed.seek(max(time_s, start_s) if time_s < end_s else None)

    def _advance(self) -> None:
        before, self._ticked_at = self._ticked_at, time.monotonic()
        self.seek(self._feed.now_s + self.speed * (self._ticked_at - before))
        if self._feed.playhead_s is None:
            self.pause()
