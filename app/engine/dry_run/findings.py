"""What the dry run finds wrong, once for each line and topic."""

import math

from cellbench.app.engine.dry_run import advice
from cellbench.app.engine.protocol.steps import Drive, Rest, Unit, Watched
from cellbench.app.engine.sequencer.ends import VOLTAGES
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import Setpoint
from cellbench.app.engine.sequencer.sequencer import SKIPPED, Sequencer
from cellbench.app.engine.sequencer.underway import ActiveStep
from cellbench.db.store import records
from cellbench.instruments.bench.readout import Reading

# No cell gives back all of its charge, and no supply and load agree better than this.
_CHARGE_DOUBT = 0.001
_LEAST_DOUBT_SOC = 0.01
_RUNS_ON_AFTER = ("skipped", "capped", "limit", "doubt")


class Findings:
    def __init__(self, sequencer: Sequencer, envelope: Envelope) -> None:
        self._sequencer, self._envelope = sequencer, envelope
        self.messages: dict[tuple[int, str], str] = {}
        """By line and topic."""
        self._ran: set[int] = set()

    @property
    def leave_duration_known(self) -> bool:
        return all(topic in _RUNS_ON_AFTER for _, topic in self.messages)

    def worth_telling(self) -> list[tuple[int, str, str]]:
        """Line, topic and message."""
        is_certain = any(topic in ("trip", "limit") for _, topic in self.messages)
        return [
            (line, topic, message)
            for (line, topic), message in sorted(self.messages.items())
            if not ((topic == "skipped" and line in self._ran) or (topic == "doubt" and is_certain))
        ]

    def report(self, line: int, topic: str, message: str) -> None:
        self.messages.setdefault((line, topic), message)

    def step_ended(self, step: records.StepRecord) -> None:
        end = step.end_reason.removeprefix(SKIPPED)
        if end == step.end_reason:
            self._ran.add(step.line)
        # The model never warms, so it has never to wait until it is cool.
        elif not end.casefold().endswith(("vmax", "vmin")) and not self._is_cooling():
            self.report(
                step.line, "skipped", f"The step is skipped: {end!r} is met before it starts."
            )

    def tripped(
        self, active: ActiveStep, setpoint: Setpoint, reading: Reading, cause: str, time_s: float
    ) -> None:
        message = f"The run would trip after {_hours(time_s)}. {cause}"
        # An end on the limit is no remedy if a single sample goes from short of it to the trip.
        foreseeable = self.messages.pop((active.step.line, "limit"), None)
        if foreseeable and self._is_past_limit(active, setpoint, reading):
            message += f" {self._remedy(active, setpoint.direction)}"
        self.report(active.step.line, "trip", message)

    def paused(self, line: int, reason: str, time_s: float) -> None:
        self.report(line, "pause", f"The run would pause after {_hours(time_s)}. {reason}")

    def check_power(self, active: ActiveStep, setpoint: Setpoint, reading: Reading) -> None:
        action = active.step.action
        if isinstance(action, Drive) and action.amount.unit in (Unit.WATT, Unit.OHM):
            most_A = self._envelope.most_current_A(action.direction, reading.voltage_V)
            if action.amount.value and abs(setpoint.current_A) >= 0.999 * most_A:
                message = f"The step falls short of its setpoint, at the limit of {most_A:.4g} A."
                self.report(active.step.line, "capped", message)

    def check_voltage(self, active: ActiveStep, setpoint: Setpoint, reading: Reading) -> None:
        """Past an operating limit and short of the trip, with no end that stops there."""
        if self._is_past_limit(active, setpoint, reading) and not any(
            target.watched in VOLTAGES and not target.group and each.is_met(target, reading)
            for each in (active, *self._sequencer.repeats)
            for target in each.targets
        ):
            remedy = self._remedy(active, setpoint.direction)
            self.report(active.step.line, "limit", f"The voltage passes the cell's limit. {remedy}")

    def check_room(
        self, active: ActiveStep, reading: Reading, soc: float, charged_Ah: float, time_s: float
    ) -> None:
        """`charged_Ah` has gone in since anything last tied the count of charge to the cell."""
        envelope, pack = self._envelope, self._envelope.pack
        doubt = _CHARGE_DOUBT * charged_Ah / (pack.capacity_Ah * envelope.batteries.count)
        is_told = (active.step.line, "doubt") in self.messages
        if is_told or doubt < _LEAST_DOUBT_SOC or not reading.current_A:
            return
        direction = int(math.copysign(1, reading.current_A))
        worst = soc + direction * doubt
        worst_V = reading.voltage_V + pack.ocv(worst) - pack.ocv(soc)
        if not 0 <= worst <= 1 or direction * (worst_V - envelope.voltage_limit_V(direction)) > 0:
            message = (
                f"It cannot be told whether the voltage stays within its limit after "
                f"{_hours(time_s)}: an error of {100 * _CHARGE_DOUBT:g} % in the charge of each "
                f"pass would take it there. {self._remedy(active, direction)}"
            )
            self.report(active.step.line, "doubt", message)

    def _is_cooling(self) -> bool:
        active = self._sequencer.active
        targets = active.targets if active and isinstance(active.step.action, Rest) else ()
        return any(each.watched is Watched.TEMPERATURE and each.sign < 0 for each in targets)

    def _is_past_limit(self, active: ActiveStep, setpoint: Setpoint, reading: Reading) -> bool:
        """A hold takes over at the sample that passes its voltage, as an end does."""
        direction = setpoint.direction
        past_V = direction * (reading.voltage_V - self._envelope.voltage_limit_V(direction))
        return active.regulator.hold_V is None and past_V > 0

    def _remedy(self, active: ActiveStep, direction: int) -> str:
        repeats, instructions = self._sequencer.repeats, self._sequencer.protocol.instructions
        return advice.stay_within_limit(
            active.step, direction, repeats, instructions, self._envelope
        )


def _hours(time_s: float) -> str:
    hours = time_s / 3600
    if hours < 0.1:
        return f"{time_s:.3g} s"
    return f"{hours:.0f} h" if hours >= 100 else f"{hours:.3g} h"
