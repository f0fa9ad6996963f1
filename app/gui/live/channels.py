"""Every channel at a glance."""

from PySide6.QtCore import QSignalBlocker

from cellbench.app.gui.models import alarms
from cellbench.app.gui.models.run_words import shown_state, staleness, state_tone, step_title
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.runs import Channel
from cellbench.app.gui.widgets.table import Column, Table
from cellbench.app.gui.widgets.theme import Tone
from cellbench.app.reports.wording import duration, number, words


def _cell(channel: Channel) -> str:
    return (channel.session and channel.session.cell_under_test) or channel.status.cell


def _name(channel: Channel) -> str:
    status = channel.status
    session = f" #{status.session}" if status.session else ""
    return f"{status.channel}{session}{' (simulated)' if status.simulated else ''}"


def _alarms(channel: Channel) -> str | None:
    if channel.status.outputs_unconfirmed:
        return "Output may be on"
    unchecked = f"None, {len(channel.unchecked)} not checked" if channel.unchecked else None
    unknown = "Not known" if channel.why_blind else unchecked
    return ", ".join(alarms.headline(each.alarm) for each in channel.alarms) or unknown


def _alarm_tone(channel: Channel) -> Tone:
    if channel.status.outputs_unconfirmed:
        return "critical"
    return alarms.TONES[channel.alarms[0].alarm.severity] if channel.alarms else "muted"


def _state(channel: Channel) -> str:
    return f"{shown_state(channel.status)}{', watched' if channel.status.watching else ''}"


def _cycle(channel: Channel) -> str | None:
    status = channel.status
    if status.counts_own_cycles:
        return str(status.cycle) if status.cycle else None
    return str(status.passes[0]) if status.passes else None


def _present(channel: Channel, value: float | None) -> float | None:
    return None if staleness(channel.status)[0] else value


_COLUMNS = (
    Column("Channel", _name),
    Column("State", _state, words, tone=lambda c: state_tone(shown_state(c.status))),
    Column("Cell", _cell),
    Column("Cycle", _cycle),
    Column("Step", lambda c: step_title(c.status), stretch=True),
    Column(
        "Voltage / V",
        lambda c: _present(c, c.status.voltage_V),
        lambda v: number(v, 3),
        numeric=True,
    ),
    Column(
        "SOC / %", lambda c: _present(c, 100 * c.status.soc), lambda v: number(v, 1), numeric=True
    ),
    Column("Time left", lambda c: c.status.time_left_s if c.is_active else None, duration, True),
    Column("Alarms", _alarms, tone=_alarm_tone),
)


class ChannelTable(Table):
    """The selected row is the channel being watched."""

    def __init__(self, context: Context) -> None:
        super().__init__(
            _COLUMNS,
            key=lambda channel: channel.client.id,
            placeholder="No run is under way. Start one for each bench on the Protocol tab.",
        )
        self._context = context
        font = self.font()
        font.setPixelSize(15)
        self.setFont(font)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 10)
        self.selection_changed.connect(self._watch_selected)

    def refresh(self) -> None:
        runs = self._context.runs
        watched = runs.channel_of(self._context.feed.run)
        with QSignalBlocker(self):
            self.set_rows(runs.channels)
            if self.selected() != ([watched] if watched else []):
                self.select(lambda channel: channel is watched)

    def _watch_selected(self) -> None:
        for channel in self.selected():
            self._context.watch(channel)
