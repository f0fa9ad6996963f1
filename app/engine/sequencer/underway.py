"""A step or a repeat while it is under way."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cellbench.app.engine.checkpoint import LastStep, Passes, Tally
from cellbench.app.engine.protocol.program import Repeat
from cellbench.app.engine.protocol.steps import (
    TRENDS,
    Drive,
    End,
    Follow,
    Rest,
    SetChamber,
    Step,
    Unit,
    Watched,
)
from cellbench.app.engine.safety.own_limits import OwnLimits
from cellbench.app.engine.sequencer.count import Count
from cellbench.app.engine.sequencer.delivery import Delivery
from cellbench.app.engine.sequencer.ends import (
    TIME_SLACK_S,
    VOLTAGES,
    Target,
    backstops,
    implied_sign,
    target_value,
    voltage_limit_ends,
    watched_value,
)
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import Regulator
from cellbench.app.engine.sequencer.trends import at_rest, gauge_for
from cellbench.estimation.core import columns
from cellbench.estimation.core.units import in_words
from cellbench.instruments.bench.readout import Reading

_SAME_CURRENT_C_RATE = 0.02
# A supply that has begun to hold gives less than it was set to, whatever the meter reads.
_CUT_BACK_SHARE = 0.97


class Met(NamedTuple):
    """Why something is over."""

    text: str
    on: tuple[Watched, ...] = ()


class Underway:
    def __init__(
        self,
        ends: Sequence[End],
        tally: Tally,
        envelope: Envelope,
        direction: int,
        reading: Reading,
        count: Count,
    ) -> None:
        self.tally, self._count = tally, count
        trends = [end for end in ends if end.watched in TRENDS]
        ends = [end for end in ends if end.is_level]
        values = [target_value(end, envelope) for end in ends]
        # A revision leaves some signs open, and the first release's checkpoints can have too many.
        tally.signs = tuple(
            kept
            or implied_sign(
                end, direction, watched_value(end.watched, tally, reading, count) < value
            )
            for end, value, kept in zip(
                ends, values, (*tally.signs, *[0] * len(ends)), strict=False
            )
        )
        self.targets = [
            Target(end.watched, value, sign, end.text, end.group)
            for end, value, sign in zip(ends, values, tally.signs, strict=True)
        ]
        self._gauges = {
            Target(end.watched, end.amount.value, end.sign, end.text, end.group): gauge_for(end)
            for end in trends
        }
        groups: dict[object, list[Target]] = {}
        for target in (*self.targets, *self._gauges):
            groups.setdefault(target.group or target, []).append(target)
        self._groups = list(groups.values())
        self.duration_s = self._soonest(Watched.TIME)

    def is_met(self, target: Target, reading: Reading) -> bool:
        if self._gauges and target in self._gauges:
            value = self._gauges[target].value
        else:
            value = watched_value(target.watched, self.tally, reading, self._count)
        return target.sign * (value - target.value) >= 0

    def met(
        self, reading: Reading, is_doubted: Callable[[Target], bool] = lambda _: False
    ) -> Met | None:
        """The first end that is met, in the protocol's words."""
        for group in self._groups:
            for target in group:
                if not self.is_met(target, reading) or is_doubted(target):
                    break
            else:
                text = " and ".join(target.text for target in group)
                return Met(text, tuple(target.watched for target in group))
        return None

    def time_to_joint_end_s(self, ago_s: float = 0.0) -> float:
        """Until the next of the times that are joined to another end by 'and'."""
        clocks = {Watched.TIME: self.tally.elapsed_s, Watched.HELD: self.tally.held_s or 0.0}
        left_s = (
            t.value - clocks[t.watched] + ago_s
            for t in self.targets
            if t.group and t.watched in clocks
        )
        return min((each for each in left_s if each > TIME_SLACK_S), default=math.inf)

    def _soonest(self, clock: Watched) -> float:
        alone = (each.value for each in self.targets if each.watched is clock and not each.group)
        return min(alone, default=math.inf)


class ActiveStep(Underway):
    def __init__(
        self, step: Step, tally: Tally, envelope: Envelope, reading: Reading, count: Count
    ) -> None:
        self.step, self.text = step, step.text
        self.own_limits = OwnLimits(step.bounds, envelope, reading) if step.bounds else None
        self.envelope = envelope = envelope.narrowed(step.bounds)
        self.regulator = Regulator(step.action, envelope, reading, tally.elapsed_s)
        self.period_s = envelope.sample_period_s(step)
        direction, hold_V = self.regulator.direction, self.regulator.hold_V
        directions = [+1, -1] if isinstance(step.action, Follow) else [direction] * abs(direction)
        # A hold keeps the pack and each of its cells within their limits by itself.
        ends = [*step.ends, *(backstops(step.ends, directions, envelope) if hold_V is None else ())]
        ends += voltage_limit_ends(direction, envelope) if step.measures else []
        ends = list(map(at_rest, ends)) if isinstance(step.action, Rest) else ends
        super().__init__(ends, tally, envelope, direction, reading, count)
        self._runs_out = "the end of the ramp" if self.regulator.ramp else "the end of the profile"
        if isinstance(step.action, Follow):
            self.duration_s = min(self.duration_s, step.action.profile.duration_s)
        elif self.regulator.ramp:
            self.duration_s = min(self.duration_s, self.regulator.ramp.duration_s)
        self._hold_for_s = self._soonest(Watched.HELD)
        self._times_its_hold = any(end.watched is Watched.HELD for end in step.ends)
        self._before = None if tally.elapsed_s else reading
        self._full_or_empty_A = envelope.pack.rated_Ah / 100
        self._holds_to_soc = hold_V is not None and any(
            end.watched is Watched.SOC for end in step.ends
        )
        # A bench's tolerance may exceed every current of a coin cell.
        self._same_within_A = min(
            envelope.tolerance_A, _SAME_CURRENT_C_RATE * envelope.pack.rated_Ah
        )

    @property
    def time_left_s(self) -> float:
        tally = self.tally
        hold_s = math.inf if tally.held_s is None else self._hold_for_s - tally.held_s
        return min(self.duration_s - tally.elapsed_s, hold_s)

    @property
    def awaits_its_hold(self) -> bool:
        return self._times_its_hold and self.tally.held_s is None

    def take_over(self, earlier: "ActiveStep") -> None:
        """What the same step had seen before the protocol was revised."""
        if earlier.step.text == self.step.text and earlier.tally.inputs == self.tally.inputs:
            self._before = earlier._before
            self._gauges = {key: earlier._gauges.get(key, own) for key, own in self._gauges.items()}

    def met_already(self, reading: Reading) -> Met | None:
        """An end that a reading from before the step shows to be met, so that it is skipped."""

        def is_doubted(target: Target) -> bool:
            if target.watched not in VOLTAGES:
                return target.watched is Watched.CURRENT
            if self.regulator.hold_V is not None:
                return True
            # Under a gentler current than the last, the voltage would fall back from its end.
            change_A = self.regulator.setpoint(reading, 0.0, self.period_s).current_A
            return target.sign * (change_A - reading.current_A) < -self._same_within_A

        return self.met(reading, is_doubted)

    def ended(self, reading: Reading, dt_s: float, delivery: Delivery) -> Met | None:
        action = self.step.action
        for gauge in self._gauges.values():
            if delivery.ramping and self.regulator.direction:
                gauge.restart()
            else:
                gauge.add(reading, dt_s)
        if self.awaits_its_hold and self._has_reached_hold(reading, delivery):
            self.tally.held_s = 0.0
        if met := self.met(reading, delivery.could_fake):
            return met
        if self.tally.elapsed_s + TIME_SLACK_S >= self.duration_s:
            return Met(self._runs_out, (Watched.TIME,))
        if isinstance(action, SetChamber) and action.within_C is not None:
            air_C = reading.extras.get(columns.AMBIENT_TEMPERATURE, reading.temperature_C)
            if abs(air_C - action.temperature.value) <= action.within_C:
                return Met("the chamber is at temperature")
        if self._has_tapered_to_nothing(reading, delivery):
            return Met("the held voltage takes no more charge", (Watched.CURRENT,))
        return None

    def interrupt(self) -> None:
        """The readings before a pause or a probe say nothing of those after it."""
        self._before = None
        for gauge in self._gauges.values():
            gauge.restart()

    def outcome(self, reading: Reading, met: Met) -> LastStep:
        """A step that none of its ends has ended, as when it is skipped, has measured nothing."""
        if not met.on:
            return LastStep(voltage_V=float(reading.voltage_V))
        tally, before, ohm = self.tally, self._before, None
        is_whole = Watched.TIME in met.on or not self.step.measures
        if before and is_whole and abs(reading.current_A - before.current_A) > self._same_within_A:
            ohm = (reading.voltage_V - before.voltage_V) / (reading.current_A - before.current_A)
        return LastStep(
            *(float(tally.charge_Ah), float(tally.energy_Wh), round(tally.elapsed_s, 6)),
            voltage_V=float(reading.voltage_V),
            resistance_ohm=float(ohm) if ohm and ohm > 0 else None,
            ended_on=tuple(each.ending for each in met.on),
        )

    def _has_reached_hold(self, reading: Reading, delivery: Delivery) -> bool:
        hold_V = self.regulator.hold_V
        if hold_V is None or delivery.short_of_hold or not self.tally.elapsed_s:
            return False
        is_there = delivery.direction * (reading.voltage_V - hold_V) >= -1e-4 * hold_V
        is_cut_back = abs(reading.current_A) < _CUT_BACK_SHARE * delivery.asked_A
        return is_there or (is_cut_back and delivery.can_taper)

    def _has_tapered_to_nothing(self, reading: Reading, delivery: Delivery) -> bool:
        nothing = self._holds_to_soc and abs(reading.current_A) <= self._full_or_empty_A
        return nothing and delivery.can_taper and not self._is_set_that_low()

    def _is_set_that_low(self) -> bool:
        action = self.step.action
        if not isinstance(action, Drive):
            return False
        per_C = 100 * self._full_or_empty_A if action.amount.unit is Unit.C_RATE else 1.0
        return action.amount.value * per_C <= 2 * self._full_or_empty_A


class ActiveRepeat(Underway):
    def __init__(
        self,
        repeat: Repeat,
        tally: Tally,
        passes: Passes,
        envelope: Envelope,
        reading: Reading,
        count: Count,
    ) -> None:
        self.repeat = repeat
        self.passes = passes
        self.cut_short = False
        """Set to make the present pass the last."""
        envelope = envelope.narrowed(repeat.bounds)
        super().__init__(repeat.ends, tally, envelope, 0, reading, count)
        directions = [target.sign for target in self.targets if target.watched is Watched.SOC]
        self._backstops = [
            Target(end.watched, target_value(end, envelope), end.sign, end.text)
            for end in backstops(repeat.ends, directions, envelope)
        ]
        self._fade = [end for end in repeat.ends if end.watched is Watched.CAPACITY]

    def ended(self, reading: Reading, step: ActiveStep | None, delivery: Delivery) -> Met | None:
        passes, charge_Ah = self.passes, self.tally.charge_Ah
        passes.highest_Ah = max(passes.highest_Ah, charge_Ah)
        passes.lowest_Ah = min(passes.lowest_Ah, charge_Ah)
        for target in () if step and step.regulator.hold_V is not None else self._backstops:
            if step and step.own_limits and target.watched is Watched.VOLTAGE:
                target = target._replace(value=step.envelope.voltage_limit_V(target.sign))
            if self.is_met(target, reading):
                return Met(target.text, (target.watched,))
        return self.met(reading, delivery.could_fake)

    @property
    def is_last_pass(self) -> bool:
        count = self.repeat.count
        return self.cut_short or (count is not None and self.passes.done + 1 >= count)

    def finish_pass(self) -> str:
        """Counts a pass, and says why there is no next one, if there is none."""
        passes, last = self.passes, self.is_last_pass
        swing_Ah = passes.highest_Ah - passes.lowest_Ah
        passes.done += 1
        passes.began_s = self.tally.elapsed_s
        passes.best_swing_Ah = max(passes.best_swing_Ah, swing_Ah)
        passes.highest_Ah = passes.lowest_Ah = self.tally.charge_Ah
        for end in self._fade:
            scale_Ah = passes.best_swing_Ah if end.amount.unit is Unit.FRACTION else 1.0
            if swing_Ah < end.amount.value * scale_Ah:
                return f"{end.text}, at {in_words(swing_Ah, 'Ah')}"
        return "its count" if last else ""
