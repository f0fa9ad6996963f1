"""Simulated 24 V banks of two lead-acid batteries each, behind their relays on one bus."""

import math
from collections.abc import Sequence

import numpy as np

from cellbench.instruments.simulation.lead_acid import BatteryState, LeadAcidBattery

BATTERIES_IN_A_BANK = 2
SULPHATED_ACTIVE = (0.07, 0.11)
"""The share of its plates that a failed battery has left is drawn from this range."""
VOLTAGE_NOISE_V, CURRENT_NOISE_A = 0.01, 0.04
"""Of the divider and the Hall sensor on each bank."""
_LEAD_OHM = 0.002


class BankCircuit:
    """`failed` says how many batteries of each bank are sulphated. All relays begin open."""

    def __init__(
        self,
        failed: Sequence[int],
        seed: int,
        soc: float = 0.6,
        capacity_Ah: float = 125.0,
        ambient_C: float = 25.0,
        spread: float = 0.03,
        sulphated_active: tuple[float, float] = SULPHATED_ACTIVE,
    ) -> None:
        random = np.random.default_rng([seed, 2])

        def battery(is_failed: bool) -> LeadAcidBattery:
            size, charge = (spread * random.standard_normal(2).clip(-3, 3)).tolist()
            active = random.uniform(*sulphated_active)
            state = BatteryState(min(max(soc + charge, 0.0), 1.0), ambient_C)
            return LeadAcidBattery(capacity_Ah * (1 + size), active if is_failed else 1.0, state)

        self.banks = [[battery(n < count) for n in range(BATTERIES_IN_A_BANK)] for count in failed]
        self.closed = [False] * len(failed)

    def source(self) -> tuple[float, float]:
        """The Thévenin voltage and resistance of the bus. Without a bank it is open."""
        return _in_parallel(self._sources(), self.closed)

    def terminals(self, bus_A: float) -> list[tuple[float, float]]:
        """Each bank's voltage and current, while `bus_A` charges those on the bus."""
        sources = self._sources()
        bus_emf_V, bus_ohm = _in_parallel(sources, self.closed)
        readings = []
        for (emf_V, ohm), closed in zip(sources, self.closed, strict=True):
            current_A = (bus_emf_V + bus_A * bus_ohm - emf_V) / (ohm + _LEAD_OHM) if closed else 0.0
            readings.append((emf_V + current_A * ohm, current_A))
        return readings

    def step(self, bus_A: float, step_s: float, ambient_C: float) -> None:
        """Stable for steps of up to a second."""
        for bank, (_, current_A) in zip(self.banks, self.terminals(bus_A), strict=True):
            for battery in bank:
                battery.step(current_A, step_s, ambient_C)

    def _sources(self) -> list[tuple[float, float]]:
        return [
            (sum(each.emf_V for each in bank), sum(each.ohm for each in bank))
            for bank in self.banks
        ]


def _in_parallel(
    sources: Sequence[tuple[float, float]], closed: Sequence[bool]
) -> tuple[float, float]:
    siemens = short_circuit_A = 0.0
    for (emf_V, ohm), is_closed in zip(sources, closed, strict=True):
        if is_closed:
            siemens += 1 / (ohm + _LEAD_OHM)
            short_circuit_A += emf_V / (ohm + _LEAD_OHM)
    return (short_circuit_A / siemens, 1 / siemens) if siemens else (0.0, math.inf)
