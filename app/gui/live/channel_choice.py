"""Which of several runs the Live tab watches."""

from PySide6.QtCore import QSignalBlocker

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.runs import Channel
from cellbench.app.gui.widgets.controls import Choice
from cellbench.app.reports.wording import in_counting_order


class ChannelChoice(Choice):
    """Hidden while there is nothing else to choose."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._options: dict[str, Channel] = {}
        self.setAccessibleName("Channel")
        self.setPlaceholderText("Watch a run")
        self.hide()
        self.activated.connect(lambda: context.watch(self.value()))

    def refresh(self) -> None:
        runs = self._context.runs
        titled = sorted(runs.channels, key=lambda each: in_counting_order(_title(each)))
        watched = runs.channel_of(self._context.feed.run)
        self.setVisible(any(each is not watched for each in titled))
        if self.view().isVisible():
            return
        if (options := {_title(each): each for each in titled}) != self._options:
            self._options = options
            self.set_options(options)
        with QSignalBlocker(self):
            self.setCurrentIndex(self.findText(_title(watched)) if watched else -1)


def _title(channel: Channel) -> str:
    status = channel.status
    return f"{status.channel} #{status.session}" if status.session else status.channel
