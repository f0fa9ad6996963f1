"""Faults of the cell and its wiring, before and during a run on emulators."""

from dataclasses import replace
from itertools import pairwise

import pytest

from cellbench.app.engine import orders
from cellbench.app.engine.safety import trips
from cellbench.app.engine.states import Change
from cellbench.estimation.cell.file import cell_to_toml, load_cell
from cellbench.instruments.emulators.faults import WireFault as Fault
from tests.support.benches import small_bench
from tests.support.emulated_runs import (
    CHARGE,
    DISCHARGE,
    assert_tripped_safely,
    is_safe,
    lab_for,
    under_way,
)
from tests.support.labs import emulate
from tests.support.runs import ThreadedRun, plain_sql, scratch_file, wait_for


def refused(lab, text=CHARGE, **fields):
    charge_Ah = lab.truth().charge_Ah
    with ThreadedRun(text, **fields) as run:
        status = run.finish()
    assert (status.state, status.session) == ("refused", None), status.reason
    assert is_safe(lab)
    assert lab.rig.stray_A or lab.truth().charge_Ah == charge_Ah
    return status


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bench", "wiring", "words"),
    [
        ("mitchell", {"cell_reversed": True}, "reversed"),
        ("rigol-pair", {"cell_reversed": True}, "reversed"),
        ("rigol-pair", {"cell_absent": True}, "absent"),
        ("rigol-pair", {"stray_A": -0.5}, "flows at rest"),
        ("tunga", {"emergency_stop": True}, "emergency-stop"),
        ("tunga", {"temperature_C": 80}, "temperature"),
    ],
)
def test_a_cell_that_is_not_fit_to_start_is_never_driven(bench, wiring, words):
    with lab_for(bench) as (lab, fields):
        lab.wire(**wiring)
        status = refused(lab, **fields)
    assert (status.refusal, words in status.reason) == ("safety", True), status.reason
    assert plain_sql("SELECT count(*) FROM sessions") == [(0,)]


def test_the_wrong_count_of_cells_is_refused():
    two_in_series = scratch_file(cell_to_toml(replace(load_cell("sim"), series=2)))
    with lab_for() as (lab, fields):
        status = refused(lab, cell=two_in_series, **fields)
    assert "count of cells" in status.reason


@pytest.mark.parametrize(("text", "rate_Hz"), [(CHARGE, 100), ("Rest for 1 s (10 ms period)", 1)])
def test_a_rate_that_the_bench_cannot_reach_is_refused(text, rate_Hz):
    with lab_for() as (lab, fields):
        status = refused(lab, text, **fields | {"sample_rate_Hz": rate_Hz})
    assert status.refusal == "input"
    assert "needs 100 samples a second" in status.reason


@pytest.mark.slow
def test_a_second_run_is_refused_without_disturbing_the_first():
    with lab_for() as (lab, fields), ThreadedRun(DISCHARGE, **fields) as first:
        seen = first.until(lambda status: status.current_A < -1)
        with ThreadedRun(CHARGE, **fields) as second:
            status = second.finish()
        assert (status.state, status.refusal) == ("refused", "input")
        assert "in use by another run" in status.reason
        first.until(lambda status: status.time_s > seen.time_s + 1 and status.state == "running")
        assert lab.truth().outputs_on == {"load"}


def test_the_limits_that_only_the_pc_holds_wait_for_a_review():
    with lab_for() as (lab, fields), ThreadedRun(DISCHARGE, review=True, **fields) as run:
        status = run.until(lambda status: status.state == "waiting")
        assert "If the PC died" in status.prompt and "charge_max_Ah" in status.prompt
        assert (status.session, lab.truth().charge_Ah) == (None, 0)
        run.order(orders.Confirm())
        run.until(lambda status: status.current_A < -1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bench", "text", "wiring", "words"),
    [
        ("rigol-pair", DISCHARGE, {"cell_absent": True}, ["below the limit", "is open"]),
        ("rigol-pair", CHARGE, {"cell_absent": True}, ["the cell is disconnected"]),
        ("tunga", DISCHARGE, {"emergency_stop": True}, ["emergency-stop"]),
        ("tunga", CHARGE, {"temperature_C": 55}, ["while charging"]),
    ],
)
def test_a_change_in_the_circuit_trips(bench, text, wiring, words):
    with under_way(text, bench) as (lab, run):
        lab.wire(**wiring)
        # A hot cell would be watched until it has cooled.
        wait_for(lambda: run.status.state.ended)
        run.inbox.end(Change.STOP, "Enough.")
        assert_tripped_safely(lab, run, *words)


@pytest.mark.slow
@pytest.mark.parametrize(("bench", "instrument"), [("rigol-pair", "load"), ("mitchell", "daq")])
def test_a_sense_lead_that_comes_off_during_a_charge_trips(bench, instrument):
    with under_way(CHARGE, bench) as (lab, run):
        lab.inject(instrument, Fault.SENSE_LEAD_OFF, count=None)
        assert_tripped_safely(lab, run, "below the limit", "sense lead")


@pytest.mark.slow
def test_current_during_a_pause_trips():
    with under_way() as (lab, run):
        run.order(orders.Pause())
        assert is_safe(lab)
        lab.wire(stray_A=-0.5)
        assert_tripped_safely(lab, run, "flows at rest")


def test_the_command_after_the_reading_past_a_limit_is_off():
    with under_way() as (lab, run):
        lab.wire(stray_A=-25)
        stored = assert_tripped_safely(lab, run, "discharge current")
        commands = [text.upper() for _, text in lab.commands("load")]
    assert (stored.samples.current_A < -20).tolist()[-2:] == [False, True]
    last_reading = max(at for at, text in enumerate(commands) if "MEAS" in text)
    assert commands[last_reading + 1].endswith(("OFF", " 0"))
    assert [alarm.kind for alarm in stored.alarms if alarm.detector == "trip"] == ["over_current"]


@pytest.mark.slow
def test_a_resume_passes_the_start_checks_and_finishes_the_step():
    with lab_for() as (lab, fields):
        with ThreadedRun("Discharge at 3.6 A until 3 mAh", **fields) as run:
            run.until(lambda status: status.current_A < -1 and status.samples > 1)
            lab.inject("load", Fault.SENSE_LEAD_OFF, count=None)
            first = assert_tripped_safely(lab, run, "below the limit", "sense lead")
        assert "sense lead" in refused(lab, None, resume_session=1).reason
        assert run.stored().session.status == "tripped"
        lab.clear()
        with ThreadedRun(resume_session=1) as run:
            assert run.finish().state == "completed"
        stored, truth = run.stored(), lab.truth()
    (step,) = stored.steps
    assert step.charge_Ah <= -0.003 < step.charge_Ah - first.steps[0].charge_Ah + 0.001
    assert truth.charge_Ah == pytest.approx(step.charge_Ah, rel=0.35)


@pytest.mark.slow
def test_a_charge_does_not_float_behind_a_meter_that_reads_low(monkeypatch):
    monkeypatch.setattr(trips, "_STARVED_FOR_S", 0.5)
    with under_way(CHARGE, "tunga") as (lab, run):
        # The divider halves the voltage: 12.2 V is shown, and the supply's ceiling is near.
        lab.emulators["daq"].waveforms["ai0"] = lambda time_s: 6.1 + 1e-3 * time_s
        lab.wire(soc=1.03)
        assert_tripped_safely(lab, run, "the voltage reads low")


@pytest.mark.slow
def test_the_heartbeat_comes_before_the_first_current_and_ends_with_the_run():
    spec = small_bench("tunga", 3, heartbeat={"instrument": "daq", "line": "port0/line7"})

    def beats():
        return [(at, text[-1]) for at, text in lab.commands("daq") if "line7" in text]

    with emulate(spec) as lab, ThreadedRun(DISCHARGE, bench=scratch_file(lab.bench_toml)) as run:
        assert run.until(lambda status: status.current_A < -1).unheld_limits == ()
        wait_for(lambda: len(beats()) > 8)
        lab.inject("load", Fault.OFF_IGNORED, count=None)
        run.inbox.end(Change.STOP, "Enough.")
        wait_for(lambda: run.status.outputs_unconfirmed)
        last = beats()
        lab.clear()
        run.finish()
    on_s = next(at for at, text in lab.commands("load") if text == "INP ON")
    assert sum(at < on_s for at, _ in last) >= 4
    assert all(first[1] != second[1] for first, second in pairwise(last))
    assert beats() == last


@pytest.mark.slow
@pytest.mark.parametrize(("bench", "words"), [("rigol-pair", "temperature"), ("tunga", "taps")])
def test_a_limit_that_has_no_sensor_is_warned_of(bench, words):
    with under_way(bench=bench) as (_, run):
        (warning,) = [text for text in run.status.warnings if text.startswith("The bench has no")]
    assert words in warning
    assert warning in run.stored().messages("warning")
