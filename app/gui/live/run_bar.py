"""The watched run's state, step and controls, and whatever it needs to tell the operator."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QProgressBar

from cellbench.app.engine.states import State
from cellbench.app.gui.amending.dialog import offer_change
from cellbench.app.gui.models.run_words import (
    notice,
    place,
    state_tone,
    step_title,
    whereabouts,
)
from cellbench.app.gui.sessions.learning import LearnButton
from cellbench.app.gui.shell.resuming import offer_resume
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.state.runs import Channel
from cellbench.app.gui.widgets import dialogs
from cellbench.app.gui.widgets.controls import button, menu_button
from cellbench.app.gui.widgets.labels import ElidedLabel, Label, restyle
from cellbench.app.gui.widgets.layout import Card, column, row
from cellbench.app.reports.wording import clock, duration, words

_STEPS = 1000


class RunBar(Card):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._channel: Channel | None = None
        self._stage: object = None
        self.state = Label(role="figure")
        self.state.setMinimumWidth(150)
        self.step = ElidedLabel(role="title")
        self.place = ElidedLabel()
        self.origin = ElidedLabel(role="caption", tone="muted")
        self.timing = Label(tone="muted")
        self.progress = QProgressBar()
        self.progress.setFixedWidth(230)
        self.notice = Label(role="heading", wrap=True)
        self.confirm = button("Continue", lambda: self._send("confirm"))
        self.pause = button("Pause", lambda: self._send("pause"), tip="Switches the outputs off")
        self.resume = button("Resume", self._resume)
        self.skip = button("Skip step", lambda: self._send_if_sure("skip_step", "Skip step"))
        self.stop = button("Stop", lambda: self._send_if_sure("stop", "Stop"), "danger")
        self.dismiss = button("Dismiss", self._dismiss, tip="The session stays in the store")
        self.end_watch = button(
            "End the watch", self._end_watch, tip="The cell is then no longer read or logged"
        )
        self.switch_off = button(
            "Switch off", self._switch_off, "primary", "Tells the instruments, and reads them back"
        )
        self.disconnected = button(
            "The cell is disconnected",
            lambda: self._send("give_up"),
            "danger",
            "Stops the attempts to switch off",
        )
        ends = {
            f"At the end of this {end}": partial(self._pause_after, end)
            for end in ("step", "cycle")
        }
        self.pause_later = menu_button("Pause later", ends, "flat")
        self.withdraw = button("Do not pause", lambda: self._send("resume"), "flat")
        self.change = button(
            "Change the run…", self._change, "flat", "Its protocol, its variables or its line"
        )
        self.learn = LearnButton(context, self)
        self.learn.setProperty("role", "flat")
        for each in (self.pause, self.resume):
            each.setMinimumWidth(84)
        controls = [self.confirm, self.pause, self.resume, self.skip, self.stop, self.end_watch]
        controls += [self.switch_off, self.disconnected, self.dismiss]
        plans = [self.pause_later, self.withdraw, self.change]
        # No state offers them all, and together they would widen the window beyond a small screen.
        for each in (*controls, *plans):
            each.hide()
        self.body.addLayout(
            row(
                self.state,
                (column(self.step, self.place, self.origin, gap=0), 1),
                column(None, self.progress, self.timing, None, gap=5),
                column(
                    None, row(None, *controls), row(None, self.learn, *plans, gap=0), None, gap=2
                ),
                gap=20,
            )
        )
        self.body.addWidget(self.notice)
        self.body.setContentsMargins(12, 4, 12, 4)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    def show_channel(self, channel: Channel) -> None:
        self._channel, status = channel, channel.status
        self.state.say(words(status.shown_state), state_tone(status.shown_state))
        self.step.setText(step_title(status))
        self.place.setText(place(status))
        self.origin.setText(whereabouts(status, channel.session))
        left = f" · {duration(status.time_left_s)} left" if status.time_left_s is not None else ""
        is_moving = channel.is_active and not status.is_stale
        self.timing.setText(f"{clock(status.time_s)}{left if is_moving else ''}")
        self.progress.setRange(0, 0 if status.state is State.STARTING else _STEPS)
        self.progress.setVisible(not status.manual)
        self.progress.setValue(round(_STEPS * (status.progress or 0)))
        text, tone = notice(status, channel.verdict)
        self.notice.say(text, tone)
        self.notice.setVisible(bool(text))
        restyle(self, "tone", tone)
        self._offer_controls(channel)

    def _offer_controls(self, channel: Channel) -> None:
        status, session = channel.status, self._context.feed.session
        state, may_be_on = status.state, bool(status.outputs_unconfirmed)
        can_restart = status.settled and session is not None and session.status.can_resume
        can_restart = can_restart and not (status.manual or may_be_on)
        is_planned = not (state.ended or status.manual or status.session is None)
        offered = {
            self.confirm: state is State.WAITING,
            self.pause: state in (State.STARTING, State.RUNNING),
            self.resume: state is State.PAUSED or can_restart,
            self.skip: not (state.ended or status.manual),
            self.stop: not state.ended,
            self.end_watch: bool(status.watching),
            self.switch_off: channel.is_left_on and may_be_on,
            self.disconnected: state.ended and may_be_on,
            self.dismiss: channel.may_go,
            self.pause_later: is_planned and state is State.RUNNING and not status.pause_after,
            self.withdraw: state is State.RUNNING and bool(status.pause_after),
            self.change: is_planned or can_restart,
        }
        # Qt would pass the focus to the next button, where a key meant for the last would resume.
        stage = (channel.client.id, state, status.watching, status.pause_after)
        if stage != self._stage:
            self._stage = stage
            if self.isAncestorOf(self.window().focusWidget()):
                self.setFocus()
        for control, is_offered in offered.items():
            control.setVisible(is_offered)
        restyle(self.change, "role", "primary" if status.is_stuck else "flat")
        self.pause.setEnabled(state is State.RUNNING)
        self.skip.setEnabled(state in (State.RUNNING, State.PAUSED))

    def _send(self, command: str, channel: Channel | None = None) -> None:
        if channel := channel or self._channel:
            send: Callable[[], object] = getattr(channel.client, command)
            self._context.runs.command(words(command), send)

    def _send_if_sure(self, command: str, verb: str) -> None:
        channel = self._channel
        if channel is None or channel.status.simulated or channel.status.session is None:
            self._send(command)
            return
        status = channel.status
        text = f"{status.channel} is at: {status.step_text or status.next_step_text}"
        dialogs.confirm(self, f"{verb}?", text, verb, lambda: self._send(command, channel))

    def _pause_after(self, end: str) -> None:
        if self._channel is not None:
            self._context.runs.command("Pause", partial(self._channel.client.pause, end))

    def _change(self) -> None:
        if (channel := self._channel) is not None and channel.status.session is not None:
            offer_change(self, self._context, channel.status.session, channel.status.db)

    def _resume(self) -> None:
        channel, session = self._channel, self._context.feed.session
        if channel is not None and not channel.is_active and session is not None:
            offer_resume(self, self._context, session, channel.status.db)
        else:
            self._send("resume")

    def _end_watch(self) -> None:
        channel, text = (
            self._channel,
            "The cell has not been seen to cool, and nothing will read it.",
        )
        dialogs.confirm(
            self, "End the watch?", text, "End the watch", lambda: self._send("stop", channel)
        )

    def _switch_off(self) -> None:
        if self._channel is not None:
            self._context.runs.switch_off(self._channel)

    def _dismiss(self) -> None:
        if self._channel is not None:
            self._context.runs.dismiss(self._channel)
            self._context.watch_any()
