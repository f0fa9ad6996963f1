"""What the board says of each channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from cellbench.app.gui.models import headlines
from cellbench.app.gui.models.run_words import notice, state_tone, step_title
from cellbench.app.gui.state.runs import Channel
from cellbench.app.gui.widgets.theme import Tone
from cellbench.app.reports.quantities import quantity
from cellbench.app.reports.wording import MISSING, duration, in_counting_order, number, words
from cellbench.app.services.attention import Concern
from cellbench.app.services.channels import LabChannel, unlisted
from cellbench.db.store.records import Session, Verdict

Words = tuple[str, Tone]
_NOTHING: Words = ("", "plain")


@dataclass(frozen=True)
class Tile:
    key: tuple[str, int]
    """A simulated bench may have several runs at once."""
    lab: LabChannel
    run: Channel | None
    concerns: tuple[Concern, ...] = ()
    """What nobody has acknowledged on this bench, the most urgent first."""
    is_looking: bool = False

    @property
    def name(self) -> str:
        return self.lab.name

    @property
    def is_simulated(self) -> bool:
        return self.run.status.simulated if self.run else self.lab.simulated

    @property
    def is_busy(self) -> bool:
        return self.run is not None and self.run.is_active

    @property
    def session(self) -> Session | None:
        return self.run.session if self.run else self.lab.last

    @property
    def cell(self) -> str:
        serial = self.session and self.session.cell_under_test
        status = self.run and self.run.status
        return serial or (status.cell_label or status.cell if status else "")

    @property
    def state(self) -> Words:
        if run := self.run:
            if run.status.outputs_unconfirmed:
                return "OUTPUT MAY BE ON", "critical"
            state = run.status.shown_state
            return _judged(words(state), state_tone(state), run.verdict)
        last = self.lab.last
        if self.is_looking or (last and last.status.is_live):
            return "Not known", "muted" if self.is_looking else "warning"
        if any(each.is_ending and each.session == last for each in self.concerns) and last:
            return words(last.status), state_tone(last.status)
        return ("Cannot be used", "warning") if self.lab.problem else ("Idle", "muted")

    @property
    def detail(self) -> Words:
        """The step, or else what the operator should know."""
        if run := self.run:
            status = run.status
            text, tone = notice(status)
            if status.state.ended and not text:
                text = run.session.name if run.session else ""
            is_news = tone in ("warning", "critical") or status.state.ended
            return (text if is_news else step_title(status)), "plain"
        if self.lab.problem:
            return self.lab.problem, "plain"
        if (last := self.lab.last) is None:
            return _NOTHING
        if last.status.is_live:
            return f"Session {last.number} is {last.status}, and is not found here.", "plain"
        return _judged(f"Last: {last.name}, {last.status}", "muted", self.lab.verdict)

    @property
    def progress(self) -> str:
        if not (self.run and self.is_busy) or (status := self.run.status).is_stale:
            return ""
        left = f"{duration(status.time_left_s)} left" if status.time_left_s is not None else ""
        return " · ".join(filter(None, (*map(words, status.repeats_in_words[:1]), left)))

    @property
    def readings(self) -> tuple[str, str, str, str]:
        """Voltage, current, temperature and the step's charge. Old ones are not shown."""
        if not self.run or not (status := self.run.status).is_read:
            return "", "", "", ""
        if status.is_stale or status.session is None:
            return MISSING, MISSING, MISSING, MISSING
        return (
            f"{number(status.voltage_V, 3)} V",
            quantity(status.current_A, "A", status.rated_Ah),
            f"{number(status.temperature_C, 1)} °C",
            quantity(status.step_charge_Ah, "Ah", status.rated_Ah),
        )

    @property
    def outcome(self) -> list[tuple[str, str]]:
        """What a session that has ended measured, by name."""
        figures, last, session = self.lab.figures, self.lab.last, self.session
        if any(self.readings) or not (figures and last and session and last.uid == session.uid):
            return []
        known = {
            "Capacity": (figures.capacity_Ah, "Ah"),
            "Resistance": (figures.resistance_ohm, "Ω"),
        }
        return [(name, quantity(*each)) for name, each in known.items() if math.isfinite(each[0])]

    @property
    def alarm(self) -> Words:
        run = self.run
        raised = [headlines.of_concern(each, self._origin(each.session)) for each in self.concerns]
        if run and run.status.is_read:
            unseen = {each.alarm.number for each in self.concerns if each.alarm}
            still = (each for each in run.alarms if each.number not in unseen)
            raised += (headlines.of_open_alarm(each, "", self.is_simulated) for each in still)
        if raised:
            worst = headlines.worst(raised)
            return worst.text + f" +{len(raised) - 1}" * (len(raised) > 1), worst.tone
        if not (run and run.status.is_read):
            return _NOTHING
        if run.why_blind:
            return "Alarms not known", "muted"
        unchecked = len(run.unchecked)
        return f"No alarm, {unchecked} not checked" if unchecked else "No alarm", "muted"

    @property
    def queued(self) -> Words:
        queue = self.lab.queue
        if not queue.waiting_count:
            return _NOTHING
        count = f"{queue.waiting_count} queued"
        return (count, "muted") if queue.is_going else (f"{count}, waiting for you", "warning")

    def _origin(self, session: Session) -> str:
        """An earlier cell's alarm must not pass for the present one's."""
        is_shown = self.session is not None and self.session.uid == session.uid
        return "" if is_shown else f"Session {session.number}: "

    def __str__(self) -> str:
        name = self.name + " (simulated)" * self.is_simulated
        lines = (name, self.cell, self.state[0], self.detail[0], self.progress)
        readings = " · ".join(filter(None, (*self.readings, *map(" ".join, self.outcome))))
        queue = self.lab.queue.in_words if self.lab.queue.tests else ""
        return "\n".join(filter(None, (*lines, readings, self.alarm[0], queue)))


def tiles_of(
    lab: Sequence[LabChannel],
    runs: Sequence[Channel],
    concerns: Sequence[Concern],
    is_looking: bool,
) -> list[Tile]:
    known = {each.name: each for each in lab}
    on: dict[str, list[Channel | None]] = {}
    for run in runs:
        known.setdefault(run.status.channel, unlisted(run.status))
        on.setdefault(run.status.channel, []).append(run)
    return [
        Tile(
            (name, index),
            known[name],
            run,
            tuple(each for each in concerns if each.session.bench == name),
            is_looking,
        )
        for name in sorted(known, key=in_counting_order)
        for index, run in enumerate(on.get(name, [None]))
    ]


def _judged(text: str, tone: Tone, verdict: Verdict) -> Words:
    if verdict is None:
        return text, tone
    return f"{text}: {verdict}", "good" if verdict == "pass" else "critical"
