"""Switched lead-acid banks on the simulated rig's terminals."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

from cellbench.estimation.core import columns
from cellbench.estimation.faults.injection import Fault
from cellbench.estimation.switched_banks import labels
from cellbench.instruments.simulation.bank_circuit import (
    CURRENT_NOISE_A,
    VOLTAGE_NOISE_V,
    BankCircuit,
)
from cellbench.instruments.simulation.chemistry import PerCell
from cellbench.instruments.simulation.lead_acid import BatteryState
from cellbench.instruments.simulation.sensor import PROBE_NOISE_C, Sensor
from cellbench.instruments.simulation.settings import SimulationSettings

_NOISE = {"voltage": VOLTAGE_NOISE_V, "current": CURRENT_NOISE_A, "temperature": PROBE_NOISE_C}
_STATE = [field.name for field in fields(BatteryState)]


class SimulatedBanks:
    """An injected fault strikes the first battery of the bank that it names, or of every bank."""

    max_step_s = 1.0
    part_name = "bank"

    def __init__(self, settings: SimulationSettings, count: int) -> None:
        self.parts = count
        self.one_C_A = settings.capacity_Ah
        self.circuit = BankCircuit(
            settings.failed_batteries or [0] * count,
            settings.seed,
            settings.soc,
            settings.capacity_Ah,
            settings.ambient_C,
            settings.spread,
        )
        self._added_C = [0.0] * count
        self.sensors = {
            getattr(labels, name)(bank): Sensor(name, bank, noise, partial(self._true, name, bank))
            for name, noise in _NOISE.items()
            for bank in range(1, count + 1)
        }

    def source(self) -> tuple[float, float]:
        return self.circuit.source()

    def step(self, current_A: float, step_s: float, ambient_C: float) -> None:
        self.circuit.step(current_A, step_s, ambient_C)

    def cell_voltages_V(self, current_A: float) -> PerCell:
        return [voltage_V for voltage_V, _ in self.circuit.terminals(current_A)]

    def hottest_C(self) -> float:
        return max(map(self.temperature_C, range(1, self.parts + 1)))

    def temperature_C(self, bank: int) -> float:
        batteries = self.circuit.banks[bank - 1]
        return max(each.state.temperature_C for each in batteries) + self._added_C[bank - 1]

    def probe(self, label: str) -> float | None:
        if label != columns.REFERENCE_SOC:
            return None
        socs = [state.soc for state in self._states()]
        return sum(socs) / len(socs)

    def switch(self, closed: Mapping[str, bool]) -> None:
        self.circuit.closed = [closed[labels.relay(n)] for n in range(1, self.parts + 1)]

    def damage(self, faults: Sequence[Fault], time_s: float) -> None:
        for index, (battery, *_) in enumerate(self.circuit.banks):
            own = [fault for fault in faults if fault.cell in (None, index + 1)]
            battery.leak_A = sum(fault.drain_A(time_s) for fault in own)
            battery.added_ohm = sum(fault.added_resistance_ohm(time_s) for fault in own)
            battery.capacity_share = min((f.capacity_factor(time_s) for f in own), default=1.0)
            self._added_C[index] = sum(fault.added_temperature_C(time_s) for fault in own)

    def snapshot(self) -> dict[str, Any]:
        return {name: [getattr(each, name) for each in self._states()] for name in _STATE}

    def restore(self, state: Mapping[str, Any]) -> None:
        for name in _STATE:
            for each, value in zip(self._states(), state[name], strict=True):
                setattr(each, name, float(value))

    def _true(self, sensor: str, bank: int, bus_A: float) -> float:
        voltage_V, current_A = self.circuit.terminals(bus_A)[bank - 1]
        return {"voltage": voltage_V, "current": current_A}.get(sensor, self.temperature_C(bank))

    def _states(self) -> list[BatteryState]:
        return [battery.state for bank in self.circuit.banks for battery in bank]
