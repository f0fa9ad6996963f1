"""What stays in sight on every tab: the run state, the worst open alarm, the emergency stop."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QFrame, QTabBar

from cellbench.app.gui.models import alarms, run_words
from cellbench.app.gui.shell.emergency_button import EmergencyButton
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.labels import ElidedLabel, set_tip
from cellbench.app.gui.widgets.layout import row
from cellbench.app.gui.widgets.theme import MARGIN
from cellbench.app.reports.wording import counted


class _Indicator(ElidedLabel):
    clicked = Signal()

    def __init__(self, name: str) -> None:
        super().__init__(role="heading")
        self.setAccessibleName(name)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.clicked.emit()


class Header(QFrame):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.setProperty("role", "header")
        self.tabs = QTabBar()
        self.tabs.setProperty("role", "main")
        self.tabs.setExpanding(False)
        self.tabs.setUsesScrollButtons(False)
        self.state = _Indicator("Run state")
        self.alarm = _Indicator("Worst open alarm")
        self.emergency_stop = EmergencyButton(self._stop_everything)
        layout = row(self.tabs, None, self.state, self.alarm, self.emergency_stop, gap=18)
        layout.setContentsMargins(MARGIN, 0, MARGIN, 0)
        self.setLayout(layout)
        self.state.clicked.connect(lambda: context.show_tab("Live"))
        self.alarm.clicked.connect(self._show_alarm)
        context.runs.changed.connect(self._refresh)
        context.feed.updated.connect(self._refresh)
        self._refresh()

    def _stop_everything(self) -> None:
        self._context.runs.emergency_stop(
            lambda count: self._context.say(
                f"Emergency stop sent to {counted(count, 'run')}." if count else "No run to stop."
            )
        )

    def _show_alarm(self) -> None:
        context = self._context
        alarmed = [channel for channel in context.runs.channels if channel.alarms]
        worst = max(alarmed, key=lambda channel: alarms.urgency(channel.alarms[0]), default=None)
        if worst is not None and worst is not context.runs.channel_of(context.feed.run):
            context.watch(worst)
        context.show_tab("Faults")

    def _refresh(self) -> None:
        channels, feed = self._context.runs.channels, self._context.feed
        self.state.say(*run_words.summary([channel.status for channel in channels]))
        several = len(channels) > 1
        raised = [
            (each, f"{channel.status.channel}: " if several else "")
            for channel in channels
            for each in channel.alarms
        ]
        # A replay's alarms must never hide those of a cell on the bench.
        if not raised and feed.is_replay:
            raised = [(each, "Replay: ") for each in feed.open_alarms()]
        if not raised:
            self.alarm.say("No alarm", "muted")
            return
        worst, origin = max(raised, key=lambda pair: alarms.urgency(pair[0]))
        others = f" +{len(raised) - 1}" if len(raised) > 1 else ""
        text = f"{origin}{alarms.headline(worst.alarm)}{others}"
        self.alarm.say(text, alarms.TONES[worst.alarm.severity])
        set_tip(self.alarm, f"{text}\n{worst.alarm.evidence}")
