import numpy as np
import polars as pl
import pytest

from cellbench.app.reports import traces
from cellbench.app.services.overlay import overlay
from cellbench.app.services.session_tables import read_table
from cellbench.db.store.store import open_store
from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from tests.support.ageing import CAPACITIES_AH, life_with_check_ups
from tests.support.cycling import full_cycle, toy_log
from tests.support.sessions import store_session


@pytest.fixture
def store():
    with open_store() as opened:
        yield opened


def row_of(table, index):
    return {field.title: field.text_of(index) for field in table.fields}


def test_a_coin_cells_cycles_keep_their_numbers_and_get_small_units(store):
    store_session(store, samples=life_with_check_ups(scale=1e-5))
    table = read_table(store, 1, "cycle", mass_g=1e-4)
    expected = {"Cycle": "91", "Capacity / µAh": "20.000", "Capacity / mAh/g": "200.0"}
    expected |= {"Rate / µA": "5.00", "Cut-off / V": "2.975"}
    assert expected.items() <= row_of(table, 5).items()
    # A check-up's gentler current empties the cell further than the cycle before it did.
    assert [row_of(table, at)["Coulombic / %"] for at in (4, 5)] == ["100.00", "–"]


def test_a_fragment_has_a_charge_but_dashes_for_its_capacity(store):
    store_session(store, samples=toy_log([(0.0, 60), (-1.0, 900)], soc0=0.8))
    row = row_of(read_table(store, 1, "cycle"), 0)
    assert row["Out / Ah"] == "0.2500"
    assert {row[title] for title in ("Capacity / Ah", "Cut-off / V", "Coulombic / %")} == {"–"}


def test_the_tables_and_curves_use_the_cyclers_counter_and_say_so(store):
    log = toy_log(full_cycle() * 2)
    moved_Ah = 1.01 * log.current_A * 10 / 3600
    counters = {
        columns.counter(kind): np.cumsum(np.maximum(way * moved_Ah, 0))
        for kind, way in (("Charging", 1), ("Discharging", -1))
    }
    store_session(store, samples=Samples(log.time_s, log.voltage_V, log.current_A, extras=counters))
    table = read_table(store, 1, "cycle")
    assert (row_of(table, 1)["Out / Ah"], row_of(table, 1)["Charge from"]) == ("2.0200", "counter")
    assert "own count" in table.notes[0] and "2 Ah against 2.02 Ah" in table.notes[1]
    assert [curve.capacity_Ah[-1] for curve in table.curves([1])] == pytest.approx([2.02, 2.02])


def test_curves_start_at_zero_leave_out_rests_and_are_spread_by_default(store):
    store_session(store, samples=life_with_check_ups())
    discharges = [each for each in read_table(store, 1, "cycle").curves([]) if each.is_discharge]
    assert [each.name for each in discharges] == [f"Cycle {n}" for n in (86, 89, 92, 95, 98)]
    assert [each.capacity_Ah[-1] for each in discharges] == pytest.approx(CAPACITIES_AH[::3])
    assert discharges[-1].voltage_V[-1] == pytest.approx(2.9)
    steps = read_table(store, 1, "step").curves(range(5))
    assert [each.is_discharge for each in steps] == [False, True]


@pytest.mark.parametrize("most_rows", [11_000, 1_000_000])
def test_a_long_cycle_is_outlined_to_the_same_curve(store, monkeypatch, most_rows):
    monkeypatch.setattr(traces, "MOST_ROWS", most_rows)
    steps = [(2.0, 1800), (0.5, 7200), (0.0, 600), (-2.0, 3600)]
    store_session(store, samples=toy_log(steps, interval_s=0.5))
    discharge, charge = read_table(store, 1, "cycle").curves([0])
    np.testing.assert_allclose(
        discharge.voltage_V[2:], 3.9 - discharge.capacity_Ah[2:] / 2, atol=0.01
    )
    assert np.interp([0.5, 1.5], charge.capacity_Ah, charge.voltage_V) == pytest.approx(
        [3.35, 3.775], abs=0.01
    )
    (whole,) = overlay(store, store.sessions(), None).curves
    assert whole.is_outline == (most_rows == 11_000)
    assert (whole.capacity_Ah.min(), whole.capacity_Ah[-1]) == pytest.approx((-2, 0), abs=1e-6)


def test_an_exported_table_is_in_base_units(store, tmp_path):
    store_session(store, samples=life_with_check_ups(scale=1e-3))
    read_table(store, 1, "cycle", mass_g=0.01).write(tmp_path / "cycles.csv")
    cycles = pl.read_csv(tmp_path / "cycles.csv")
    assert cycles[columns.CYCLE_COUNT].to_list() == list(range(86, 99))
    np.testing.assert_allclose(cycles[columns.CAPACITY], CAPACITIES_AH / 1000)
    np.testing.assert_allclose(cycles["Specific Capacity / mAh/g"], 100 * CAPACITIES_AH)
