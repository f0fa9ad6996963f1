"""The connected bench: its state, its readings, and its controls."""

from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.app.gui.bench.manual_run import ManualRun
from cellbench.app.gui.bench.setpoints import Setpoints
from cellbench.app.gui.bench.traffic_view import TrafficView
from cellbench.app.gui.models.run_words import notice, state_tone
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.feed import Feed
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.empty_state import EmptyOr, EmptyState
from cellbench.app.gui.widgets.feed_plots import Curve, FeedPlots
from cellbench.app.gui.widgets.labels import ElidedLabel, Label, restyle
from cellbench.app.gui.widgets.layout import Card, panel, row, switched
from cellbench.app.gui.widgets.readout import Readout
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.reports.wording import number, words
from cellbench.estimation.core import columns

_PLOTTED_S = 120.0
_LEAST_HEIGHT_C_RATE = 0.07
_ADVICE = (
    "Connect to see live readings, and to set the outputs, the relays and the chamber. The "
    "cell's limits hold as in any run, and all of it is stored as a session."
)


class ControlPanel(Card):
    def __init__(self, context: Context, run: ManualRun) -> None:
        super().__init__()
        self._run = run
        self.state, self.activity = Label(role="figure"), ElidedLabel(tone="muted")
        self.notice = Label(role="heading", wrap=True)
        self.go_on = button(
            "Continue", lambda: run.send("Continue", lambda c: c.resume()), "primary"
        )
        self.voltage, self.current = Readout("Voltage", "V", 3), Readout("Current", "A", 3)
        self.temperature = Readout("Temperature", "°C", 1)
        for readout in (self.voltage, self.current, self.temperature):
            readout.compact()
        self._context, self._feed = context, Feed(context.jobs, self)
        self.plots = FeedPlots(
            self._feed,
            {
                "Voltage / V": [Curve(columns.VOLTAGE, "Measured", "voltage")],
                "Current / A": [Curve(columns.CURRENT, "Measured", "current")],
            },
        )
        self.plots.trailing_s = _PLOTTED_S
        self.plots[0].set_least_height(0.05)
        self.setpoints, self.traffic = Setpoints(run), TrafficView(context, run)
        self.readings = Table(
            [
                Column("Channel", lambda pair: pair[0], stretch=True),
                Column("Reading", lambda pair: pair[1], lambda v: number(v, 4), numeric=True),
            ],
            key=lambda pair: pair[0],
            placeholder="Cell taps, relays and any further channels are listed here.",
        )
        self._by_hand = EmptyOr(
            EmptyState("Control by hand", _ADVICE), panel(self.setpoints, (self.plots, 1))
        )
        self.views, stack = switched(
            {"By hand": self._by_hand, "Other readings": self.readings, "Traffic": self.traffic}
        )
        self.body.addLayout(row(self.state, (self.activity, 1), self.go_on, gap=16))
        self.body.addWidget(self.notice)
        self.body.addLayout(row((self.voltage, 1), (self.current, 1), (self.temperature, 1)))
        self.body.addLayout(row(self.views, None))
        self.body.addWidget(stack, 1)
        run.changed.connect(self._refresh)
        run.described.connect(self._plot)
        self._feed.switched.connect(self._suit_the_cell)
        context.deleting.connect(lambda: None if run.is_active else self._feed.clear())
        self._refresh()

    def _plot(self) -> None:
        channel = self._run.channel
        if channel is None or channel.status.session is None or self._run.spec is None:
            self._feed.clear()
        else:
            store = self._context.store_at(channel.status.db)
            self._feed.show(store, channel.status.session, run=channel.client)

    def _suit_the_cell(self) -> None:
        if size_A := self._feed.current_size_A:
            self.plots[1].set_least_height(_LEAST_HEIGHT_C_RATE * size_A)

    def _refresh(self) -> None:
        channel = self._run.channel
        status = channel.status if channel else RunStatus(State.STOPPED)
        if status.state is State.STOPPED:
            self.state.say("Not connected", "muted")
        else:
            state = status.shown_state
            self.state.say(
                "Connected" if state == State.RUNNING else words(state), state_tone(state)
            )
        doing = status.activity if status.state is State.STARTING else status.step_text
        parts = ("SIMULATED" * status.simulated, status.channel, doing)
        self.activity.setText(" · ".join(filter(None, parts)) if self._run.is_active else "")
        self._by_hand.show_content(self._run.is_active)
        text, tone = notice(status)
        self.notice.say(text, tone)
        self.notice.setVisible(bool(text))
        restyle(self, "tone", tone)
        self.go_on.setVisible(status.state in (State.WAITING, State.PAUSED))
        # A reading that has stopped coming must not pass for the present.
        is_present = channel is not None and channel.status.is_read and not status.is_stale
        self._show_readings(status if is_present else RunStatus())

    def _show_readings(self, status: RunStatus) -> None:
        self.voltage.set(status.voltage_V)
        self.current.set_sized(status.current_A, self._feed.current_size_A or status.rated_Ah)
        self.temperature.set(status.temperature_C)
        if self.readings.isVisible():
            taps = enumerate(status.cell_voltages_V, start=1)
            self.readings.set_rows(
                [*status.extras.items(), *((columns.cell_voltage(n), volts) for n, volts in taps)]
            )
