"""A protocol on the cell's model: how long it takes, and what would go wrong."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from cellbench.app.engine.dry_run.model_bench import ModelBench
from cellbench.app.engine.protocol.steps import (
    Drive,
    Follow,
    Protocol,
    Repeat,
    Step,
    Unit,
    Watched,
)
from cellbench.app.engine.safety.battery_trips import trip_limits
from cellbench.app.engine.safety.suitability import unsuitable
from cellbench.app.engine.safety.trips import Trip
from cellbench.app.engine.sequencer.ends import watched_value
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import OFF, Setpoint
from cellbench.app.engine.sequencer.sequencer import SKIPPED, EndlessRepeat, Sequencer, StalledHold
from cellbench.app.engine.sequencer.underway import ActiveRepeat, ActiveStep
from cellbench.db.store import records
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.instruments.config.spec import BenchSpec

MAX_INTERVALS = 300_000
_SOC_AN_INTERVAL = 0.004
_SAME_SOC = 1e-3
_STILL_FOR_S = 2 * 86400.0


@dataclass(frozen=True)
class Problem:
    line: int
    """0 stands for the whole protocol."""
    message: str
    blocks_run: bool = False
    """A setpoint is beyond the cell or the bench, so `run` refuses the protocol."""
    endless: bool = False
    """The step on this line can never end."""

    def __str__(self) -> str:
        return f"line {self.line}: {self.message}" if self.line else self.message


@dataclass(frozen=True)
class DryRun:
    duration_s: float
    problems: tuple[Problem, ...]
    preview: Samples = field(default_factory=lambda: Samples([], [], []))
    """The model's log, with its SOC. It ends where a repeat's passes have become alike."""
    whole: bool = False
    """Whether `duration_s` covers every step to its own end."""


def dry_run(
    protocol: Protocol,
    cell: Cell,
    bench: BenchSpec,
    soc0: float | None = None,
    progress: Progress = no_progress,
    max_intervals: int = MAX_INTERVALS,
) -> DryRun:
    """Without `soc0`, the cell starts as a simulated bench's does, or else half full."""
    envelope = Envelope(cell, bench)
    if mistakes := unsuitable(protocol, envelope):
        texts = ((each.line, f"{each.message} {each.suggestion}".strip()) for each in mistakes)
        return DryRun(0.0, tuple(Problem(line, text, blocks_run=True) for line, text in texts))
    if soc0 is None:
        soc0 = bench.simulation.soc if bench.simulated else 0.5
    return _Rehearsal(protocol, envelope, soc0).run(progress, max_intervals)


class _Rehearsal:
    """The sequencer's stage. Intervals grow while nothing is about to happen."""

    def __init__(self, protocol: Protocol, envelope: Envelope, soc0: float) -> None:
        self._envelope = envelope
        self._last_line = protocol.steps()[-1].line
        self._model = ModelBench(envelope, soc0)
        self._sequencer = Sequencer(protocol, envelope, self, soc0)
        self._trips = trip_limits(envelope)
        self._reading = self._model.step(OFF, 0.0)
        self._time_s = self._skipped_s = self._still_s = 0.0
        self._stride_s = 0.0
        self._gaps: list[float] = []
        self._pass_ends: dict[int, tuple[int, float, float, float]] = {}
        self._problems: dict[tuple[int, str], Problem] = {}
        self._ran: set[int] = set()
        self._rows: list[tuple[float, float, float, float]] = []
        self._whole = True

    def run(self, progress: Progress, max_intervals: int) -> DryRun:
        sequencer = self._sequencer
        self._keep_row()
        try:
            for count in range(max_intervals):
                if sequencer.finished:
                    break
                if count % 2000 == 0:
                    line = sequencer.active.step.line if sequencer.active else 0
                    progress(max(count / max_intervals, line / (self._last_line + 1)), "Dry run")
                self._interval()
            else:
                self._report(0, "long", "The protocol is too long to check to its end.")
        except StalledHold as error:
            self._report(0, "trip", f"The run would trip. {error}")
        except EndlessRepeat as error:
            self._report(error.line, "endless", str(error))
        time_s, voltage_V, current_A, soc = zip(*self._rows, strict=True)
        problems = [
            problem
            for (line, topic), problem in sorted(self._problems.items())
            if not (topic == "skipped" and line in self._ran)
        ]
        preview = Samples(time_s, voltage_V, current_A, extras={columns.SOC: soc})
        return DryRun(self._time_s + self._skipped_s, tuple(problems), preview, self._whole)

    def record_step(self, step: records.StepRecord) -> None:
        self._stride_s, self._gaps, self._still_s = 0.0, [], 0.0
        if step.end_reason.startswith(SKIPPED):
            end = step.end_reason.removeprefix(SKIPPED)
            if not end.casefold().endswith(("vmax", "vmin")):
                message = f"The step is skipped: {end!r} is met before it starts."
                self._problems[step.line, "skipped"] = Problem(step.line, message)
        elif step.end_s is not None:
            self._ran.add(step.line)

    def note(self, kind: str, message: str) -> None:
        pass

    def set_relays(self, closed: Mapping[str, bool]) -> None:
        self._model.set_relays(closed)

    def set_chamber(self, temperature_C: float) -> None:
        self._model.chamber_C = temperature_C

    def ask_operator(self, prompt: str) -> None:
        self._sequencer.end_step(self._time_s, "the operator went on")

    def pass_finished(self, repeat: ActiveRepeat) -> None:
        """Once a pass leaves the cell as it found it, the rest are multiplied out."""
        tally, done = repeat.tally, repeat.passes.done
        now = (done, self._model.soc, self._reading.voltage_V, self._reading.temperature_C)
        before = self._pass_ends.get(tally.index)
        self._pass_ends[tally.index] = now
        if before is None or before[0] != done - 1 or abs(before[3] - now[3]) > 0.01:
            return
        pass_s = tally.elapsed_s - repeat.passes.began_s
        by_time = (repeat.duration_s - tally.elapsed_s) / pass_s if pass_s else math.inf
        left = min((repeat.repeat.count or math.inf) - done - 1, by_time)
        drift = abs(now[1] - before[1])
        swing = (
            repeat.passes.highest_Ah - repeat.passes.lowest_Ah
        ) / self._envelope.pack.capacity_Ah
        # A wide cycle is pinned by its voltage ends; a narrow one may creep, pass by pass.
        pinned = swing > 0.1 and drift < _SAME_SOC and self._has_voltage_ends(repeat)
        steady = drift * min(left, 1e6) < _SAME_SOC and abs(now[2] - before[2]) < 1e-4
        if left >= 1 and (pinned or steady):
            self._multiply_out(repeat, left, pass_s)

    def _has_voltage_ends(self, repeat: ActiveRepeat) -> bool:
        body = self._sequencer.instructions[repeat.tally.index : repeat.repeat.after]
        steps = (each for each in body if isinstance(each, Step))
        return any(end.watched is not Watched.TIME for step in steps for end in step.ends)

    def _multiply_out(self, active: ActiveRepeat, left: float, pass_s: float) -> None:
        repeat = active.repeat
        if left == math.inf:
            self._report(repeat.line, "endless", _why_endless(repeat))
        else:
            self._skipped_s += left * pass_s
            for each in self._sequencer.repeats:
                each.tally.elapsed_s += left * pass_s
        active.cut_short = True

    def _interval(self) -> None:
        sequencer, before = self._sequencer, self._reading
        if sequencer.active is None:
            sequencer.move_on(self._time_s, before, 0.0)
        if (active := sequencer.active) is None:
            return
        dt_s = self._choose_interval_s(active)
        setpoint = sequencer.setpoint(before, dt_s)
        self._reading = reading = self._model.step(setpoint, dt_s)
        self._time_s += dt_s
        sequencer.count(reading, dt_s, dt_s)
        self._keep_row()
        self._check_power(active, setpoint)
        try:
            self._trips.check(reading, setpoint, dt_s)
        except Trip as trip:
            line = active.step.line
            passed = self._problems.pop((line, "limit"), None)
            advice = f" {self._end_at_limit(setpoint)}" if passed else ""
            self._report(line, "trip", f"The run would trip. {trip}{advice}")
            # Going on from a cell past its limits would only report echoes of this.
            sequencer.abandon()
            return
        self._note_excursion(active, setpoint)
        self._check_standstill(active, before.voltage_V, dt_s)
        sequencer.move_on(self._time_s, reading, dt_s)

    def _choose_interval_s(self, active: ActiveStep) -> float:
        reading, soc, last_s = self._reading, self._sequencer.soc, self._stride_s
        limits, action = self._envelope.limits, active.step.action
        gaps = [
            target.sign * (target.value - watched_value(target.watched, each.tally, reading, soc))
            for each in (active, *self._sequencer.repeats)
            for target in each.targets
            if target.watched is not Watched.TIME
        ]
        gaps += [limits.voltage_max_V - reading.voltage_V, reading.voltage_V - limits.voltage_min_V]
        stride_s = 2 * last_s
        for gap, last_gap in zip(gaps, self._gaps, strict=False):
            if last_gap > gap > 1e-6:
                stride_s = min(stride_s, 0.5 * last_s * gap / (last_gap - gap))
        if reading.current_A:
            hour_share = _SOC_AN_INTERVAL * self._envelope.pack.capacity_Ah / abs(reading.current_A)
            stride_s = min(stride_s, 3600 * hour_share)
        for end in active.step.ends:
            stride_s = min(stride_s, end.window_s / 5 or math.inf)
        if isinstance(action, Follow):
            steady_s = action.profile.steady_for_s(active.tally.elapsed_s)
            stride_s = min(stride_s, steady_s, 10 * active.period_s)
        elif not self._model.is_chamber_steady:
            stride_s = min(stride_s, 10.0)
        self._gaps, self._stride_s = gaps, max(stride_s, self._sequencer.interval_s())
        return min(self._stride_s, self._sequencer.time_to_deadline_s())

    def _check_power(self, active: ActiveStep, setpoint: Setpoint) -> None:
        action, reading = active.step.action, self._reading
        if isinstance(action, Drive) and action.amount.unit in (Unit.WATT, Unit.OHM):
            most_A = self._envelope.most_current_A(action.direction, reading.voltage_V)
            if action.amount.value and abs(setpoint.current_A) >= 0.999 * most_A:
                message = f"The step falls short of its setpoint, at the limit of {most_A:.4g} A."
                self._report(active.step.line, "capped", message, whole=True)

    def _note_excursion(self, active: ActiveStep, setpoint: Setpoint) -> None:
        """Past an operating limit and short of the trip, with no end that stops there."""
        direction = setpoint.direction
        limit_V = self._envelope.voltage_limit_V(direction)
        if setpoint.hold_V is not None or direction * (self._reading.voltage_V - limit_V) <= 0:
            return
        underway = (active, *self._sequencer.repeats)
        if not any(each.met(self._reading, self._sequencer.soc) for each in underway):
            message = f"The voltage passes the cell's limit. {self._end_at_limit(setpoint)}"
            self._report(active.step.line, "limit", message, whole=True)

    def _end_at_limit(self, setpoint: Setpoint) -> str:
        return f"Add 'or until {self._envelope.voltage_limit_V(setpoint.direction):g} V'."

    def _check_standstill(self, active: ActiveStep, last_V: float, dt_s: float) -> None:
        reading = self._reading
        idle = abs(reading.current_A) < 1e-5 * self._envelope.pack.capacity_Ah
        self._still_s += dt_s if idle and abs(reading.voltage_V - last_V) < 1e-4 else -self._still_s
        if self._still_s > _STILL_FOR_S and self._sequencer.time_to_deadline_s() == math.inf:
            message = (
                f"The step can never end: the model comes to rest at {reading.voltage_V:.3f} V "
                f"and {reading.temperature_C:.0f} °C. Add a time, as in 'for 2 hours or until'."
            )
            self._report(active.step.line, "standstill", message)
            self._skipped_s -= self._still_s
            self._sequencer.end_step(self._time_s, "never")

    def _report(self, line: int, topic: str, message: str, whole: bool = False) -> None:
        self._problems.setdefault(
            (line, topic), Problem(line, message, endless=topic == "standstill")
        )
        self._whole &= whole

    def _keep_row(self) -> None:
        if not self._skipped_s > 0:
            reading = self._reading
            self._rows.append((self._time_s, reading.voltage_V, reading.current_A, self._model.soc))


def _why_endless(repeat: Repeat) -> str:
    if any(end.watched is Watched.CAPACITY for end in repeat.ends):
        return (
            "The model does not age, so it cannot tell when this repeat ends. "
            "Add a count, as in 'Repeat 500 times or until'."
        )
    return "The repeat can never end: every pass leaves the cell as it found it. Add a count."
