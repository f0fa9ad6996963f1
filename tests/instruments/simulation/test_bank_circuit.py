import math

import numpy as np
import pytest

from cellbench.app.papers.bank_trials import Spell, run_trial
from cellbench.estimation.switched_banks.probing import Excitation, Probing, pulse_current_A
from cellbench.instruments.simulation.bank_circuit import BankCircuit


def test_the_currents_obey_kirchhoffs_laws():
    circuit = BankCircuit((1, 0, 0), seed=4, spread=0.1)
    assert circuit.source()[1] == math.inf
    circuit.closed = [True, True, False]
    emf_V = [sum(each.emf_V for each in bank) for bank in circuit.banks]
    ohm = [sum(each.ohm for each in bank) + 0.002 for bank in circuit.banks]
    # The unknowns are both currents and the bus's voltage.
    *currents_A, bus_V = np.linalg.solve(
        [[ohm[0], 0, -1], [0, ohm[1], -1], [1, 1, 0]], [-emf_V[0], -emf_V[1], -17.0]
    )
    assert [current_A for _, current_A in circuit.terminals(-17.0)] == pytest.approx(
        [*currents_A, 0]
    )
    assert np.dot(circuit.source(), [1, -17.0]) == pytest.approx(bus_V)


def test_a_step_of_a_second_is_fine_enough():
    def voltages_V(substeps):
        circuit = BankCircuit((1, 0), seed=4)
        circuit.closed = [True, True]
        for bus_A in np.repeat([-40.0, 30.0, 0.0], 60):
            for _ in range(substeps):
                circuit.step(bus_A, 1 / substeps, 25.0)
            yield circuit.terminals(bus_A)[0][0]

    errors_V = np.abs(np.subtract(list(voltages_V(1)), list(voltages_V(20))))
    # The largest follows the reversal of 70 A, in a swing of 3 V.
    assert errors_V.max() < 0.12 and np.median(errors_V) < 0.01


def test_a_healthy_bank_gives_its_rated_charge_in_20_hours():
    circuit, hours = BankCircuit((0,), seed=0, soc=1.0, spread=0), 0.0
    circuit.closed = [True]
    while circuit.terminals(-6.25)[0][0] > 21:
        circuit.step(-6.25, 10.0, 25.0)
        hours += 10 / 3600
    assert 18.5 < hours < 20


@pytest.mark.parametrize("ohm", [0.03, 0.2, 0.6, 2.0])
def test_a_pulse_stays_above_the_lowest_voltage(ohm):
    probing, drawn_A = Probing(current_A=28), [0.0]
    for _ in range(20):
        drawn_A.append(pulse_current_A(probing, 24, 18, 24 - ohm * drawn_A[-1], drawn_A[-1]))
    assert 24 - ohm * max(drawn_A) > 18
    assert drawn_A[-1] == pytest.approx(min(28, 0.85 * 6 / ohm))


def test_only_a_lasting_load_puts_a_probe_off():
    excitation, due = Excitation(Probing(current_A=28, after_s=100), banks=3), []
    for second in range(1, 151):
        excitation.add([-25.0, -25.0 * (second % 10 > 0), -5.0], 1.0)
        due += [(second, bank) for bank in [excitation.take_due()] if bank]
    assert due == [(100, 2), (101, 3)]


def test_a_full_bank_takes_little_charge():
    def current_A(soc):
        log = run_trial(BankCircuit((0,), 0, soc), [Spell((True,), 300, 0, 27.0)], seed=0)
        return log.current_A[-20:].mean()

    assert current_A(0.4) == pytest.approx(30, abs=0.1)
    assert 0 < current_A(0.99) < 1.5
