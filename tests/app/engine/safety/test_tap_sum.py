"""A tap that reads wrong cannot hide a cell, and honest taps on real leads pass."""

from dataclasses import replace

import numpy as np
import pytest

from cellbench.app.engine.safety.start_checks import check_at_rest
from cellbench.app.engine.safety.tap_sum import TapSum
from cellbench.app.engine.safety.trips import Trip
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.estimation.cell.file import load_cell
from cellbench.instruments.bench.readout import Reading
from tests.support.frozen_trials import metered_bench, readings_of
from tests.support.runs import run_flat_out, sim_bench

CELL_OHM = 0.03


def wired(series=3, **taps):
    return Envelope(replace(load_cell("sim"), series=series), metered_bench(series, taps))


def reading(cell_V, current_A=0.0, lead_ohm=0.0, hidden_V=0.0, taps_at_A=None):
    """Three equal cells, of which the first truly has `hidden_V` more than its tap shows."""
    pack_V = 3 * (cell_V + CELL_OHM * current_A) + lead_ohm * current_A + hidden_V
    tap_V = cell_V + CELL_OHM * (current_A if taps_at_A is None else taps_at_A)
    return Reading(pack_V, current_A, 25.0, np.full(3, tap_V), {}, False)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["voltage_stuck", "voltage_offset=-0.2"])
def test_a_high_cell_behind_a_wrong_tap_does_not_pass_its_trip_limit(fault):
    bench = sim_bench("sim-pack", soc=0.7, spread=0.04, balancing_A=0.0)
    highest = np.argmax(run_flat_out("Rest for 1 s", bench=bench).rig.device.soc)
    inject = (f"{fault},cell={highest + 1},at=5",)
    run = run_flat_out("Charge at 1C until Vmax", bench=bench, inject=inject)
    assert (run.session.status, "taps add up" in run.session.reason) == ("tripped", True)
    assert 4.0 < run.rig.device.cell_voltages_V(3.0)[highest] < 4.25


@pytest.mark.slow
def test_a_low_cell_behind_a_frozen_tap_does_not_pass_its_trip_limit():
    bench = sim_bench("sim-pack", soc=0.2, spread=0.04)
    lowest = np.argmin(run_flat_out("Rest for 1 s", bench=bench).rig.device.soc)
    inject = (f"voltage_stuck,cell={lowest + 1},at=5",)
    run = run_flat_out("Discharge at 1C until Vmin", bench=bench, inject=inject)
    assert "taps add up" in run.session.reason
    assert run.rig.device.cell_voltages_V(-3.0)[lowest] > 2.45


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("held", [1, 2, 10])
def test_the_leads_and_taps_that_are_read_before_a_step_are_allowed_for(late, held):
    rule, noise = TapSum(wired()), np.random.default_rng(1)
    currents_A = np.repeat(noise.uniform(-6, 3, 400), held)
    for before_A, current_A in zip([0.0, *currents_A], currents_A, strict=False):
        each = reading(4.11, current_A, 0.08, noise.normal(0, 0.004), before_A if late else None)
        assert rule.problem(each, at_once=False) == ""


def test_the_leads_do_not_hide_a_cell():
    rule = TapSum(wired())
    assert not any(rule.problem(reading(4.12, 2.0, 0.02), False) for _ in range(5))
    hidden = (step / 1000 for step in range(300))
    found_V = next(V for V in hidden if rule.problem(reading(4.12, 2.0, 0.02, V), False))
    assert 4.18 + found_V == pytest.approx(4.26, abs=0.005)


def test_a_tap_that_was_off_at_rest_is_not_taken_for_the_leads():
    rule = TapSum(wired())
    assert rule.problem(reading(3.6, hidden_V=0.2), True) == ""
    cells_V = (3.6 + step / 1000 for step in range(600))
    found_V = next(V for V in cells_V if rule.problem(reading(V, 2.0, 0.02, 0.2), False))
    assert found_V + 2 * CELL_OHM + 0.2 == pytest.approx(4.26, abs=0.005)


@pytest.mark.parametrize(("cell_V", "passes_V", "fails_V"), [(3.6, 0.3, 0.36), (4.18, 0.06, 0.08)])
def test_the_start_check_has_the_same_rule(cell_V, passes_V, fails_V):
    check_at_rest(reading(cell_V, hidden_V=passes_V), wired())
    with pytest.raises(Trip, match="taps add up"):
        check_at_rest(reading(cell_V, hidden_V=fails_V), wired())
    check_at_rest(reading(cell_V, hidden_V=fails_V), wired(sum_tolerance_V=0.4))


@pytest.mark.slow
@pytest.mark.parametrize("log", ["discharge_0_3c", "discharge_1_0c"])
def test_a_measured_pack_passes(log):
    rule = TapSum(wired(6))
    readings = readings_of(f"cells/nissan_leaf_6s/{log}")
    assert [time_s for time_s, each in readings if rule.problem(each, False)] == []
