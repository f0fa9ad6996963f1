"""What is said of a run."""

from collections.abc import Sequence
from dataclasses import replace

from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.app.engine.telling.message import Kind, Message
from cellbench.estimation.core.alarms import Alarm

OFF_AT_LAST = "Every output is now confirmed off."
_ENDINGS = {State.TRIPPED: Kind.TRIP, State.INTERRUPTED: Kind.INTERRUPTION}


class Wording:
    def __init__(self, status: RunStatus, cell_under_test: str) -> None:
        self._status, self._cell = status, cell_under_test

    def ending(self, alarms: Sequence[Alarm] = ()) -> Message | None:
        """None for a run that never began, unless it died or has left an output on."""
        status = self._status
        kind, what = _ENDINGS.get(status.state, Kind.FINISH), status.state.value
        lines = [status.reason, status.watching]
        if unconfirmed := status.outputs_unconfirmed:
            lines.append(unconfirmed * (unconfirmed not in status.reason))
            message = self._message(Kind.OUTPUT, f"{what}, and an output may be on", lines, alarms)
            if kind is not Kind.FINISH:
                message = replace(message, also=(*message.also, kind))
        else:
            message = self._message(kind, what, lines, alarms)
        if status.session is None and kind is not Kind.INTERRUPTION:
            return message if unconfirmed else None
        return replace(message, for_webhooks=_for_webhooks(status))

    def waiting(self, alarms: Sequence[Alarm]) -> Message:
        status = self._status
        what = "waits for the operator" if status.prompt else "paused, and waits for the operator"
        return self._message(Kind.WAIT, what, [status.prompt or status.reason], alarms)

    def alarmed(self, alarms: Sequence[Alarm]) -> Message:
        lines = [f"The run is {self._status.state}."]
        return self._message(Kind.ALARM, "critical alarm", lines, alarms)

    def overdue(self, warning: str) -> Message:
        message = self._message(Kind.OUTPUT, "interrupted, and an output may be on", [warning])
        return replace(message, also=(Kind.INTERRUPTION,))

    def off_at_last(self) -> Message:
        return self._message(Kind.OUTPUT, "outputs are off", [OFF_AT_LAST])

    def low_disk(self, free_bytes: int) -> Message:
        """The disk is real, whatever the run is."""
        status = self._status
        text = (
            f"The disk of {status.db} has {free_bytes / 2**20:.0f} MB free. "
            "Every run that is stored there trips when it is full."
        )
        title = "A disk is running low"
        return Message(Kind.DISK, title, text, False, status.db, status.session, status.time_s)

    def ping(self) -> Message:
        """It only says where a failure is entered."""
        return self._message(Kind.INTERRUPTION, "ping", [])

    def _message(
        self, kind: Kind, what: str, lines: list[str], alarms: Sequence[Alarm] = ()
    ) -> Message:
        status = self._status
        names = ", ".join(filter(None, [status.channel, self._cell]))
        lines = [
            *lines,
            *(_alarm_line(each) for each in alarms if each.evidence not in "".join(lines)),
            f"Channel: {status.channel}",
            f"Cell under test: {self._cell or 'not named'}",
            f"Session: {status.session or 'none yet'}",
        ]
        return Message(
            kind,
            f"{names}: {what}",
            "\n".join(filter(None, lines)),
            status.simulated,
            status.db,
            status.session,
            status.time_s,
            also=(Kind.ALARM,) * bool(alarms),
        )


def _for_webhooks(status: RunStatus) -> dict[str, object]:
    marker = "Simulated session" if status.simulated else "Session"
    summary = f"{marker} {status.session} on {status.channel}: {status.state}. {status.reason}"
    return {
        "session": status.session,
        "status": status.state,
        "reason": status.reason,
        "bench": status.channel,
        "simulated": status.simulated,
        "text": summary.strip(),
    }


def _alarm_line(alarm: Alarm) -> str:
    cell = f" of cell {alarm.cell}" if alarm.cell else ""
    ended = "" if alarm.end_s is None else ", since ended"
    found = f"Critical {alarm.kind} alarm{cell} at {alarm.time_s:.0f} s{ended}"
    return f"{found}: {alarm.evidence} {alarm.advice}".strip()
