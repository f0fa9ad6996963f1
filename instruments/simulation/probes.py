"""The rig's sensors: the truth with noise, quantisation and any injected sensor faults."""

import math
import random
from collections.abc import Callable
from functools import partial

import numpy as np

from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.faults.injection import Fault, FaultySensor
from cellbench.instruments.config.spec import EMERGENCY_STOP
from cellbench.instruments.simulation.rig import Rig
from cellbench.instruments.simulation.sensor import PROBE_NOISE_C

_VOLTAGE_NOISE_V = 4e-4
_CURRENT_NOISE_C = 4e-4


class Probes:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        seed = rig.spec.simulation.seed
        self._gauss = random.Random(seed).gauss
        self._second_gauss = random.Random(f"{seed} second meter").gauss
        self._tap_noise = np.random.default_rng([seed, 1])
        self._voltage_noise_V = _VOLTAGE_NOISE_V * math.sqrt(rig.spec.series)
        self._current_noise_A = _CURRENT_NOISE_C * rig.device.one_C_A
        self._faulty: list[FaultySensor] = []
        self._faulty_on_parts: dict[str, list[FaultySensor]] = {}

    def inject(self, fault: Fault) -> None:
        rig, part, count = self._rig, self._rig.device.part_name, self._rig.device.parts
        if fault.cell is not None and fault.cell > count:
            raise InputError(f"The fault names {part} {fault.cell}, but there are {count}.")
        if fault.type.sensor is None:
            rig.add_damage(fault)
        elif rig.device.sensors:
            for label, sensor in rig.device.sensors.items():
                if sensor.name == fault.type.sensor and fault.cell in (None, sensor.part):
                    self._faulty_on_parts.setdefault(label, []).append(FaultySensor(fault))
            if "temperature" in rig.spec.channels:
                self._faulty.append(FaultySensor(fault))
        elif fault.cell is not None and rig.spec.taps is None:
            raise InputError("The fault names a cell's voltage, but the bench has no cell taps.")
        else:
            self._faulty.append(FaultySensor(fault))

    def voltage_V(self) -> float:
        noisy_V = self._rig.voltage_V + self._gauss(0.0, self._voltage_noise_V)
        return self._falsified("voltage", round(noisy_V * 1e4) / 1e4)

    def current_A(self, true_A: float | None = None) -> float:
        true_A = self._rig.current_A if true_A is None else true_A
        noisy_A = true_A + self._gauss(0.0, self._current_noise_A)
        return self._falsified("current", round(noisy_A * 1e4) / 1e4)

    def temperature_C(self) -> float:
        noisy_C = self._rig.device.hottest_C() + self._gauss(0.0, PROBE_NOISE_C)
        return self._falsified("temperature", round(noisy_C * 100) / 100)

    def taps_V(self) -> Floats:
        rig = self._rig
        noise_V = self._tap_noise.normal(0.0, _VOLTAGE_NOISE_V, rig.spec.series)
        taps_V: Floats = np.round(rig.device.cell_voltages_V(rig.current_A) + noise_V, 4)
        for sensor in self._faulty:
            if cell := sensor.fault.cell:
                taps_V[cell - 1] = sensor.read(rig.time_s + rig.run_offset_s, taps_V[cell - 1])
        return taps_V

    def tap_signals_V(self) -> Floats:
        """The taps as they reach the meter's inputs."""
        taps = self._rig.spec.taps
        assert taps is not None
        volts = np.cumsum(self.taps_V()) if taps.cumulative else self.taps_V()
        signals_V: Floats = (volts - np.asarray(taps.offset)) / np.asarray(taps.gain)
        return signals_V

    def signal(self, label: str) -> Callable[[], float]:
        """What reaches the meter's input of the channel with this label."""
        rig, channel = self._rig, self._rig.spec.channels[label]
        quantities: dict[str, Callable[[], float]] = {
            "voltage": self.voltage_V,
            "current": self.current_A,
            "temperature": self.temperature_C,
            columns.SECOND_VOLTAGE: lambda: self._second(rig.voltage_V, self._voltage_noise_V),
            columns.SECOND_CURRENT: lambda: self._second(rig.current_A, self._current_noise_A),
            EMERGENCY_STOP: lambda: float(rig.emergency_stop),
        }
        quantities |= {name: partial(self._on_part, name) for name in rig.device.sensors}
        quantity = quantities.get(label, lambda: self._extra(label))
        if channel.ideal_signal(0.0) == 0 and channel.ideal_signal(1.0) == 1:
            return quantity
        return lambda: channel.ideal_signal(quantity())

    def _second(self, true: float, noise: float) -> float:
        """Another instrument's reading, which no injected sensor fault touches."""
        return round((true + self._second_gauss(0.0, noise)) * 1e4) / 1e4

    def _on_part(self, label: str) -> float:
        rig, sensor = self._rig, self._rig.device.sensors[label]
        true = sensor.true(rig.current_A)
        if rig.cell_reversed and sensor.name == "voltage":
            true = -true
        if rig.cell_absent and sensor.name != "temperature":
            true = 0.0
        value = round(true + self._gauss(0.0, sensor.noise), 3)
        for faulty in self._faulty_on_parts.get(label, ()):
            value = faulty.read(rig.time_s + rig.run_offset_s, value)
        return value

    def _extra(self, label: str) -> float:
        value = self._rig.device.probe(label)
        if value is not None:
            return value
        if label.endswith("degC"):
            return round((self._rig.ambient_C + self._gauss(0.0, PROBE_NOISE_C)) * 100) / 100
        return self.voltage_V() if label.endswith("/ V") else 0.0

    def _falsified(self, sensor_name: str, value: float) -> float:
        for sensor in self._faulty:
            if sensor.fault.type.sensor == sensor_name and sensor.fault.cell is None:
                value = sensor.read(self._rig.time_s + self._rig.run_offset_s, value)
        return value
