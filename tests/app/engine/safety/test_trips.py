import math

import numpy as np
import pytest

from cellbench.app.engine import orders
from cellbench.app.engine.safety.trips import OneWayCharge, Trip, TripLimits
from cellbench.app.engine.sequencer.envelope import Envelope
from cellbench.app.engine.sequencer.regulation import OFF
from cellbench.estimation.cell.file import load_cell
from cellbench.instruments.bench.readout import Reading
from cellbench.instruments.config.file import load_bench
from tests.support.runs import ThreadedRun, cell_with, plain_sql, run_flat_out, sim_bench

LIMITS = {
    "voltage_min_V": 3.0,
    "voltage_max_V": 4.2,
    "charge_current_max_A": 3.0,
    "discharge_current_max_A": 6.0,
    "power_max_W": 100.0,
    "temperature_min_C": -10.0,
    "temperature_max_C": 50.0,
    "charge_temperature_min_C": 5.0,
    "charge_temperature_max_C": 40.0,
    "charge_max_Ah": 3.6,
    "voltage_margin_V": 0.05,
    "temperature_margin_C": 3.0,
    "relative_margin": 0.1,
}
CHARGE, DISCHARGE = "Charge at 2 A for 30 s", "Discharge at 5 A for 30 s"


def run_with(step, fault=None, bench="sim", **limits):
    inject = (f"{fault},at=10",) if fault else ()
    return run_flat_out(step, bench=bench, cell=cell_with(**LIMITS | limits), inject=inject)


def assert_tripped(run, kind, words):
    assert run.session.status == "tripped"
    assert words in run.session.reason
    assert [alarm.kind for alarm in run.alarms if alarm.detector == "trip"] == [kind]
    assert [bool(alarm.advice) for alarm in run.alarms if alarm.kind == kind] == [True]
    assert run.rig.current_A == 0


@pytest.mark.parametrize(
    ("step", "fault", "kind", "words"),
    [
        (CHARGE, "voltage_offset=0.6", "over_voltage", "above the limit of 4.25 V"),
        (DISCHARGE, "voltage_dropout", "under_voltage", "below the limit of 2.95 V"),
        (CHARGE, "current_offset=1.4", "over_current", "above the limit of 3.3 A"),
        (DISCHARGE, "current_offset=-1.7", "over_current", "above the limit of 6.6 A"),
        (DISCHARGE, "temperature_offset=29", "over_temperature", "above the limit of 53 °C"),
        (DISCHARGE, "temperature_offset=-39", "under_temperature", "below the limit of -13 °C"),
        (CHARGE, "temperature_offset=19", "over_temperature", "above the limit of 43 °C"),
        (CHARGE, "temperature_offset=-24", "under_temperature", "below the limit of 2 °C"),
    ],
)
def test_the_first_sample_past_a_limit_is_the_last(step, fault, kind, words):
    run = run_with(step, fault)
    assert_tripped(run, kind, words)
    assert run.samples.time_s[-1] == 10
    assert run.rig.time_s == 10


@pytest.mark.parametrize(
    ("step", "fault"),
    [
        (CHARGE, "current_offset=1.2"),
        (CHARGE, "temperature_offset=17"),
        (DISCHARGE, "temperature_offset=19"),
        (DISCHARGE, "temperature_offset=-24"),
    ],
)
def test_the_margin_and_the_wider_window_for_discharge_do_not_trip(step, fault):
    assert run_with(step, fault).session.status == "completed"


def test_power():
    assert_tripped(run_with(DISCHARGE, power_max_W=16), "over_current", "limit of 17.6 W")


def test_charge_moved_one_way():
    run = run_with("Discharge at 3.6 A for 10 minutes", charge_max_Ah=0.1)
    assert_tripped(run, "unknown", "above the limit of 0.11 Ah")
    assert run.rig.charge_Ah == pytest.approx(-0.11, abs=0.0015)


def test_a_sensor_offset_does_not_add_up_over_cycles_but_small_turns_do_not_reset_the_count():
    charge = OneWayCharge(capacity_Ah=3)
    assert max(charge.add(step_Ah) for _ in range(100) for step_Ah in (2.1, -2.0)) < 2.2
    charge = OneWayCharge(capacity_Ah=3)
    moved_Ah = [charge.add(step_Ah) for _ in range(100) for step_Ah in (-0.06, 0.01)]
    assert moved_Ah[-1] == pytest.approx(5)


@pytest.mark.parametrize(
    ("step", "soc", "kind"),
    [
        ("Discharge at 1C for 2 hours", 0.1, "under_voltage"),
        ("Charge at 1C for 2 hours", 0.9, "over_voltage"),
    ],
)
def test_a_step_with_no_voltage_end_trips_at_the_end_of_the_cell(step, soc, kind):
    run = run_with(step, bench=sim_bench(soc=soc))
    assert_tripped(run, kind, "the limit of")
    assert 2.9 < run.samples.voltage_V.min() < run.samples.voltage_V.max() < 4.25


def test_a_cold_cell_gets_no_charge_at_all():
    run = run_with(CHARGE, bench=sim_bench(ambient_C=-5))
    assert_tripped(run, "under_temperature", "while charging")
    assert run.rig.charge_Ah == 0


@pytest.mark.parametrize(("offset_V", "kind"), [(0.6, "over_voltage"), (-1, "under_voltage")])
def test_one_cell_of_a_pack_trips_while_the_pack_is_within_limits(offset_V, kind):
    run = run_with(CHARGE, f"voltage_offset={offset_V},cell=5", bench="sim-pack")
    assert_tripped(run, kind, "Cell 5")
    assert [alarm.cell for alarm in run.alarms if alarm.detector == "trip"] == [5]
    assert 8 * 3.0 < run.samples.voltage_V[-1] < 8 * 4.2


def test_the_weakest_cell_trips_a_discharge_that_has_no_voltage_end():
    bench = sim_bench("sim-pack", soc=0.15, spread=0.04)
    run = run_with("Discharge at 1C for 1 hour", bench=bench)
    assert_tripped(run, "under_voltage", f"Cell {np.argmin(run.rig.device.soc) + 1}:")


def test_a_trip_is_one_alarm_in_plain_sql_too_and_after_a_resume():
    run = run_with("Rest for 20 minutes", "temperature_offset=60")
    query = "SELECT detector FROM alarms WHERE kind = 'over_temperature'"
    assert plain_sql(query) == [("trip",)]
    assert run_flat_out(resume_session=run.session.number).session.status == "completed"
    assert plain_sql(query) == [("trip",)]


def test_limits_are_checked_during_a_pause():
    with ThreadedRun("Discharge at C/10 for 5 hours", speed=50) as run:
        run.until(lambda status: status.state == "running")
        run.order(orders.Pause())
        run.order(orders.Inject("temperature_offset=60"))
        status = run.until(lambda status: status.state.ended)
    assert status.state == "tripped"
    assert "temperature" in status.reason


@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize("field", ["voltage_V", "current_A", "temperature_C", "cell_voltages_V"])
def test_what_is_not_a_number_is_a_fault(field, bad):
    limits = TripLimits(Envelope(load_cell("sim"), load_bench("sim")))
    good = Reading(3.7, 0.0, 25.0, np.array([3.7]), {}, False)
    limits.check(good, OFF, 1.0)
    value = np.array([bad]) if field == "cell_voltages_V" else bad
    with pytest.raises(Trip):
        limits.check(good._replace(**{field: value}), OFF, 1.0)
