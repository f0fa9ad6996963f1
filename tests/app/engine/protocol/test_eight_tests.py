"""Eight tests that laboratories run, each of which needs something of the language."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from cellbench.app.engine.dry_run.rehearsal import dry_run
from cellbench.app.engine.protocol.file import load_protocol
from cellbench.app.engine.request import cell_on_bench
from cellbench.estimation.cell.file import load_cell, save_cell
from cellbench.estimation.core.locations import user_folder
from cellbench.instruments.config.file import bench_to_toml, load_bench
from cellbench.instruments.emulators.cell_file import simulated_cell_toml
from tests.support.runs import cell_with, run_flat_out, scratch_file, sim_bench
from tests.support.sequenced import Sequenced

pytestmark = pytest.mark.slow

FOLDER = Path(__file__).parent / "eight"


def path_of(test):
    [path] = FOLDER.glob(f"{test}*.txt")
    return str(path)


def rehearsed(test, bench="sim", cell=None, soc0=None, **parameters):
    spec = load_bench(bench)
    result = dry_run(
        load_protocol(path_of(test), parameters), cell_on_bench(spec, cell), spec, soc0
    )
    # The model never warms, so it has no need to cool.
    assert [each for each in result.problems if "temperature < 30" not in each.message] == []
    return result


def ran(test, bench, cell=None, inject=(), **parameters):
    run = run_flat_out(
        protocol=path_of(test), bench=bench, cell=cell, inject=inject, parameters=parameters
    )
    assert run.session.status == "completed", run.session.reason
    return run


def recorded(result, name):
    return [each.value for each in result.results if each.name == name]


def test_ageing_has_its_diagnostics_and_a_wild_voltage_leads_to_the_closing_tests():
    few = {"first_cycles": "2", "later_cycles": "1", "blocks": "1"}
    whole = rehearsed(1, **few)
    assert [each.cycle for each in whole.results] == [0] * 3 + [2] * 3 + [3] * 3
    assert rehearsed(1).duration_s > 100 * 86400
    # The first charge passes this voltage.
    cut = rehearsed(1, too_high="4.1 V")
    assert [each.cycle for each in cut.results] == [0] * 3
    assert cut.preview.current_A[-1] == approx(1.5)


def test_the_ramps_follow_the_last_capacity():
    assert rehearsed(2, "sim-power", soc0=0.02).whole
    text = Path(path_of(2)).read_text().replace("passes = 1000", "passes = 2")
    run = Sequenced(text, "sim-power", soc=0.45).run()
    assert run.paused_for == ""
    ramps = [step for step in run.steps if "ramping" in step.text]
    second = next(step for step in ramps if step.cycle == 2)
    mean_rate = (2.980 + 2.953) / 2 * 300 / 3600
    assert ramps[0].charge_Ah == approx(2.5 * mean_rate, rel=1e-3)
    assert second.charge_Ah == approx(run.recorded["q"][0] * mean_rate, rel=1e-3)
    assert run.recorded["q"][0] > 2.9
    # The first pass begins partly charged, and meets 4.2 V in its third ramp.
    assert [sum(step.cycle == n for step in ramps) for n in (1, 2)] == [3, 6]


def test_a_discharge_that_takes_too_long_is_a_failure():
    result = rehearsed(2, "sim-power", soc0=0.02, load="5 A")
    assert (result.verdict, result.ending) == ("fail", "the discharge took 30 minutes")


def test_the_fast_charges_windows_count_from_the_cycles_start_until_the_cell_is_worn():
    bench = sim_bench(
        chemistry="lfp", capacity_Ah=1.1, resistance_ohm=0.012, soc=0.01, fade_per_cycle=0.06
    )
    model = scratch_file(simulated_cell_toml(load_bench(bench).simulation))
    # At 4C the knee falls by more than the usual margin between two samples.
    cell = cell_with(model, voltage_min_V=2.0, voltage_margin_V=0.2)
    assert recorded(rehearsed(3, bench, cell, passes="3"), "fast_charge") == approx(
        [0.88] * 3, abs=2e-3
    )
    run = ran(3, bench, cell)
    low, high = run.steps[:2]
    assert (low.charge_Ah, low.charge_Ah + high.charge_Ah) == approx((0.086, 0.88), abs=2e-3)
    *earlier_Ah, last_Ah = (-step.charge_Ah for step in run.steps if "at 4C" in step.text)
    assert last_Ah <= 0.825 < min(earlier_Ah)
    assert "worn out" in run.session.reason


def test_formation_times_each_hold_from_when_it_reaches_its_voltage():
    assert rehearsed(4, soc0=0.05).whole
    run = Sequenced(Path(path_of(4)).read_text(), capacity_Ah=0.5, soc=0.05).run()
    volts = np.array(run.cells_V)
    holds = [step for step in run.steps if "held" in step.text]
    for step, held_V, held_s in zip(holds, (3.7, 4.0, 3.5), (3600, 1800, 300), strict=True):
        at_voltage = np.abs(volts[round(step.start_s) : round(step.end_s)] - held_V) < 1e-4
        assert at_voltage.sum() == approx(held_s, abs=10)
        assert step.end_s - step.start_s > held_s + 300


def test_gitt_stops_after_the_rest_that_follows_the_pulse_at_the_limit():
    assert rehearsed(5).whole
    run = Sequenced(Path(path_of(5)).read_text(), soc=0.015).run()
    lengths_s = [step.end_s - step.start_s for step in run.steps]
    assert lengths_s[:3] + lengths_s[4:] == approx([300, 660, 8100, 8100])
    assert 0 < lengths_s[3] < 660


def test_calendar_ageing_returns_each_day_to_the_voltage_that_it_remembers():
    result = rehearsed(6, periods="1", stored_days="3")
    [soaked_V] = recorded(result, "soaked")
    pulses_s = np.array([each.time_s for each in result.results if each.name == "dcir"])[1:4]
    assert np.diff(pulses_s) == approx([86400] * 2)
    held_V = np.interp(pulses_s + 50 + 290, result.preview.time_s, result.preview.voltage_V)
    assert held_V == approx([soaked_V] * 3, abs=1e-3)
    assert len(recorded(result, "discharge_power")) == len(recorded(result, "peak_power")) == 10


@pytest.mark.parametrize(("share", "grade"), [(0.95, [1]), (0.75, [2]), (0.6, [3]), (0.4, [])])
def test_inspection_grades_a_cell_by_its_capacity(share, grade):
    cell, path = load_cell("sim"), user_folder() / "used.toml"
    save_cell(replace(cell, rated_capacity_Ah=cell.capacity_Ah / share), path)
    result = rehearsed(7, cell=str(path))
    assert (recorded(result, "grade"), result.verdict) == (grade, "pass" if grade else "fail")


def test_inspection_rejects_a_cell_that_warms_above_the_air():
    run = ran(7, "sim", inject=("heating=0.5,at=60",))
    assert "it heats on charge" in run.session.reason
    assert run.samples.temperature_C[-1] == approx(25 + 8, abs=0.3)


def seven_nimh_cells():
    spec, path = load_bench("sim-nimh"), user_folder() / "nimh.toml"
    simulation = spec.simulation.model_copy(update={"capacity_Ah": 4.5, "soc": 0.8})
    save_cell(load_cell("sim-nimh").with_capacity(4.5), path)
    changes = {"series": 7, "simulation": simulation, "cell": str(path)}
    return scratch_file(bench_to_toml(spec.model_copy(update=changes)))


def test_nimh_ends_on_the_drop_or_else_on_ten_minutes_of_falling():
    bench = seven_nimh_cells()
    assert rehearsed("8-nimh", bench).duration_s < 3 * 3600
    samples = ran("8-nimh", bench, fall="30 mV").samples
    assert samples.voltage_V.max() - samples.voltage_V[-1] == approx(0.03, abs=0.006)
    samples = ran("8-nimh", bench, fall="200 mV").samples
    assert samples.time_s[-1] - samples.time_s[samples.voltage_V.argmax()] == approx(600, abs=120)


def test_lead_acid_floats_at_a_voltage_that_follows_its_temperature():
    assert rehearsed("8-lead", "sim-lead-acid").whole
    run = ran("8-lead", sim_bench("sim-lead-acid", ambient_C=35.0, soc=0.8))
    assert run.samples.voltage_V.max() == approx(6 * 2.37, abs=0.01)
    assert run.samples.voltage_V[-1] == approx(
        13.8 - 0.018 * (run.samples.temperature_C[-1] - 25), abs=0.01
    )
