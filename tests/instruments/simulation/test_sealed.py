import json

import numpy as np
import pytest
from pytest import approx

from cellbench.instruments.simulation.cells import SimulatedCells
from cellbench.instruments.simulation.sealed import SealedCells
from cellbench.instruments.simulation.settings import SimulationSettings


def sealed(chemistry, series=1, **settings):
    return SealedCells(SimulationSettings(chemistry=chemistry, capacity_Ah=2, **settings), series)


def charged(cells, c_rate, share, air_C=25.0):
    """Rows of the charge put in, the voltage, the temperature and the SOC."""
    rows = []
    for second in range(1, round(3600 * share / c_rate)):
        cells.step(2 * c_rate, 1.0, air_C)
        voltage_V = np.sum(cells.cell_voltages_V(2 * c_rate))
        rows.append((second * c_rate / 3600, voltage_V, cells.hottest_C(), np.mean(cells.soc)))
    return np.array(rows).T


@pytest.mark.parametrize("c_rate", [0.5, 1.0])
def test_nimh_peaks_just_after_full_and_drops_as_it_heats(c_rate):
    put_in, voltage_V, temperature_C, soc = charged(sealed("nimh", soc=0), c_rate, 1.2)
    peak = voltage_V.argmax()
    assert 1.0 < put_in[peak] < 1.1
    assert 1.45 < voltage_V[peak] < 1.55
    assert 0.01 < voltage_V[peak] - voltage_V[-1] < 0.05
    assert np.interp(0.7, put_in, temperature_C) < 30 < 45 < temperature_C[-1]
    stored = np.diff(np.interp([0, 0.5, 1.1, 1.2], put_in, soc))
    assert stored[0] > 0.98 * 0.5
    assert stored[2] < 0.1 * 0.1


def test_a_slow_nimh_charge_shows_no_drop():
    _, voltage_V, temperature_C, soc = charged(sealed("nimh", soc=0.8), 0.1, 0.6)
    assert voltage_V.max() - voltage_V[-1] < 0.001
    assert (temperature_C[-1] < 32, soc[-1]) == (True, approx(1, abs=0.01))


def test_an_overcharged_cell_gives_off_all_its_power_as_heat():
    cells = sealed("nimh", soc=1.0, fade_per_cycle=0)
    _, voltage_V, temperature_C, _ = charged(cells, 0.2, 0.5)
    kelvin_per_W = 1.8 / (2**2 * 0.025)
    assert temperature_C[-1] - 25 == approx(0.4 * voltage_V[-1] * kelvin_per_W, rel=0.01)


def test_a_floating_lead_acid_cell_needs_3_millivolts_less_for_each_kelvin():
    cold_V, warm_V = (
        charged(sealed("agm", soc=1.0, ambient_C=air_C), 0.004, 0.016, air_C)[1, -1]
        for air_C in (15.0, 35.0)
    )
    assert (warm_V - cold_V) / 20 == approx(-0.003, rel=0.1)
    assert 2.25 < warm_V < cold_V < 2.45


def test_a_string_is_the_sum_of_its_cells_and_goes_on_from_a_snapshot():
    one, six, resumed = sealed("agm", soc=0.8), sealed("agm", 6, soc=0.8), sealed("agm", 6)
    assert charged(six, 0.25, 0.02)[1] == approx(6 * charged(one, 0.25, 0.02)[1])
    resumed.restore(json.loads(json.dumps(six.snapshot())))
    assert resumed.source() == six.source() == approx(tuple(6 * each for each in one.source()))


def test_a_cell_at_rest_ages_at_the_stated_rate_and_faster_when_warm():
    lost = []
    for air_C in (25.0, 50.0):
        cells = SimulatedCells(SimulationSettings(fade_per_day=0.01, ambient_C=air_C))
        for _ in range(1440):
            cells.step(0.0, 60.0, air_C)
        lost.append(1 - cells.health)
    assert lost == approx([0.01, 0.01 * np.e])
