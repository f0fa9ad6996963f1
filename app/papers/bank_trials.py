"""Logs of the simulated banks under a schedule of relay states, made without the engine."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.switched_banks import labels
from cellbench.estimation.switched_banks.bus import as_one_battery
from cellbench.estimation.switched_banks.probing import Excitation, Probing, pulse_current_A
from cellbench.instruments.simulation.bank_circuit import (
    CURRENT_NOISE_A,
    VOLTAGE_NOISE_V,
    BankCircuit,
)

_SUPPLY_A = 30.0
_LOWEST_V = 18.0


class Spell(NamedTuple):
    closed: tuple[bool, ...]
    """The relay of each bank."""
    duration_s: int
    load_A: float = 0.0
    alternator_V: float | None = None


def run_trial(
    circuit: BankCircuit, schedule: Sequence[Spell], seed: int, probing: Probing | None = None
) -> Samples:
    """A row a second. Relays move at once, and a probe holds the schedule up."""
    rig = _Rig(circuit, seed)
    banks = range(1, len(circuit.banks) + 1)
    excitation = Excitation(probing, len(banks)) if probing else None
    for spell in schedule:
        for _ in range(spell.duration_s):
            row = rig.second(spell)
            if probing and excitation:
                excitation.add([row[labels.current(bank)] for bank in banks], 1.0)
                if bank := excitation.take_due():
                    _probe(rig, tuple(each == bank for each in banks), probing)
    return Samples.from_columns({label: [row[label] for row in rig.rows] for label in rig.rows[0]})


class _Rig:
    def __init__(self, circuit: BankCircuit, seed: int) -> None:
        self._circuit = circuit
        self._random = np.random.default_rng([seed, 3])
        self._ambient_C = circuit.banks[0][0].state.temperature_C
        self.rows: list[dict[str, float]] = []

    def second(self, spell: Spell) -> dict[str, float]:
        circuit = self._circuit
        circuit.closed = list(spell.closed)
        circuit.step(self._bus_A(spell), 1.0, self._ambient_C)
        closed = {labels.relay(n): on for n, on in enumerate(spell.closed, start=1)}
        closed[labels.ALTERNATOR] = spell.alternator_V is not None
        row = {columns.relay_state(name): float(on) for name, on in closed.items()}
        for bank, (voltage_V, current_A) in enumerate(circuit.terminals(self._bus_A(spell)), 1):
            row[labels.voltage(bank)] = self._random.normal(voltage_V, VOLTAGE_NOISE_V)
            row[labels.current(bank)] = self._random.normal(current_A, CURRENT_NOISE_A)
        whole = as_one_battery(row, closed, len(spell.closed))
        row[columns.TIME], row[columns.TEMPERATURE] = float(len(self.rows)), self._ambient_C
        row[columns.VOLTAGE], row[columns.CURRENT] = whole["voltage"], whole["current"]
        self.rows.append(row)
        return row

    def _bus_A(self, spell: Spell) -> float:
        if not any(spell.closed):
            return 0.0
        if spell.alternator_V is None:
            return -spell.load_A
        emf_V, ohm = self._circuit.source()
        supplied_A = (spell.alternator_V - emf_V) / ohm + spell.load_A
        return min(max(supplied_A, 0.0), _SUPPLY_A) - spell.load_A


def _probe(rig: _Rig, alone: tuple[bool, ...], probing: Probing) -> None:
    row = rig.second(Spell(alone, 1))
    rest_V = row[columns.VOLTAGE]
    for _ in range(round(probing.duration_s)):
        drawn_A = -row[columns.CURRENT]
        load_A = pulse_current_A(probing, rest_V, _LOWEST_V, row[columns.VOLTAGE], drawn_A)
        row = rig.second(Spell(alone, 1, load_A))
    rig.second(Spell(alone, 1))
