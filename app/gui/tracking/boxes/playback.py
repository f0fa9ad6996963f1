"""A clip's canvas with its slider. Images are decoded in a job, and late frames are dropped."""

from PySide6.QtGui import QImage
from PySide6.QtWidgets import QCheckBox, QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.tracking.boxes.canvas import Canvas
from cellbench.app.gui.widgets.labels import Label, set_tip
from cellbench.app.gui.widgets.layout import Card, column, row
from cellbench.app.gui.widgets.play_slider import PlaySlider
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
        self._decoding = False
        self.canvas, self.position = Canvas(), PlaySlider("Frame", _TICK_MS)
        self.position.valueChanged.connect(self._show_frame)
        self.caption = Label()
        self.layers = {name: QCheckBox(name) for name in _LAYERS}
        for name, box in self.layers.items():
            set_tip(box, _LAYERS[name])
            box.toggled.connect(lambda shown, name=name: self.canvas.show_layer(name, shown))
        self.layers["Trails"].setChecked(True)
        controls = row(self.position.play, (self.position, 1), self.caption, *self.layers.values())
        self.setLayout(column((Card((self.canvas, 1)), 1), controls))

    def load(self, clip: Clip) -> None:
        """Stays at its frame if only the settings, labels or images are new."""
        before, self._clip = self._clip, clip
        last = max(clip.tracked.boxes.frame_count, 1)
        self.position.setRange(1, last)
        self.position.setPageStep(clip.frame_rate_Hz)
        self.position.steps_per_s = clip.frame_rate_Hz
        self.layers["Labels"].setEnabled(clip.video.labels is not None)
        widest = f"Frame {last:,} of {last:,} "
        self.caption.setMinimumWidth(self.caption.fontMetrics().horizontalAdvance(widest))
        if before is None or before.files.detections != clip.files.detections:
            self.position.setValue(1)
            self.position.set_playing(self.isVisible())
        self._show_frame()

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
