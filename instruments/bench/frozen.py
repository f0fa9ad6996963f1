"""When a reading that repeats itself has frozen, and is not merely coarse or quiet.

Repeating proves nothing. It takes noise that has stopped, or something that must have moved it.
"""

import math
from collections import deque

from cellbench.instruments.bench.roles import InstrumentError

_SAME = 1e-9
_FROZEN_READINGS = 20
_NOISY_TURNS = 4
_TIMES_THE_LONGEST = 8
_UNANSWERED_STEPS = 4

COARSEST_V = 0.01
# The flattest part of a lithium iron phosphate curve, in volts for a whole charge.
_FLATTEST_V = 0.008
_LEADS_WARM_BY = 0.25
# Resistance times capacity. The stiffest power cells have twice this.
_STIFFEST_OHM_AH = 0.004

_ASSUMED_STEP_C = 0.25
_LEAST_MOVE_C = 0.2
_NOISE_STOPPED_S = 10.0
_SHOULD_HAVE_MOVED_S = 60.0
# A well-cooled 18650 cell at 1C. Smaller cells warm less, and larger ones no faster.
_WARMING_C, _WARMING_S, _WARMING_AH = 1.0, 2400.0, 2.5
_HEATING_MEAN_S = 120.0
_HIGHEST_RATE = 5.0
# How slowly a battery of that energy follows the air, at worst.
_LAG_S, _LAG_WH = 1800.0, 10.0
_AIR_WANDERS_C = 3.0


class Repeats:
    """One channel: for how long it has not changed, and what its changes were like.

    A coarse meter repeats itself honestly, so only noise of several digits counts as noise.
    """

    def __init__(self, name: str, unit: str, step: float | None = None) -> None:
        """`step` is the meter's resolution, if the bench file gives it."""
        self._name, self._unit, self._stated_step = name, unit, step
        self._value = self._time_s = math.nan
        self._digit = math.inf
        self._recent_sizes: deque[float] = deque(maxlen=_FROZEN_READINGS)
        self._last_change = self._turns = 0.0
        self._longest = 0
        self._calmer = False
        self.count = self._unanswered = 0
        self.dt_s = self.still_s = 0.0

    def digit(self, unseen: float) -> float:
        """`unseen` stands in until the reading has changed."""
        return self._stated_step or (unseen if self._digit == math.inf else self._digit)

    def expect_calm(self) -> None:
        """The noise so far may have been an output's ripple, which has now gone."""
        self._calmer = True

    def add(self, value: float, time_s: float, steady: bool) -> bool:
        """Whether it repeats the last. `steady`: no setpoint has just changed."""
        change, self.dt_s = value - self._value, time_s - self._time_s
        self._value, self._time_s = value, time_s
        if math.isnan(change):
            self.dt_s = 0.0
            return False
        if abs(change) < _SAME:
            self.count += 1
            self.still_s += self.dt_s
            return True
        self._digit = min(self._digit, abs(change))
        # A mean of a coarse meter's samples has a fine digit now and then, and no more noise.
        self._recent_sizes.append(abs(change))
        digit = self._stated_step or min(self._recent_sizes)
        large = min(abs(change), abs(self._last_change)) > 1.5 * digit
        turned = steady and large and change * self._last_change < 0
        self._turns = 0.0 if self._calmer else self._turns * 0.96 ** (self.count + 1) + turned
        self._last_change = change if steady else 0.0
        self._longest = max(self._longest, self.count)
        self.count, self.still_s, self._calmer = 0, 0.0, False
        self._unanswered = 0
        return False

    def expect_change(self, cause: str) -> None:
        """The last value repeated across a step that must show in it. A slow meter may miss one."""
        self._unanswered += 1
        if self._unanswered >= _UNANSWERED_STEPS:
            raise self.frozen(f"while {cause} changed {self._unanswered} times")

    def require_noise(self) -> None:
        enough = max(_FROZEN_READINGS, _TIMES_THE_LONGEST * self._longest)
        if self._turns >= _NOISY_TURNS and self.count >= enough:
            raise self.frozen("and its noise has stopped")

    def frozen(self, why: str) -> InstrumentError:
        return InstrumentError(
            f"{self._name} is frozen: it has been exactly {self._value:g} {self._unit} for "
            f"{self.count + 1} readings, {why}"
        )


class _Gap:
    """Between two measurements of one pack. Only the drop in the leads may change it."""

    def __init__(self, tolerance_A: float) -> None:
        self._tolerance_A, self._last_A = tolerance_A, math.nan
        self._level = (math.nan, math.nan)
        self._first: tuple[float, float] | None = None
        self._least_ohm, self._most_ohm = 0.0, math.inf

    def is_explained(self, gap_V: float, current_A: float, slack_V: float) -> bool:
        last_A, self._last_A = self._last_A, current_A
        if not self._is_same(current_A, last_A):
            # One meter may have read before this step, and the other after it.
            return True
        if not self._is_same(current_A, self._level[1]):
            self._level = (gap_V, current_A)
        slack_V += _LEADS_WARM_BY * abs(self._level[0])
        first_V, first_A = self._first = self._first or (gap_V, current_A)
        if not self._is_same(current_A, first_A):
            either_V = slack_V + _LEADS_WARM_BY * abs(first_V)
            ohms = [(gap_V - first_V + V) / (current_A - first_A) for V in (-either_V, either_V)]
            self._least_ohm = max(self._least_ohm, min(ohms))
            self._most_ohm = min(self._most_ohm, max(ohms))
        return abs(gap_V - self._level[0]) <= slack_V and self._least_ohm <= self._most_ohm

    def _is_same(self, current_A: float, other_A: float) -> bool:
        return abs(current_A - other_A) <= self._tolerance_A + 0.02 * abs(other_A)


class FrozenVoltage:
    """The voltage across `series` cells."""

    def __init__(self, name: str, series: int, tolerance_A: float, step_V: float | None) -> None:
        self.repeats = Repeats(name, "V", step_V)
        self._series, self._tolerance_A = series, tolerance_A
        self._moved_Ah, self._last_A = 0.0, math.nan
        self._gaps: dict[str, _Gap] = {}

    def check(
        self, voltage_V: float, current_A: float, time_s: float, steady: bool, span_Ah: float
    ) -> None:
        """`span_Ah` is the most that the battery holds, or infinite unless it should move."""
        repeats = self.repeats
        if not repeats.add(voltage_V, time_s, steady):
            self._moved_Ah = 0.0
            self._gaps.clear()
            return
        repeats.require_noise()
        if span_Ah < math.inf:
            self._moved_Ah += current_A * repeats.dt_s / 3600
        share = min(max(repeats.digit(math.inf) / self._series / _FLATTEST_V, 0.02), 0.5)
        if abs(self._moved_Ah) > share * span_Ah:
            raise repeats.frozen(f"while {abs(self._moved_Ah):.3g} Ah flowed")

    def feel_current(self, current_A: float, capacity_Ah: float) -> None:
        """Pulses leave no steady stretch in which to learn the noise, but each one must show."""
        step_A, self._last_A = abs(current_A - self._last_A) - self._tolerance_A, current_A
        least_V = step_A * self._series * _STIFFEST_OHM_AH / capacity_Ah
        if self.repeats.count and least_V > 2 * self.repeats.digit(COARSEST_V):
            self.repeats.expect_change("the current")

    def compare(self, other: str, gap_V: float, slack_V: float, current_A: float) -> None:
        """`gap_V` is between two measurements of the whole pack, one of which rests on this.

        `slack_V` is how far that gap may wander through the other meter.
        """
        if other not in self._gaps:
            self._gaps[other] = _Gap(self._tolerance_A)
        slack_V += 2 * max(self.repeats.digit(0.0), COARSEST_V)
        if not self._gaps[other].is_explained(gap_V, current_A, slack_V):
            self.contradict(f"{other} has moved")

    def contradict(self, evidence: str) -> None:
        if self.repeats.count >= _FROZEN_READINGS:
            raise self.repeats.frozen(f"while {evidence}")


class FrozenTemperature:
    """Works out the least that a change of the current or of the air must have moved it.

    A steady current proves nothing, since the cell may have settled.
    """

    def __init__(self, name: str, step_C: float | None) -> None:
        self._repeats = Repeats(name, "°C", step_C)
        self._heating_C = self._heating_then_C = self._warmed_C = 0.0
        self._air_then_C = math.nan
        self._followed_C = 0.0

    def check(self, temperature_C: float, time_s: float, steady: bool) -> None:
        if not self._repeats.add(temperature_C, time_s, steady):
            self._heating_then_C, self._air_then_C = self._heating_C, math.nan
            self._warmed_C = self._followed_C = 0.0
        elif self._repeats.still_s >= _NOISE_STOPPED_S:
            self._repeats.require_noise()

    def feel_current(self, cell_A: float, cell_Ah: float) -> None:
        rate, dt_s = min(abs(cell_A) / cell_Ah, _HIGHEST_RATE), self._repeats.dt_s
        settled_C = _WARMING_C * rate**2 * min(cell_Ah / _WARMING_AH, 1.0) ** (2 / 3)
        self._heating_C += (settled_C - self._heating_C) * dt_s / (dt_s + _HEATING_MEAN_S)
        change_C = settled_C - self._heating_then_C
        self._warmed_C += (change_C - self._warmed_C) * dt_s / (dt_s + _WARMING_S)
        self._require_less(self._warmed_C, "the current")

    def feel_air(self, air_C: float, energy_Wh: float) -> None:
        if math.isnan(self._air_then_C):
            self._air_then_C = air_C
        change_C = air_C - self._air_then_C
        if abs(change_C) > _AIR_WANDERS_C:
            lag_s = _LAG_S * max(energy_Wh / _LAG_WH, 1.0) ** (1 / 3)
            self._followed_C += change_C * self._repeats.dt_s / lag_s
            self._require_less(self._followed_C, "the chamber's air")

    def _require_less(self, move_C: float, cause: str) -> None:
        repeats = self._repeats
        unseen_C = max(_LEAST_MOVE_C, 2 * repeats.digit(_ASSUMED_STEP_C))
        if abs(move_C) > unseen_C and repeats.still_s >= _SHOULD_HAVE_MOVED_S:
            raise repeats.frozen(
                f"though {cause} should have moved it. Or its probe is off the cell, or is so "
                "coarse that its channel needs a 'resolution'"
            )
