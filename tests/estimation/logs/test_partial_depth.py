"""Cycling to a set depth, by a cycler whose cell loses no charge: every true efficiency is 1."""

from dataclasses import replace

import numpy as np
import pytest

from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs import tables
from cellbench.estimation.logs.account import account_of
from cellbench.estimation.logs.known import Known
from tests.support.cli import cellbench_json
from tests.support.shared import measured, shared_path
from tests.support.tester import Cycler

A_RUN = Known(0.5, np.nan, 2.5, 4.2, 4.17, is_run=True)
either_origin = pytest.mark.parametrize("known", [Known(), A_RUN], ids=["a file", "a run"])


def assert_table(log, known, capacities_Ah, closed):
    table = account_of(log, known).cycle_table()
    np.testing.assert_allclose(table[columns.CAPACITY], capacities_Ah, rtol=1e-6)
    expected = np.where(closed, 1, np.nan)
    np.testing.assert_allclose(table[tables.COULOMBIC_EFFICIENCY], expected, atol=0.005)
    assert np.isfinite(table[tables.ENERGY_EFFICIENCY]).tolist() == list(map(bool, closed))


def between_check_ups(count, fade, end):
    """`end` makes the discharges' arguments of the first check-up's capacity."""
    cycler = Cycler(0.5, every_s=5)
    out_Ah = [cycler.cycled(0.25, to_V=2.5)]
    for _ in range(count):
        cycler.capacity_Ah *= 1 - fade
        out_Ah.append(cycler.cycled(0.5, **end(out_Ah[0])))
    return cycler, [*out_Ah, cycler.cycled(0.25, to_V=2.5)]


def to_depth(depth):
    return lambda reference_Ah: {"to_V": 2.5, "for_s": round(7200 * depth * reference_Ah)}


@either_origin
@pytest.mark.parametrize("fade", [0, 0.002])
@pytest.mark.parametrize(
    ("depth", "count"), [(0.5, 3), (0.92, 1), (0.92, 2), (0.92, 4), (0.95, 4), (0.975, 3)]
)
def test_a_set_depth_is_no_capacity_and_a_change_of_depth_no_efficiency(known, fade, depth, count):
    cycler, out_Ah = between_check_ups(count, fade, to_depth(depth))
    capacities_Ah = [out_Ah[0], *[np.nan] * count, out_Ah[-1]]
    assert_table(cycler.log(), known, capacities_Ah, [1, 0, *[1] * (count - 1), 0])


def test_a_set_depth_is_no_capacity_though_it_happens_to_end_at_a_round_voltage():
    ends_V = []
    for percent in range(85, 99):
        cycler, out_Ah = between_check_ups(2, 0, to_depth(percent / 100))
        assert_table(cycler.log(), A_RUN, [out_Ah[0], np.nan, np.nan, out_Ah[3]], [1, 0, 1, 0])
        ends_V.append(account_of(cycler.log()).cut_off_V[1])
    assert (np.abs(ends_V - np.round(np.array(ends_V) / 0.05) * 0.05) < 0.003).any()


@either_origin
@pytest.mark.parametrize(("to_V", "fade"), [(3.0, 0), (3.2, 0), (3.0, 0.004), (3.13, 0.004)])
def test_a_higher_cut_off_between_check_ups_keeps_its_capacities(known, to_V, fade):
    cycler, out_Ah = between_check_ups(3, fade, lambda _: {"to_V": to_V})
    assert_table(cycler.log(), known, out_Ah, [1, 0, 1, 1, 0])


@either_origin
def test_one_charge_at_a_drifting_voltage_is_a_setpoint_with_no_check_up_to_say_so(known):
    cycler = Cycler(0.5, every_s=5)
    for _ in range(6):
        cycler.cycled(0.5, to_V=2.5, for_s=3350)
        cycler.capacity_Ah *= 0.996
    assert_table(cycler.log(), known, [np.nan] * 6, [0, 1, 1, 1, 1, 1])


def test_a_run_that_stops_above_the_limit_at_no_round_voltage_is_full_only_if_it_is_a_packs():
    cycler = Cycler(0.5, every_s=5)
    out_Ah = [cycler.cycled(0.5, to_V=3.13) for _ in range(2)]
    assert_table(cycler.log(), A_RUN, [np.nan] * 2, [0, 1])
    table = account_of(cycler.log(), replace(A_RUN, is_pack=True)).cycle_table()
    np.testing.assert_allclose(table[columns.CAPACITY], out_Ah)


@either_origin
def test_a_change_of_rate_has_an_efficiency_only_if_it_leaves_as_much_behind(known):
    cycler = Cycler(0.5, every_s=5, resistance_ohm=0.2)
    out_Ah = [cycler.cycled(amps, to_V=2.5) for amps in (0.1, 0.2, 2.5, 2.5, 0.2)]
    assert out_Ah[2] < 0.98 * out_Ah[1]
    assert_table(cycler.log(), known, out_Ah, [1, 1, 0, 1, 0])


def test_like_voltages_on_a_plateau_are_not_one_state():
    cycler = Cycler(0.5, every_s=5)
    for for_s in (1800, 1800, 1900, 1900):
        cycler.cycled(0.5, for_s=for_s)
    log = cycler.log(())
    flat_V = np.where(log.voltage_V < 4, 4 + (log.voltage_V - 4) / 20, log.voltage_V)
    assert_table(Samples(log.time_s, flat_V, log.current_A), Known(), [np.nan] * 4, [0, 1, 0, 1])


def test_a_cycle_that_ends_in_a_charge_must_end_at_the_top_it_began_at():
    cycler = Cycler(0.5, soc=0.99, every_s=5).rest()
    for to_V in (4.2, 4.2, 4.15, 4.15, 4.2):
        cycler.discharge(0.5), cycler.charge(0.5, to_V, hold_A=0.02)
        cycler.cycle += 1
    efficiency = account_of(cycler.log()).cycle_table()[tables.COULOMBIC_EFFICIENCY]
    np.testing.assert_allclose(efficiency[1:], [1, np.nan, 1, np.nan], atol=1e-3)


@pytest.mark.parametrize(("soc", "is_closed"), [(0, True), (0.05, False)])
def test_a_first_cycle_that_gives_more_than_it_took_did_not_begin_empty(soc, is_closed):
    cycler = Cycler(0.5, soc=soc).rest()
    out_Ah = cycler.cycled(0.25, to_V=2.5)
    assert_table(cycler.log(), A_RUN, [out_Ah], [is_closed])


def test_last_rows_that_overshoot_the_cut_off_cost_a_measured_life_no_efficiency():
    table = account_of(measured("nasa_b0005/whole_life")).cycle_table()
    assert np.isfinite(table[tables.COULOMBIC_EFFICIENCY]).sum() == 165


@pytest.mark.slow
def test_an_ageing_run_to_92_per_cent_has_the_capacity_that_its_check_ups_recorded():
    protocol = shared_path("../protocols/ageing.txt")
    settings = ("--set", "blocks=1", "--set", "depth=92 %")
    run = cellbench_json("run", protocol, "--bench", "sim", "--speed", "max", *settings)
    (results,) = cellbench_json("results", run["session"])["sessions"]
    recorded_Ah = [each["value"] for each in results["results"]]
    health = cellbench_json("health", run["session"])
    table = {label: np.array(values, float) for label, values in health["table"].items()}
    capacities_Ah = table[columns.CAPACITY]
    assert capacities_Ah[np.isfinite(capacities_Ah)] == pytest.approx(recorded_Ah, rel=1e-3)
    assert health["capacity_Ah"] == pytest.approx(recorded_Ah[-1], rel=1e-3)
    assert health["capacity_cut_off_V"] == pytest.approx(2.5, abs=0.01)
    expected = [np.nan, np.nan, 1, 1, 1, np.nan]
    np.testing.assert_allclose(table[tables.COULOMBIC_EFFICIENCY], expected, atol=2e-3)
