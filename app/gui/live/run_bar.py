"""The watched run's state, step and controls, and whatever it needs to tell the operator."""

from collections.abc import Callable

from PySide6.QtWidgets import QProgressBar

from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.app.gui.models.run_words import notice, state_tone, whereabouts
from cellbench.app.gui.shell.resuming import RESUMABLE, offer_resume
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.runs import Channel
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.labels import ElidedLabel, Label, restyle
from cellbench.app.gui.widgets.layout import Card, column, row
from cellbench.app.reports.wording import clock, duration, words

_STEPS = 1000


class RunBar(Card):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._channel: Channel | None = None
        self.state = Label(role="figure")
        self.state.setMinimumWidth(150)
        self.step = ElidedLabel(role="title")
        self.origin = ElidedLabel(tone="muted")
        self.timing = Label(tone="muted")
        self.progress = QProgressBar()
        self.progress.setFixedWidth(230)
        self.notice = Label(role="heading", wrap=True)
        self.confirm = button("Continue", lambda: self._send("confirm"), "primary")
        self.pause = button("Pause", lambda: self._send("pause"), tip="Switches the outputs off")
        self.resume = button("Resume", self._resume, "primary")
        self.skip = button("Skip step", lambda: self._send_if_sure("skip_step", "Skip step"))
        self.stop = button("Stop", lambda: self._send_if_sure("stop", "Stop"), "danger")
        self.dismiss = button("Dismiss", self._dismiss, tip="The session stays in the store")
        self.disconnected = button(
            "The cell is disconnected",
            lambda: self._send("give_up"),
            "danger",
            "Stops the attempts to switch off",
        )
        for each in (self.pause, self.resume):
            each.setMinimumWidth(84)
        controls = row(
            self.confirm,
            self.pause,
            self.resume,
            self.skip,
            self.stop,
            self.disconnected,
            self.dismiss,
        )
        self.body.addLayout(
            row(
                self.state,
                (column(self.step, self.origin, gap=0), 1),
                column(None, self.progress, self.timing, None, gap=5),
                controls,
                gap=20,
            )
        )
        self.body.addWidget(self.notice)

    def show_channel(self, channel: Channel) -> None:
        self._channel, status = channel, channel.status
        self.state.say(words(status.state), state_tone(status.state))
        self.step.setText(status.activity if status.state is State.STARTING else status.step_text)
        self.origin.setText(whereabouts(status, channel.session))
        left = f" · {duration(status.time_left_s)} left" if status.time_left_s is not None else ""
        self.timing.setText(f"{clock(status.time_s)}{left if channel.is_active else ''}")
        self.progress.setRange(0, 0 if status.state is State.STARTING else _STEPS)
        self.progress.setVisible(not status.manual)
        self.progress.setValue(round(_STEPS * (status.progress or 0)))
        text, tone = notice(status)
        self.notice.say(text, tone)
        self.notice.setVisible(bool(text))
        restyle(self, "tone", tone)
        self._offer_controls(status)

    def _offer_controls(self, status: RunStatus) -> None:
        state, session = status.state, self._context.feed.session
        can_restart = status.settled and session is not None and session.status in RESUMABLE
        self.confirm.setVisible(state is State.WAITING)
        self.pause.setVisible(state in (State.STARTING, State.RUNNING))
        self.pause.setEnabled(state is State.RUNNING)
        self.resume.setVisible(state is State.PAUSED or (can_restart and not status.manual))
        self.skip.setVisible(not (state.ended or status.manual))
        self.skip.setEnabled(state is State.RUNNING)
        self.stop.setVisible(not state.ended)
        self.disconnected.setVisible(state.ended and bool(status.outputs_unconfirmed))
        self.dismiss.setVisible(state.ended and not status.outputs_unconfirmed)

    def _send(self, command: str, channel: Channel | None = None) -> None:
        if channel := channel or self._channel:
            send: Callable[[], object] = getattr(channel.client, command)
            self._context.runs.command(words(command), send)

    def _send_if_sure(self, command: str, verb: str) -> None:
        channel = self._channel
        if channel is None or channel.status.simulated or channel.status.session is None:
            self._send(command)
            return
        text = f"{channel.status.channel} is at: {channel.status.step_text}"
        dialogs.confirm(self, f"{verb}?", text, verb, lambda: self._send(command, channel))

    def _resume(self) -> None:
        channel, session = self._channel, self._context.feed.session
        if channel is not None and not channel.is_active and session is not None:
            offer_resume(self, self._context, session, channel.status.db)
        else:
            self._send("resume")

    def _dismiss(self) -> None:
        if self._channel is not None:
            self._context.runs.dismiss(self._channel)
            self._context.watch_any()
