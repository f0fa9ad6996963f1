"""Watches every channel that a limit rests on for a reading that has frozen."""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.limits import Limits
from cellbench.estimation.core import columns
from cellbench.estimation.switched_banks import labels
from cellbench.instruments.bench.frozen import COARSEST_V, FrozenTemperature, FrozenVoltage, Repeats
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.config.spec import BenchSpec

# A cell file's default for the charge that may move one way, with its margin.
_SPAN_OVER_CAPACITY = 1.32
# Shares of the voltage. An output's own meter may have a range of hundreds of volts.
_METERS_WANDER, _OUTPUTS_WANDER = 0.003, 0.03


class Driving(NamedTuple):
    """What the outputs did before a reading."""

    trip: Limits | None
    on: bool
    steady: bool
    """No setpoint has just changed."""
    sweeping: bool
    """One output drives a current, and holds no voltage."""
    set_A: float = math.nan
    """The current that the outputs were told. NaN while a supply holds the voltage instead."""
    rated_Ah: float = 0.0

    @property
    def capacity_Ah(self) -> float:
        """Its limit on charge may be set far below what the battery holds."""
        by_limit_Ah = self.trip.charge_max_Ah / _SPAN_OVER_CAPACITY if self.trip else 0.0
        return max(self.rated_Ah, by_limit_Ah) or math.inf

    @property
    def span_Ah(self) -> float:
        return _SPAN_OVER_CAPACITY * self.capacity_Ah if self.sweeping else math.inf


class _Battery:
    """The only one, or the switched bank of this number."""

    def __init__(self, spec: BenchSpec, bank: int | None) -> None:
        self._spec, self._bank = spec, bank
        self._labels = ["voltage", "current", "temperature"]
        if bank:
            self._labels = [labels.voltage(bank), labels.current(bank), labels.temperature(bank)]
        voltage, current, temperature = map(spec.channels.get, self._labels)
        whose = f"bank {bank}'s" if bank else "the"
        self.voltage = FrozenVoltage(
            f"{whose} voltage reading",
            spec.series,
            spec.rules.current_tolerance_A,
            voltage.resolution if voltage else None,
        )
        # An output's own meter may show its setpoint, or a plain zero.
        self._current = current and Repeats(f"{whose} current reading", "A", current.resolution)
        self._temperature = temperature and FrozenTemperature(
            f"{whose} temperature reading", temperature.resolution
        )
        air, chamber = spec.channels.get(columns.AMBIENT_TEMPERATURE), spec.chamber
        self._in_chamber = bool(air and chamber and air.instrument == chamber.instrument)

    def check(self, reading: Reading, time_s: float, driving: Driving) -> None:
        voltage_V, current_A, temperature_C = reading[:3]
        span_Ah = driving.span_Ah
        if self._bank:
            voltage_V, current_A, temperature_C = (
                reading.extras.get(label, math.nan) for label in self._labels
            )
            if abs(current_A) <= self._spec.rules.current_tolerance_A:
                span_Ah = math.inf
        if not (driving.steady or driving.on):
            self.voltage.repeats.expect_calm()
        self.voltage.check(voltage_V, current_A, time_s, driving.steady, span_Ah)
        # The current's meter may be the one that froze. A bank's share has no setpoint, though.
        is_share = self._bank and not math.isnan(driving.set_A)
        self.voltage.feel_current(current_A if is_share else driving.set_A, driving.capacity_Ah)
        if self._current:
            if not driving.steady:
                self._current.expect_calm()
            self._current.add(current_A, time_s, driving.steady)
            self._current.require_noise()
        if self._temperature:
            self._temperature.check(temperature_C, time_s, driving.steady)
            if trip := driving.trip:
                capacity_Ah, parallel = driving.capacity_Ah, self._spec.parallel
                cell_A = current_A / parallel if driving.on else 0.0
                self._temperature.feel_current(cell_A, capacity_Ah / parallel)
                if self._in_chamber:
                    air_C = reading.extras[columns.AMBIENT_TEMPERATURE]
                    self._temperature.feel_air(air_C, capacity_Ah * trip.voltage_max_V)


class FrozenChannels:
    """Its methods raise `InstrumentError`."""

    def __init__(self, spec: BenchSpec) -> None:
        self._spec = spec
        self._banks = [_Battery(spec, bank) for bank in range(1, spec.banks + 1)]
        self._only = None if spec.banks else _Battery(spec, None)
        self._current, self._set_A = Repeats("the current reading", "A"), math.nan
        self._shared_probe = None
        if spec.banks and (probe := spec.channels.get("temperature")):
            self._shared_probe = FrozenTemperature("the temperature reading", probe.resolution)
        self._cumulative = bool(spec.taps and spec.taps.cumulative)
        self._taps = [
            FrozenVoltage(
                f"the reading of cell {number}'s tap",
                number if self._cumulative else 1,
                spec.rules.current_tolerance_A,
                spec.taps.resolution_V if spec.taps else None,
            )
            for number in range(1, len(spec.tap_inputs()) + 1)
        ]

    def check(self, reading: Reading, time_s: float, driving: Driving) -> None:
        for battery in [self._only] if self._only else self._banks:
            battery.check(reading, time_s, driving)
        self._check_current_follows(reading.current_A, time_s, driving)
        if self._shared_probe:
            self._shared_probe.check(reading.temperature_C, time_s, driving.steady)
        if self._taps:
            self._check_taps(reading, time_s, driving)

    def compare(self, role: str, own_V: float, voltage_V: float, current_A: float) -> None:
        """Takes the voltage that an output sees, as a witness against the bench's meter."""
        # Without current, a supply may float behind a diode.
        if self._only and abs(current_A) > self._spec.rules.current_tolerance_A:
            slack_V = _OUTPUTS_WANDER * abs(own_V)
            self._only.voltage.compare(f"the {role}'s own", own_V - voltage_V, slack_V, current_A)
            # The leads can only put a supply above the cell, and a load below it.
            wrong_way_V = (voltage_V - own_V) * (1 if role == "supply" else -1)
            if wrong_way_V > slack_V + self._spec.rules.lead_drop_max_V / 4:
                self._only.voltage.contradict(f"the {role} sees {own_V:.3f} V")

    def _check_current_follows(self, current_A: float, time_s: float, driving: Driving) -> None:
        """Short pulses are over before a current that is merely wrong would trip."""
        step_A, self._set_A = abs(driving.set_A - self._set_A), driving.set_A
        repeated = self._current.add(current_A, time_s, driving.steady)
        if repeated and step_A > 2 * self._spec.rules.current_tolerance_A:
            self._current.expect_change("its setpoint")
        # At rest or in a hold, an output's own meter may settle on a plain zero.
        if driving.steady and abs(driving.set_A) > 0:
            self._current.require_noise()
        else:
            self._current.expect_calm()

    def _check_taps(self, reading: Reading, time_s: float, driving: Driving) -> None:
        pack_V, current_A, cells_V = reading.voltage_V, reading.current_A, reading.cell_voltages_V
        gap_V = pack_V - float(cells_V.sum())
        slack_V = _METERS_WANDER * abs(pack_V) + len(cells_V) * COARSEST_V
        if self._only:
            self._only.voltage.compare("the taps' sum", gap_V, slack_V, current_A)
        # It is an input that freezes, and a cumulative one is part of two cells.
        inputs_V = np.cumsum(cells_V) if self._cumulative else cells_V
        # A setpoint that keeps changing may be holding this very cell's voltage.
        span_Ah = driving.span_Ah if driving.steady else math.inf
        for tap, input_V in zip(self._taps, inputs_V.tolist(), strict=True):
            if not (driving.steady or driving.on):
                tap.repeats.expect_calm()
            tap.check(input_V, current_A, time_s, driving.steady, span_Ah)
            tap.feel_current(driving.set_A, driving.capacity_Ah)
            tap.compare("the pack's voltage", gap_V, slack_V, current_A)
