"""From the meters' signals to one reading of the whole bench."""

import math
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.instruments.bench.connection import Connection
from cellbench.instruments.bench.outputs import OutputGroup
from cellbench.instruments.bench.roles import Glitch, Input, checked_reading
from cellbench.instruments.config.spec import EMERGENCY_STOP, BenchSpec, OutputRole

_NO_TAPS: Floats = np.empty(0)
_SHARED_AIR_PERIOD_S = 5.0
_AIR_PERIOD_S = 1.0


class Reading(NamedTuple):
    """Positive current charges. The temperature is NaN only if the bench has no such channel."""

    voltage_V: float
    current_A: float
    temperature_C: float
    cell_voltages_V: Floats
    extras: dict[str, float]
    emergency_stop: bool


def meter_inputs(spec: BenchSpec, instrument: str) -> list[Input]:
    """The inputs that the bench uses on a meter: its channels, then its taps."""
    inputs = [
        Input(channel.input, channel.range_V, channel.meter_thermocouple)
        for channel in spec.channels.values()
        if channel.instrument == instrument
    ]
    if spec.taps and spec.taps.instrument == instrument:
        inputs += [Input(name, spec.taps.range_V) for name in spec.tap_inputs()]
    return inputs


class _MeterReader:
    def __init__(self, spec: BenchSpec, connection: Connection) -> None:
        self.connection = connection
        self._inputs = meter_inputs(spec, connection.name)
        self.meter = connection.call(connection.driver.meter, self._inputs)
        self._channels: list[tuple[str, Callable[[float], float]]] = [
            (label, channel.converter())
            for label, channel in spec.channels.items()
            if channel.instrument == connection.name
        ]
        self._taps = spec.taps if spec.taps and spec.taps.instrument == connection.name else None
        self._period_s, self._due_s = 0.0, -math.inf
        self._recent: dict[str, float] = {}
        if not spec.in_process and "chamber" in spec.model(connection.name).roles:
            # The air changes slowly, and a chamber's controller needs long pauses.
            self._period_s = _SHARED_AIR_PERIOD_S if connection.shared else _AIR_PERIOD_S

    def read_into(self, values: dict[str, float]) -> Floats | None:
        """Adds its channels to `values`, and returns the cell voltages if it has the taps."""
        if not self._period_s:
            return self.connection.call(self._measure, values)
        if time.monotonic() >= self._due_s:
            self.connection.call(self._measure, self._recent)
            self._due_s = time.monotonic() + self._period_s
        values.update(self._recent)
        return None

    def _measure(self, values: dict[str, float]) -> Floats | None:
        signals = self.meter.read()
        if len(signals) != len(self._inputs):
            raise Glitch(f"it gave {len(signals)} values for {len(self._inputs)} inputs")
        for (label, convert), signal in zip(self._channels, signals, strict=False):
            values[label] = convert(checked_reading(signal, label))
        if self._taps is None:
            return None
        taps_V = np.array(signals[len(self._channels) :], np.float64)
        if not (good := np.abs(taps_V) < 1e9).all():
            raise Glitch(f"cell {good.argmin() + 1} gives no reading ({taps_V[good.argmin()]:.3g})")
        taps_V = taps_V * self._taps.gain + self._taps.offset
        return np.diff(taps_V, prepend=0.0) if self._taps.cumulative else taps_V


class Readout:
    """A voltage or current that has no channel is taken from the batteries, or else the outputs."""

    def __init__(
        self,
        spec: BenchSpec,
        connections: Mapping[str, Connection],
        groups: Mapping[OutputRole, OutputGroup],
        closed: Mapping[str, bool],
    ) -> None:
        self._batteries, self._closed = spec.batteries, closed
        self._readers = [
            _MeterReader(spec, connection)
            for name, connection in connections.items()
            if meter_inputs(spec, name)
        ]
        self.voltage_source: OutputRole | None = None
        if "voltage" not in spec.channels and not self._batteries.switched:
            # A supply may sit behind a diode, so the load sees the cell better.
            self.voltage_source = "load" if "load" in groups else "supply"
        self._current_from_outputs = "current" not in spec.channels and not self._batteries.switched
        self._groups = [
            group
            for role, group in groups.items()
            if self._current_from_outputs or role == self.voltage_source
        ]

    @property
    def measure_s(self) -> float:
        meters_s = sum(each.meter.measure_s + each.connection.turn_s for each in self._readers)
        return meters_s + sum(group.measure_s for group in self._groups)

    def read(self) -> Reading:
        values: dict[str, float] = {}
        taps_V = _NO_TAPS
        for reader in self._readers:
            found_V = reader.read_into(values)
            taps_V = taps_V if found_V is None else found_V
        for group in self._groups:
            voltage_V, current_A = group.measure()
            if group.role == self.voltage_source:
                values["voltage"] = voltage_V
            if self._current_from_outputs:
                signed_A = current_A if group.role == "supply" else -current_A
                values["current"] = values.get("current", 0.0) + signed_A
        self._batteries.combine(values, self._closed)
        pressed = values.pop(EMERGENCY_STOP, 0.0) > 0.5
        voltage_V, current_A = values.pop("voltage"), values.pop("current")
        temperature_C = values.pop("temperature", math.nan)
        return Reading(voltage_V, current_A, temperature_C, taps_V, values, pressed)
