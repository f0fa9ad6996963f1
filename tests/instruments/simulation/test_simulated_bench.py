import json

import numpy as np
import pytest

from cellbench.estimation.cell.limits import Limits
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.faults.injection import parse_fault
from cellbench.instruments.bench.bench import open_bench
from cellbench.instruments.bench.clock import SimulatedClock
from cellbench.instruments.bench.roles import InstrumentError
from cellbench.instruments.config.file import bench_from_tables, bench_to_tables, load_bench

LIMITS = Limits(
    voltage_min_V=2.5,
    voltage_max_V=4.2,
    charge_current_max_A=6,
    discharge_current_max_A=10,
    power_max_W=50,
    charge_max_Ah=3.5,
)


class Simulation:
    def __init__(self, name="sim", state=None, **tables):
        self.clock = SimulatedClock()
        spec = bench_from_tables(bench_to_tables(load_bench(name)) | tables, name)
        self.bench = open_bench(spec, self.clock, state=state)
        self.bench.arm(LIMITS.scaled(spec.series, 1))
        self.rig = self.bench.rig

    def run(self, seconds, current_A=None):
        if current_A is not None:
            self.bench.set_current(current_A, 4.2 * self.bench.spec.series)
        readings = []
        for _ in range(seconds):
            self.clock.sleep_until(self.clock.now() + 1)
            readings.append(self.bench.read())
        return readings


def test_ten_minutes_at_1c_move_a_sixth_of_the_charge_and_warm_the_cell():
    sim = Simulation()
    last = sim.run(600, -3.0)[-1]
    assert sim.rig.device.soc == pytest.approx(0.6 - 1 / 6, abs=1e-4)
    assert 26 < last.temperature_C < 35


def test_readings_are_noisy_quantised_and_seeded():
    first, second, other = (
        [each.voltage_V for each in Simulation(simulation={"seed": seed}).run(200)]
        for seed in (1, 1, 2)
    )
    assert first == second != other
    assert 2e-4 < np.std(first) < 1e-3
    assert np.array(first) * 1e4 == pytest.approx(np.round(np.array(first) * 1e4))


def test_the_resting_voltage_remembers_the_last_direction():
    rested_V = []
    for current_A in (3.0, -3.0):
        sim = Simulation()
        sim.run(300, -current_A)
        sim.run(300, current_A)
        rested_V.append(np.mean([each.voltage_V for each in sim.run(3000, 0)[-100:]]))
    assert 0.004 < rested_V[0] - rested_V[1] < 0.012


def test_cycling_wears_the_cell_at_the_stated_rate():
    sim = Simulation(simulation={"fade_per_cycle": 0.05})
    sim.run(1800, -0.6)
    assert 1 - sim.rig.device.health == pytest.approx(0.05 * 0.1 / 2, rel=0.05)


@pytest.mark.parametrize(("target_V", "sign"), [(3.95, 1), (3.65, -1)])
def test_a_voltage_is_held_by_supply_or_load_within_the_current_limit(target_V, sign):
    sim = Simulation()
    sim.bench.set_voltage(target_V, 2.0)
    readings = sim.run(1200)
    assert max(abs(each.current_A) for each in readings) < 2.01
    assert readings[-1].voltage_V == pytest.approx(target_V, abs=0.003)
    assert 0 < sign * readings[-1].current_A < 1.8


def test_supply_and_load_are_on_together_only_if_the_bench_says_so():
    sim = Simulation()
    for current_A in (1.0, -1.0, 1.0):
        sim.run(1, current_A)
        assert [ports[0].on for ports in sim.rig.ports.values()] == [current_A > 0, current_A < 0]
    with pytest.raises(InstrumentError, match="on together"):
        sim.bench.set_supply_and_load(4.2, 3.0, 1.0)
    sim = Simulation(rules={"supply_with_load": True})
    sim.bench.set_supply_and_load(4.2, 3.0, 1.0)
    assert sim.rig.current_A == 2


@pytest.mark.parametrize(
    ("current_A", "voltage_V"), [(7, 4.2), (-12, 2.5), (1, 4.3), (np.nan, 4.2), (1, np.nan)]
)
def test_a_setpoint_outside_the_limits_is_refused(current_A, voltage_V):
    sim = Simulation()
    with pytest.raises(InstrumentError, match=r"outside the cell's limits|not a setpoint"):
        sim.bench.set_current(current_A, voltage_V)
    assert sim.rig.current_A == 0


def test_nothing_is_switched_on_before_the_limits_are_known():
    bench = open_bench(load_bench("sim"), SimulatedClock())
    with pytest.raises(InstrumentError, match="before the cell's limits are known"):
        bench.set_current(1.0, 4.2)


def test_relays_switch_in_allowed_combinations_at_zero_current():
    sim = Simulation(rules={})
    sim.bench.set_relays({"K1": True})
    assert sim.run(1)[0].extras[columns.relay_state("K1")] == 1
    with pytest.raises(InstrumentError, match="closing K1 and K2 is not among"):
        sim.bench.set_relays({"K2": True})
    with pytest.raises(InputError, match="no relay 'K3'"):
        sim.bench.set_relays({"K3": True})
    sim.run(1, -1.0)
    with pytest.raises(InstrumentError, match=r"at 0\.05 A at most"):
        sim.bench.set_relays({"K1": False, "K2": True})
    assert sim.rig.closed == {"K1": True, "K2": False}


def test_a_cold_cell_has_more_resistance():
    drops_V = []
    for temperature_C in (25.0, 0.0):
        sim = Simulation()
        sim.bench.set_chamber(temperature_C)
        rested = sim.run(3000)[-1]
        assert rested.temperature_C == pytest.approx(temperature_C, abs=0.3)
        drops_V.append(rested.voltage_V - sim.run(1, -3.0)[0].voltage_V)
    assert drops_V[1] > 1.4 * drops_V[0]


def test_a_packs_taps_differ_and_add_up_to_its_voltage():
    reading = Simulation("sim-pack").run(60, -3.0)[-1]
    assert len(reading.cell_voltages_V) == 8
    assert reading.cell_voltages_V.sum() == pytest.approx(reading.voltage_V, abs=0.006)
    assert np.ptp(reading.cell_voltages_V) > 0.005


def test_a_short_drains_the_cell_unseen():
    sim = Simulation()
    sim.bench.inject(parse_fault("short=0.6,at=100"))
    assert abs(sim.run(1000)[-1].current_A) < 0.01
    assert sim.rig.device.soc == pytest.approx(0.6 - 0.6 * 900 / 3600 / 3, abs=1e-3)


@pytest.mark.parametrize("name", ["sim", "sim-pack"])
def test_a_resumed_simulation_goes_on_where_it_was(name):
    sim = Simulation(name)
    sim.run(100, -3.0)
    sim.bench.off()
    resumed = Simulation(name, state=json.loads(json.dumps(sim.bench.snapshot())))
    assert resumed.rig.voltage_V == sim.rig.voltage_V != Simulation(name).rig.voltage_V
