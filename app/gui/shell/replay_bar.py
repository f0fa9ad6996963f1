"""The replay's controls, which stay under whichever tab shows it."""

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QSlider

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.player import SPEEDS
from cellbench.app.gui.widgets.controls import Choice, button
from cellbench.app.gui.widgets.labels import ElidedLabel, Label
from cellbench.app.gui.widgets.layout import Card, row
from cellbench.app.reports.wording import clock

_POSITIONS = 10_000


class ReplayBar(Card):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._feed, self._player = context.feed, context.player
        self.name = ElidedLabel(role="heading")
        self.name.setMaximumWidth(280)
        self.play = button("Play", self._toggle, "primary")
        self.play.setFixedWidth(76)
        self.scrubber = QSlider(Qt.Orientation.Horizontal)
        self.scrubber.setAccessibleName("Position in the replay")
        self.scrubber.setRange(0, _POSITIONS)
        self.scrubber.setSingleStep(_POSITIONS // 200)
        self.scrubber.setPageStep(_POSITIONS // 10)
        self.position = Label()
        self.speed = Choice({f"{speed:,}×": speed for speed in SPEEDS})
        self.speed.setAccessibleName("Replay speed")
        self.speed.choose(self._player.speed)
        self.leave = button("End replay", context.watch_any)
        self.body.setContentsMargins(12, 6, 8, 6)
        self.body.addLayout(
            row(self.name, self.play, (self.scrubber, 1), self.position, self.speed, self.leave)
        )
        self.scrubber.valueChanged.connect(self._scrub)
        self.speed.currentIndexChanged.connect(self._set_speed)
        self._feed.updated.connect(self._refresh)
        self._player.changed.connect(self._refresh)

    def _toggle(self) -> None:
        if self._player.is_playing:
            self._player.pause()
        else:
            self._player.play()

    def _set_speed(self) -> None:
        self._player.speed = self.speed.value()

    def _scrub(self, position: int) -> None:
        start_s, end_s = self._feed.span_s
        self._player.seek(end_s - (end_s - start_s) * (1 - position / _POSITIONS))

    def _refresh(self) -> None:
        feed, (start_s, end_s) = self._feed, self._feed.span_s
        if feed.is_replay:
            self.name.setText(f"Replay: {feed.session.name}" if feed.session else "Replay")
            self.play.setText("Pause" if self._player.is_playing else "Play")
            self.play.setEnabled(end_s > start_s)
            self.position.setText(f"{clock(feed.now_s)} of {clock(end_s)}")
            done = (feed.now_s - start_s) / (end_s - start_s) if end_s > start_s else 1
            with QSignalBlocker(self.scrubber):
                self.scrubber.setValue(round(done * _POSITIONS))
