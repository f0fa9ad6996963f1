"""A tile for each kind of alarm, which says how that kind stands at the present."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QWidget

from cellbench.app.gui.faults.status import KindStatus, kind_statuses
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.labels import ElidedLabel, Label, restyle
from cellbench.app.gui.widgets.layout import Card, column
from cellbench.app.reports.wording import words
from cellbench.db.store.records import StoredAlarm
from cellbench.estimation.core.alarms import AlarmKind


class Tile(Card):
    def __init__(self, kind: AlarmKind, on_click: Callable[[StoredAlarm], object]) -> None:
        self.state = ElidedLabel(role="caption")
        super().__init__(Label(words(kind)), self.state)
        self.body.setContentsMargins(10, 0, 6, 0)
        self.body.setSpacing(0)
        self.body.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.setAccessibleName(words(kind))
        self._on_click = on_click
        self._status: KindStatus | None = None

    def show_status(self, status: KindStatus) -> None:
        if status != self._status:
            self._status = status
            self.state.say(status.text, status.tone)
            restyle(self, "tone", "accent" if status.tone == "notice" else status.tone)
            shapes = Qt.CursorShape
            self.setCursor(shapes.PointingHandCursor if status.alarm else shapes.ArrowCursor)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._status and self._status.alarm:
            self._on_click(self._status.alarm)


class Tiles(QWidget):
    """A click on a tile hands its alarm to `on_click`."""

    def __init__(self, context: Context, on_click: Callable[[StoredAlarm], object]) -> None:
        super().__init__()
        self._feed, self._runs = context.feed, context.runs
        self.by_kind = {kind: Tile(kind, on_click) for kind in AlarmKind}
        self.setLayout(column(*((tile, 1) for tile in self.by_kind.values()), gap=3))
        context.feed.follow(self, self.refresh)
        context.runs.changed.connect(lambda: self.refresh() if self.isVisible() else None)

    def refresh(self) -> None:
        feed = self._feed
        watched = set(feed.labels) if feed.analysis else set()
        channel = self._runs.channel_of(feed.run)
        is_blind = bool(feed.problem or (channel and channel.why_blind))
        for kind, status in kind_statuses(
            feed.alarms, feed.open_alarms(), watched, is_blind
        ).items():
            self.by_kind[kind].show_status(status)
