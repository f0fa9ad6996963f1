"""The load's hold on a cell that is a voltage behind a resistance."""

import pytest
from pytest import approx

from cellbench.instruments.bench.voltage_hold import VoltageHold


def held_voltages_V(resting_V, dead_samples):
    hold, set_A, voltages_V = VoltageHold(tolerance_A=0.05), 0.0, []
    for sample in range(60):
        current_A = set_A if sample > dead_samples else 0.0
        voltages_V.append(resting_V + 0.05 * current_A)
        hold.observe(voltages_V[-1], current_A)
        set_A = hold.next_current_A(2.5, set_A, limit_A=20.0)
    return voltages_V


@pytest.mark.parametrize("dead_samples", [0, 10])
@pytest.mark.parametrize("resting_V", [2.51, 2.6, 3.3])
def test_it_comes_to_the_voltage_without_passing_it(resting_V, dead_samples):
    voltages_V = held_voltages_V(resting_V, dead_samples)
    assert min(voltages_V) > 2.499
    assert voltages_V[-1] == approx(2.5, abs=0.001)
