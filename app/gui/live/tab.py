"""Readouts and plots of the feed, under the controls of its run."""

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QProgressBar, QStackedWidget, QWidget

from cellbench.app.gui.live.channel_choice import ChannelChoice
from cellbench.app.gui.live.circuit_view import CircuitView
from cellbench.app.gui.live.event_log import EventLog
from cellbench.app.gui.live.health_plots import HealthPlots
from cellbench.app.gui.live.live_em import LiveEm
from cellbench.app.gui.live.power_view import PowerView
from cellbench.app.gui.live.readouts import Readouts
from cellbench.app.gui.live.replay_heading import ReplayHeading
from cellbench.app.gui.live.run_bar import RunBar
from cellbench.app.gui.live.step_readouts import StepReadouts
from cellbench.app.gui.live.variable_strip import VariableStrip
from cellbench.app.gui.shell.concern_list import ConcernList
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets.controls import Choice, button
from cellbench.app.gui.widgets.empty_state import EmptyState
from cellbench.app.gui.widgets.labels import ElidedLabel
from cellbench.app.gui.widgets.layout import Card, column, page, panel, row, switched
from cellbench.app.gui.widgets.signal_plots import SignalPlots
from cellbench.app.reports.wording import clock

_SPANS_S = {"Everything": None, "Last minute": 60, "Last 10 min": 600, "Last hour": 3600}
_SPANS_S |= {"Last day": 86_400}


class LiveTab(QWidget):
    shows_feed = True

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, feed = context, context.feed
        self.run_bar = RunBar(context)
        self.replay_heading = ReplayHeading(context)
        self.readouts, self.step = Readouts(), StepReadouts(context)
        self.signals, self.health = SignalPlots(feed), HealthPlots(feed)
        self.power, self.circuit = PowerView(feed), CircuitView(feed)
        self.em = LiveEm(context, self.step.tracker)
        health = QWidget()
        health.setLayout(row((self.health, 1), column(self.em, None)))
        self._plots = self.signals, self.power.plots, self.health, self.circuit.plots
        self.events, self.channel = EventLog(context), ChannelChoice(context)
        self.views, stack = switched(
            {
                "Signals": self.signals,
                "Power": self.power,
                "Health": health,
                "Circuit": self.circuit,
                "Events": self.events,
            }
        )
        self.remark = ElidedLabel(tone="muted")
        self.busy = QProgressBar(maximum=0)
        self.busy.setFixedWidth(70)
        self.unpin = button("", lambda: feed.set_cursor(None), "primary")
        self.span = Choice(_SPANS_S)
        self.span.setAccessibleName("Time shown")
        self.variables = VariableStrip()
        choices = (self.unpin, self.channel, self.span)
        tools = row(self.views, (self.variables, 1), self.remark, self.busy, *choices)
        card = Card(tools, (stack, 1))
        card.body.setContentsMargins(12, 6, 12, 6)
        self._empty = EmptyState(
            "Nothing is running",
            "Start a protocol on a bench, or replay a stored session, and watch it here. "
            "The demo needs no hardware.",
            {
                "Run the demo": context.start_demo,
                "Choose a protocol": lambda: context.show_tab("Protocol"),
                "Replay a session": lambda: context.show_tab("Sessions"),
            },
        )
        figures = row(self.readouts, (column(self.step, (card, 1)), 1))
        self._content = panel(self.run_bar, self.replay_heading, (figures, 1))
        self._looking, self.concerns = EmptyState("Looking for runs…", ""), ConcernList(context)
        self.body = QStackedWidget()
        for view in (self._empty, self._looking, self.concerns, self._content):
            self.body.addWidget(view)
        page(self, self.body)
        self.views.currentChanged.connect(self.refresh)
        self.span.currentIndexChanged.connect(self._set_span)
        feed.follow(self, self.refresh)
        for signal in (context.runs.changed, context.lookout.changed):
            signal.connect(lambda: self.refresh() if self.isVisible() else None)

    def refresh(self) -> None:
        feed, runs = self._context.feed, self._context.runs
        channel = runs.channel_of(feed.run)
        self.body.setCurrentWidget(
            self._content if channel or feed.is_replay else self._idle_view()
        )
        self.run_bar.setVisible(channel is not None)
        self.replay_heading.setVisible(channel is None)
        if channel is not None:
            self.run_bar.show_channel(channel)
        self.readouts.show_moment(feed, channel.status if channel else None)
        self.power.show_moment(channel.status if channel else None)
        self.step.show_moment(channel.status if channel else None)
        # A run that has ended can still be changed, which its last status would not show.
        is_present = channel is not None and channel.is_active and feed.cursor_s is None
        self.variables.show_variables(channel.status.variables if channel and is_present else {})
        self.unpin.setVisible(feed.cursor_s is not None)
        self.unpin.setText(f"Readouts at {clock(feed.moment_s)}: back to now")
        self.span.setEnabled(any(plots.isVisible() for plots in self._plots))
        self.channel.refresh()
        reading = f"Reading: {feed.loaded:.0%}" if feed.loaded < 0.95 else ""
        activity = (channel and channel.status.activity) or reading
        self.remark.say(feed.problem or activity, "critical" if feed.problem else "muted")
        self.busy.setVisible(bool(activity))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.readouts.fit_to(self.height())

    def _idle_view(self) -> QWidget:
        if self._context.lookout.concerns or self._context.lookout.problems:
            return self.concerns
        return self._looking if self._context.is_looking else self._empty

    def _set_span(self) -> None:
        for plots in self._plots:
            plots.trailing_s = self.span.value()
            plots.fit()
