"""A stop waits for nothing, and nothing is switched on after it."""

import threading
import time

import pytest
from pytest import approx

from cellbench.app.engine import orders
from cellbench.app.engine.safety import lateness
from cellbench.instruments.bench import connection
from cellbench.instruments.bench.halt import Halt, Halted
from cellbench.instruments.config.file import bench_from_tables, bench_to_tables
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

pytestmark = pytest.mark.slow

ENDINGS = [orders.EmergencyStop(), orders.Stop()]


def is_waiting_for(run, instrument):
    last = run.engine.bench.traffic.messages()[-1]
    unanswered = (last.instrument, last.direction) == (instrument, ">")
    return unanswered and time.time() - last.unix_time_s > 0.3


def has_timed_out(run):
    return any("no reply" in line for line in run.engine.traffic())


@pytest.fixture
def no_late_trip(monkeypatch):
    monkeypatch.setattr(lateness, "TRIP_AFTER_S", 1e6)


@pytest.mark.parametrize("order", ENDINGS, ids=repr)
def test_a_healthy_supply_goes_off_while_a_dead_load_is_still_awaited(order, no_late_trip):
    with under_way(CHARGE, timeout_s=3) as (lab, run):
        lab.inject("load", Fault.UNPLUGGED, count=None)
        wait_for(lambda: is_waiting_for(run, "load"))
        run.order(order)
        wait_for(lambda: is_safe(lab))
        assert not has_timed_out(run)
        lab.clear()


def test_off_does_not_wait_for_a_reply_that_the_instrument_itself_has_lost(no_late_trip):
    with under_way(timeout_s=3) as (lab, run):
        lab.inject("load", Fault.TIMEOUT)
        wait_for(lambda: is_waiting_for(run, "load"))
        run.order(orders.Stop())
        wait_for(lambda: is_safe(lab))
        assert not has_timed_out(run)
        assert (run.finish().state, run.status.outputs_unconfirmed) == ("stopped", "")


@pytest.mark.parametrize(
    ("bench", "command", "on"),
    [
        ("budget-pair", "ISET1:", "OUT1"),
        ("budget-pair", "VSET1?", "OUT1"),
        ("tunga", "PC 2", "OUT 1"),
    ],
)
def test_a_stop_while_a_step_is_programmed_keeps_its_output_off(bench, command, on):
    with (
        lab_for(bench) as (lab, fields),
        ThreadedRun(f"Rest for 1 hour\n{CHARGE}", **fields) as run,
    ):
        run.until(lambda status: status.step_number == 1)
        driver = run.engine.bench._connections["supply"].driver
        record = driver._traffic.record

        def stop_at_the_command(name, direction, content):
            record(name, direction, content)
            if direction == ">" and str(content).startswith(command):
                run.order(orders.EmergencyStop())

        driver._traffic.record = stop_at_the_command
        run.inbox.send(orders.SkipStep())
        assert run.finish().state == "tripped"
        received = [text for _, text in lab.commands("supply")]
        assert any(text.startswith(command) for text in received)
        assert on not in received
        assert lab.truth().charge_Ah == 0


def test_a_mute_supply_does_not_hold_up_another_on_its_wire(no_late_trip):
    tables = bench_to_tables(small_bench("tunga", 3, timeout_s=3))
    tables["instruments"]["supply2"] |= {"address": "COM5", "unit": 7}
    with (
        emulate(bench_from_tables(tables, "chain")) as lab,
        ThreadedRun(CHARGE, bench=scratch_file(lab.bench_toml), sample_rate_Hz=1) as run,
    ):
        run.until(lambda status: status.current_A > 1)
        lab.inject("supply2", Fault.TIMEOUT, count=None)
        wait_for(lambda: is_waiting_for(run, "supply2"))
        run.order(orders.Stop())
        wait_for(lambda: not lab.rig.ports["supply"][0].on)
        assert not has_timed_out(run)
        lab.clear()
        wait_for(lambda: run.status.state.ended and not run.status.outputs_unconfirmed)
        assert is_safe(lab)


def test_what_flowed_after_the_last_sample_is_in_the_step():
    with lab_for("budget-pair") as (lab, fields), ThreadedRun(DISCHARGE, **fields) as run:
        seen_s = run.until(lambda status: status.current_A < -1).time_s
        run.until(lambda status: status.time_s > seen_s)
        time.sleep(0.4)
        run.order(orders.Stop())
        run.finish()
        stored, flowed_Ah = run.stored(), lab.truth().charge_Ah
    (step,) = stored.steps
    assert step.end_s > stored.samples.time_s[-1] + 0.3
    assert step.charge_Ah == approx(-2 * (step.end_s - step.start_s) / 3600, rel=0.03)
    assert step.charge_Ah == approx(flowed_Ah, abs=2 * 1.0 / 3600)


def test_an_output_that_stays_on_after_the_ending_is_counted_until_it_is_off():
    with under_way() as (lab, run):
        lab.inject("load", Fault.OFF_IGNORED, count=None)
        run.order(orders.Stop())
        wait_for(lambda: run.status.state.ended)
        time.sleep(3)
        lab.clear()
        run.finish()
        assert run.stored().steps[0].charge_Ah == approx(lab.truth().charge_Ah, rel=0.1)


def test_a_halt_reaches_only_its_worker_and_only_once():
    halt = Halt()
    halt.bind()
    halt.check()
    halt.call()
    other = threading.Thread(target=halt.check)
    other.start()
    other.join()
    assert halt.is_pending and halt.wait(0)
    with pytest.raises(Halted):
        halt.check()
    halt.check()


def late_events():
    return [text for (text,) in plain_sql("SELECT message FROM events WHERE kind = 'late'")]


def test_a_late_sample_is_logged_and_the_run_goes_on():
    with under_way(timeout_s=1.5) as (lab, run):
        lab.inject("load", Fault.SLOW)
        assert "s late" in wait_for(late_events)[0]
        assert run.status.state == "running"


def test_replies_that_are_always_slow_trip_although_none_fails():
    with under_way() as (lab, run):
        for name in ("supply", "load"):
            lab.inject(name, Fault.SLOW, count=None)
        wait_for(lambda: is_safe(lab))
        lab.clear()
        stored = assert_tripped_safely(lab, run, "late with an output on")
    assert "more than 5 s" in stored.session.reason


def test_a_long_timeout_does_not_stretch_the_bound(monkeypatch):
    monkeypatch.setattr(lateness, "TRIP_AFTER_S", 1.0)
    monkeypatch.setattr(connection, "ATTEMPTS", 2)
    with under_way(CHARGE, timeout_s=3) as (lab, run):
        lab.inject("load", Fault.UNPLUGGED, count=None)
        wait_for(lambda: is_safe(lab))
        assert not has_timed_out(run)
        lab.clear()
        assert_tripped_safely(lab, run, "to or from 'load'")
