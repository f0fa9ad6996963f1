"""Readings that arrive intact but cannot be true."""

import math

from cellbench.instruments.bench.power import PowerStage
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.bench.roles import InstrumentError
from cellbench.instruments.config.spec import BenchSpec, OutputRole

SETTLING_S = 1.0
_FROZEN_READINGS = 20
_NOISY_TURNS = 4
# The flattest part of a lithium iron phosphate curve, in volts for a whole charge.
_FLATTEST_V = 0.008


class FrozenVoltage:
    """Notices a voltage that repeats for longer than its noise or the moving charge allow.

    A coarse meter repeats itself honestly, so only noise of several digits counts as noise.
    """

    def __init__(self, series: int) -> None:
        self._series = series
        self._last_V = self._last_s = math.nan
        self._digit_V = math.inf
        self._last_step_V = 0.0
        self._turns = 0.0
        self._repeats = 0
        self._moved_Ah = 0.0

    def check(self, reading: Reading, time_s: float, steady: bool, span_Ah: float) -> None:
        """`steady`: no setpoint has just changed. `span_Ah`: infinite unless it should move."""
        step_V, elapsed_s = reading.voltage_V - self._last_V, time_s - self._last_s
        self._last_V, self._last_s = reading.voltage_V, time_s
        if step_V != 0:
            self._learn(step_V, steady)
            return
        self._repeats += 1
        if span_Ah < math.inf:
            self._moved_Ah += reading.current_A * elapsed_s / 3600
        share = min(max(self._digit_V / self._series / _FLATTEST_V, 0.02), 0.5)
        noisy = self._turns >= _NOISY_TURNS and self._repeats >= _FROZEN_READINGS
        if noisy or abs(self._moved_Ah) > share * span_Ah:
            raise InstrumentError(
                f"the voltage reading is frozen: it has been exactly {reading.voltage_V:g} V "
                f"for {self._repeats + 1} readings"
            )

    def _learn(self, step_V: float, steady: bool) -> None:
        if math.isnan(step_V):
            return
        self._digit_V = min(self._digit_V, abs(step_V))
        large = min(abs(step_V), abs(self._last_step_V)) > 1.5 * self._digit_V
        turned = steady and large and step_V * self._last_step_V < 0
        self._turns = self._turns * 0.96 ** (self._repeats + 1) + turned
        self._last_step_V = step_V if steady else 0.0
        self._repeats, self._moved_Ah = 0, 0.0


class ReadingChecks:
    """Compares readings with what the outputs were told to do."""

    def __init__(self, spec: BenchSpec, power: PowerStage, voltage_source: OutputRole | None):
        self._rules = spec.rules
        self._power = power
        self._voltage_source = voltage_source
        self._frozen = FrozenVoltage(spec.series)
        self._changes = -1
        self._wrong_since_s: float | None = None
        self._wrong_readings = 0
        # An offset from the very start is for the start checks, and must be readable to be tared.
        self._tared = False

    def check(self, reading: Reading, time_s: float) -> None:
        power = self._power
        steady, self._changes = self._changes == power.changes, power.changes
        moving = power.trip is not None and power.is_on("load") != power.is_on("supply")
        if power.is_on("supply") and self._near_ceiling(reading):
            moving = False
        span_Ah = power.trip.charge_max_Ah if power.trip and moving else math.inf
        self._frozen.check(reading, time_s, steady, span_Ah)

        if not (problem := self._current_problem(reading)):
            self._wrong_since_s, self._wrong_readings = None, 0
            return
        self._wrong_since_s = time_s if self._wrong_since_s is None else self._wrong_since_s
        self._wrong_readings += 1
        if self._wrong_readings >= 3 and time_s - self._wrong_since_s >= SETTLING_S:
            raise InstrumentError(problem)

    def compare_voltages(self, voltage_V: float) -> str:
        """What is wrong, if an output that is on sees another voltage than the bench's meter."""
        for role, group in self._power.groups.items():
            if group.on and role != self._voltage_source:
                own_V, _ = group.measure()
                # A supply that delivers nothing may float at its setpoint behind a diode.
                if abs(own_V - voltage_V) > self._rules.lead_drop_max_V + 0.02 * abs(own_V):
                    return (
                        f"the cell reads {voltage_V:.3f} V but the {role} sees {own_V:.3f} V: "
                        "a sense lead or a power lead is off"
                    )
        return ""

    def _near_ceiling(self, reading: Reading, slack_V: float = 0.0) -> bool:
        return (
            reading.voltage_V + slack_V >= 0.985 * self._power.groups["supply"].setpoint.voltage_V
        )

    def _current_problem(self, reading: Reading) -> str:
        power, measured_A = self._power, reading.current_A
        on = {role: group.setpoint.current_A for role, group in power.groups.items() if group.on}
        if not on:
            resting = abs(measured_A) <= self._rules.current_tolerance_A
            self._tared |= resting
            if resting or not self._tared:
                return ""
            return f"{measured_A:.3f} A flows at rest, with every output off"
        self._tared = True
        most_A = least_A = on.get("supply", 0.0) - on.get("load", 0.0)
        if "supply" in on and self._near_ceiling(reading, self._rules.lead_drop_max_V):
            least_A = -on.get("load", 0.0) - on["supply"]
        slack_A = self._rules.current_tolerance_A + 0.1 * max(on.values())
        if least_A - slack_A <= measured_A <= most_A + slack_A:
            return ""
        return (
            f"the current reads {measured_A:.3f} A where {most_A:.3f} A was set: "
            "a lead or fuse is open, an output has cut off, or the reading is frozen"
        )
