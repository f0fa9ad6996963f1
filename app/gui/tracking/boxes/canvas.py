"""One frame: its image, and the boxes with their identities and trails."""

from collections import defaultdict

from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.widgets import theme
from cellbench.app.services.box_tracking import Clip
from cellbench.estimation.tracking.boxes.boxes import Boxes

_TRAIL_FRAMES = 40


class Canvas(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(320, 180)
        self.setAccessibleName("The frame and its boxes")
        self.clip: Clip | None = None
        self.frame = 1
        self.image = QImage()
        self._layers: set[str] = set()

    def show_frame(self, clip: Clip, frame: int, image: QImage) -> None:
        self.clip, self.frame, self.image = clip, frame, image
        self.update()

    def show_layer(self, name: str, shown: bool) -> None:
        (self._layers.add if shown else self._layers.discard)(name)
        self.update()

    def place_of(self, left: float, top: float, width: float, height: float) -> QRectF:
        """Where a rectangle of the video is drawn."""
        size = self._video_size()
        scale = min(self.width() / size.width(), self.height() / size.height())
        x = (self.width() - scale * size.width()) / 2 + scale * left
        y = (self.height() - scale * size.height()) / 2 + scale * top
        return QRectF(x, y, scale * width, scale * height)

    def paintEvent(self, event: QPaintEvent) -> None:
        if (clip := self.clip) is None:
            return
        size = self._video_size()
        area = self.place_of(0, 0, size.width(), size.height())
        with QPainter(self) as painter:
            painter.setRenderHints(
                QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
            )
            painter.setClipRect(area)
            painter.fillRect(area, theme.colour("raised"))
            painter.drawImage(area, self.image)
            painter.setPen(theme.colour("border"))
            painter.drawRect(area)
            if "Detections" in self._layers:
                self._outline(painter, clip.video.detections, "muted", Qt.PenStyle.DotLine)
            if "Labels" in self._layers and clip.video.labels is not None:
                self._outline(painter, clip.video.labels, "plain", Qt.PenStyle.DashLine)
            if "Trails" in self._layers:
                self._trails(painter, clip.tracked.boxes)
            self._tracks(painter, clip.tracked.boxes, area)

    def _video_size(self) -> QSizeF:
        if self.clip is not None and self.image.isNull():
            return QSizeF(*self.clip.size)
        return QSizeF(self.image.size()).expandedTo(QSizeF(1, 1))

    def _placed(self, boxes: Boxes, first_frame: int) -> list[tuple[int, QRectF]]:
        shown = boxes.between(first_frame, self.frame)
        unit = self.place_of(0, 0, 1, 1)
        places = shown.rectangles * unit.width() + [unit.x(), unit.y(), 0, 0]
        rows = zip(shown.identities.tolist(), places.tolist(), strict=True)
        return [(identity, QRectF(*place)) for identity, place in rows]

    def _outline(self, painter: QPainter, boxes: Boxes, colour: str, style: Qt.PenStyle) -> None:
        painter.setPen(QPen(theme.colour(colour), 1, style))
        for _, place in self._placed(boxes, self.frame):
            painter.drawRect(place)

    def _trails(self, painter: QPainter, boxes: Boxes) -> None:
        trails = defaultdict(list)
        for identity, place in self._placed(boxes, self.frame - _TRAIL_FRAMES):
            trails[identity].append(QPointF(place.center().x(), place.bottom()))
        for identity, _ in self._placed(boxes, self.frame):
            painter.setPen(QPen(theme.colour(identity, 170), 2))
            painter.drawPolyline(trails[identity])

    def _tracks(self, painter: QPainter, boxes: Boxes, area: QRectF) -> None:
        placed, letters = self._placed(boxes, self.frame), painter.fontMetrics()
        for identity, place in placed:
            painter.setPen(QPen(theme.colour(identity), 2))
            painter.drawRect(place)
        painter.setPen(theme.colour("surface"))
        for identity, place in placed:
            tag = QRectF(0, 0, letters.horizontalAdvance(str(identity)) + 8, letters.height())
            top = place.top() - tag.height()
            tag.moveTo(max(place.left() - 1, area.left()), max(top, area.top()))
            painter.fillRect(tag, theme.colour(identity))
            painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, str(identity))
