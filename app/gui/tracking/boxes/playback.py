"""A clip's canvas with its slider. Images are decoded in a job, and late frames are dropped."""

import time

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QHideEvent, QImage
from PySide6.QtWidgets import QCheckBox, QSlider, QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.tracking.boxes.canvas import Canvas
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import Label, set_tip
from cellbench.app.gui.widgets.layout import Card, column, row
from cellbench.app.services.box_tracking import Clip

_TICK_MS = 33
_LAYERS = {
    "Trails": "Where each track has been.",
    "Detections": "Dotted.",
    "Labels": "Dashed.",
}


class Playback(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._clip: Clip | None = None
        self._since = (0.0, 1)
        self._decoding = False
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._advance)
        self.canvas = Canvas()
        self.play = button("Play", lambda: self.set_playing(not self._timer.isActive()), "primary")
        self.position = QSlider(Qt.Orientation.Horizontal)
        self.position.setAccessibleName("Frame")
        self.position.valueChanged.connect(self._show_frame)
        self.position.actionTriggered.connect(lambda: self.set_playing(False))
        self.caption = Label()
        self.layers = {name: QCheckBox(name) for name in _LAYERS}
        for name, box in self.layers.items():
            set_tip(box, _LAYERS[name])
            box.toggled.connect(lambda shown, name=name: self.canvas.show_layer(name, shown))
        self.layers["Trails"].setChecked(True)
        controls = row(self.play, (self.position, 1), self.caption, *self.layers.values())
        self.setLayout(column((Card((self.canvas, 1)), 1), controls))

    def load(self, clip: Clip) -> None:
        """Stays at its frame if only the settings, labels or images are new."""
        before, self._clip = self._clip, clip
        last = max(clip.tracked.boxes.frame_count, 1)
        self.position.setRange(1, last)
        self.position.setPageStep(clip.frame_rate_Hz)
        self.layers["Labels"].setEnabled(clip.video.labels is not None)
        widest = f"Frame {last:,} of {last:,} "
        self.caption.setMinimumWidth(self.caption.fontMetrics().horizontalAdvance(widest))
        if before is None or before.files.detections != clip.files.detections:
            self.position.setValue(1)
            self.set_playing(self.isVisible())
        self._show_frame()

    def set_playing(self, playing: bool) -> None:
        self.play.setText("Pause" if playing else "Play")
        if not playing:
            self._timer.stop()
            return
        if self.position.value() == self.position.maximum():
            self.position.setValue(1)
        self._since = (time.monotonic(), self.position.value())
        self._timer.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self.set_playing(False)

    def _advance(self) -> None:
        assert self._clip is not None
        began_s, first = self._since
        due = first + int((time.monotonic() - began_s) * self._clip.frame_rate_Hz)
        self.position.setValue(min(due, self.position.maximum()))
        if due >= self.position.maximum():
            self.set_playing(False)

    def _show_frame(self) -> None:
        clip, frame = self._clip, self.position.value()
        if clip is None or self._decoding:
            return
        self.caption.setText(f"Frame {frame:,} of {self.position.maximum():,}")
        if (path := clip.images.get(frame)) is None:
            self.canvas.show_frame(clip, frame, QImage())
            return

        def show(image: QImage) -> None:
            if image.isNull():
                self._context.say(f"{path} cannot be read as an image.")
            self.canvas.show_frame(clip, frame, image)

        def catch_up() -> None:
            self._decoding = False
            if clip is not self._clip or frame != self.position.value():
                self._show_frame()

        self._decoding = True
        self._context.jobs.start(
            "Reading an image", lambda _: QImage(str(path)), show, on_end=catch_up, quiet=True
        )
