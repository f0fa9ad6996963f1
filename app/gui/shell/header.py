"""What stays in sight on every tab: the run state, the worst alarm, the emergency stop."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QFrame, QTabBar

from cellbench.app.gui.models import headlines, run_words
from cellbench.app.gui.models.headlines import Headline
from cellbench.app.gui.shell.concern_list import ConcernDialog
from cellbench.app.gui.shell.emergency_button import EmergencyButton
from cellbench.app.gui.shell.switching_off import SwitchingOff
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.outlook import outlook
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import ElidedLabel, set_tip
from cellbench.app.gui.widgets.layout import row
from cellbench.app.gui.widgets.theme import MARGIN
from cellbench.app.reports.verdicts import State, in_sentences, kinds_in, name_of
from cellbench.app.reports.wording import listed
from cellbench.estimation.core.alarms import TRIP, Severity

_NOT_KNOWN = "Alarms not known"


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
        self._switching_off = SwitchingOff(self, context)
        self._worst: Headline | None = None
        self.setProperty("role", "header")
        self.tabs = QTabBar()
        self.tabs.setProperty("role", "main")
        self.tabs.setExpanding(False)
        self.tabs.setUsesScrollButtons(False)
        self.state = _Indicator("Run state")
        self.alarm = _Indicator("Worst alarm")
        self.acknowledge = button(
            "Acknowledge…",
            self.list_concerns,
            tip="Lists the alarms and trips that are not yet seen",
        )
        self.emergency_stop = EmergencyButton(self._switching_off.stop_everything)
        layout = row(
            self.tabs, None, self.state, self.alarm, self.acknowledge, self.emergency_stop, gap=14
        )
        layout.setContentsMargins(MARGIN, 0, MARGIN, 0)
        self.setLayout(layout)
        self.state.clicked.connect(self._show_state)
        self.alarm.clicked.connect(self._show_alarm)
        for signal in (context.runs.changed, context.lookout.changed, context.feed.updated):
            signal.connect(self._refresh)
        self._refresh()

    def list_concerns(self) -> None:
        opened = [each for each in self.window().findChildren(ConcernDialog) if each.isVisible()]
        dialog = opened[0] if opened else ConcernDialog(self, self._context)
        dialog.show()
        dialog.raise_()

    def _show_state(self) -> None:
        context = self._context
        for channel in context.runs.channels:
            if channel.status.outputs_unconfirmed:
                context.watch(channel)
                context.show_tab("Live")
                break
        else:
            context.show_tab("Channels" if len(context.runs.channels) > 1 else "Live")
        if context.runs.stop_failure:
            self._switching_off.show_failure()

    def _show_alarm(self) -> None:
        context, worst = self._context, self._worst
        if worst and worst.alarm is None and (context.lookout.concerns or context.lookout.problems):
            self.list_concerns()
            return
        if worst and worst.session is not None:
            context.show_session(worst.db, worst.session)
        context.show_tab("Faults")

    def _refresh(self) -> None:
        self.state.say(*self._state())
        self.acknowledge.setVisible(bool(self._context.lookout.concerns))
        feed, raised, unknown = self._context.feed, self._raised(), self._unknown()
        # A replay's alarms must never hide those of a cell on the bench.
        if not (raised or unknown) and feed.is_replay:
            raised = [headlines.of_open_alarm(a, "Replay: ", True) for a in feed.open_alarms()]
        self._worst = worst = headlines.worst([*raised, *unknown]) if raised or unknown else None
        if worst is None:
            self._show_no_alarm()
            return
        others = sum(each is not worst for each in raised)
        self.alarm.say(f"{worst.text} +{others}" if others else worst.text, worst.tone)
        doubts = (f"{each.text}: {each.why}" for each in unknown if each is not worst)
        set_tip(self.alarm, "\n".join([worst.text, worst.why, *doubts]))

    def _show_no_alarm(self) -> None:
        """With how many kinds of fault would not have raised one."""
        context = self._context
        read = [each for each in context.runs.channels if each.status.is_read]
        found = {each.status.channel: each.checks.verdicts for each in read}
        if not found and (session := context.feed.session):
            found = {f"Session {session.number}": outlook(context).verdicts}
        lacking = (State.NOT_CHECKED, State.NOT_KNOWN)
        kinds = {kind for each in found.values() for kind in kinds_in(each, *lacking)}
        count = len(kinds)
        self.alarm.say(f"No alarm, {count} not checked" if count else "No alarm", "muted")
        if len(found) > 1:
            names = listed(sorted(map(name_of, kinds)))
            set_tip(self.alarm, f"Not checked on every channel: {names}." if kinds else "")
        else:
            lines = (line for name, each in found.items() for line in (name, *in_sentences(each)))
            set_tip(self.alarm, "\n".join(lines))

    def _state(self) -> tuple[str, run_words.StateTone]:
        runs = self._context.runs
        statuses = [channel.status for channel in runs.channels]
        if not any(status.outputs_unconfirmed for status in statuses):
            if runs.stop_failure:
                return "STOP NOT CONFIRMED", "critical"
            if runs.is_stopping:
                return "Stop sent…", "warning"
        if runs.is_looking and not statuses:
            return "Looking for runs…", "muted"
        return run_words.summary(statuses)

    def _raised(self) -> list[Headline]:
        """Whatever is not acknowledged, and what is but still holds for a cell that is read."""
        channels, concerns = self._context.runs.channels, self._context.lookout.concerns
        alone = (channels[0].status.db, channels[0].status.session) if len(channels) == 1 else None

        def origin(bench: str, db: str, session: int | None) -> str:
            return "" if (db, session) == alone or not bench else f"{bench}: "

        raised = [
            headlines.of_concern(each, origin(each.session.bench, each.db, each.session.number))
            for each in concerns
        ]
        known = {(each.db, each.alarm.number) for each in concerns if each.alarm}
        for channel in channels:
            status = channel.status
            place = (status.db, status.session)
            raised += (
                headlines.of_open_alarm(
                    each, origin(status.channel, *place), status.simulated, *place
                )
                for each in channel.alarms
                if (status.db, each.number) not in known
                and (
                    not each.acknowledged_at
                    or (channel.status.is_read and each.alarm.detector != TRIP)
                )
            )
        return raised

    def _unknown(self) -> list[Headline]:
        lookout = self._context.lookout
        unknown = [Headline(_NOT_KNOWN, why, Severity.WARNING, False) for why in lookout.problems]
        if lookout.is_looking:
            unknown.append(
                Headline(_NOT_KNOWN, "The stores are being read.", Severity.NOTICE, True)
            )
        for channel in self._context.runs.channels:
            status = channel.status
            if why := channel.why_blind:
                is_early = (status.session is None or bool(status.activity)) and not status.is_stale
                severity = Severity.NOTICE if is_early else Severity.WARNING
                place = (status.db, status.session)
                unknown.append(
                    Headline(
                        _NOT_KNOWN, f"{status.channel}: {why}", severity, status.simulated, *place
                    )
                )
        return unknown
