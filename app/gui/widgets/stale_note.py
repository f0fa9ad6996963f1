"""For a tab that shows the feed without the run's controls."""

from PySide6.QtCore import Signal

from cellbench.app.gui.models.run_words import staleness
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.labels import ElidedLabel


class StaleNote(ElidedLabel):
    """Says why the watched run's figures are not the present ones, and is empty while they are."""

    changed = Signal(bool)

    def __init__(self, context: Context) -> None:
        super().__init__(role="heading")
        self._context = context
        context.runs.changed.connect(self._refresh)
        context.feed.follow(self, self._refresh)

    def _refresh(self) -> None:
        feed = self._context.feed
        channel = self._context.runs.channel_of(feed.run) if feed.cursor_s is None else None
        text, tone = staleness(channel.status) if channel else ("", "plain")
        self.say(text, tone)
        self.changed.emit(bool(text))
