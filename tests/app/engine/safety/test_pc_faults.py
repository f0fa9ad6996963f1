"""Faults of the PC's disk and clock, and of the program itself, during a run on emulators."""

import contextlib
import sqlite3
import time
from datetime import datetime, timedelta

import numpy as np
import pytest
import sqlalchemy as sa

from cellbench.app.engine.plan import make_plan
from cellbench.app.engine.processes.client import store_path
from cellbench.app.engine.recording import journal, recorder
from cellbench.app.engine.request import RunRequest
from cellbench.app.engine.sequencer.sequencer import Sequencer
from cellbench.app.engine.states import Change
from cellbench.db.importers.reader import read_log
from cellbench.db.store import database, writer
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.monitor.pipeline import Monitor
from cellbench.instruments.emulators.faults import WireFault
from tests.support.emulated_runs import assert_tripped_safely, is_safe, lab_for, under_way
from tests.support.runs import ThreadedRun, wait_for

pytestmark = pytest.mark.slow


@contextlib.contextmanager
def locked_store():
    with contextlib.closing(sqlite3.connect(store_path(None), timeout=60)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield


@contextlib.contextmanager
def full_disk():
    def fail(_connection, cursor, statement, *_):
        if statement.startswith(("INSERT", "UPDATE")):
            full = sqlite3.OperationalError("database or disk is full")
            raise sa.exc.OperationalError(statement, None, full)

    sa.event.listen(sa.Engine, "before_cursor_execute", fail)
    try:
        yield
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", fail)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(database, "_LOCK_WAIT_S", 0.3)
    return lambda: monkeypatch.setattr(recorder, "GIVE_UP_AFTER_S", 1.0)


@pytest.mark.parametrize("trouble", [locked_store, full_disk])
def test_sampling_goes_on_through_a_short_outage_of_the_store(trouble, impatient):
    with under_way() as (lab, run):
        with trouble():
            began_s = run.status.time_s
            during = run.until(lambda status: status.time_s > began_s + 1.5)
            assert lab.truth().outputs_on == {"load"}
        run.inbox.end(Change.STOP, "Enough.")
        assert run.finish().state == "stopped"
    time_s = run.stored().samples.time_s
    assert during.samples <= time_s.searchsorted(began_s + 1)
    assert during.time_s in time_s


@pytest.mark.parametrize(("trouble", "words"), [(locked_store, "locked"), (full_disk, "is full")])
def test_a_long_outage_trips_and_the_rows_are_stored_once_it_is_over(trouble, words, impatient):
    with under_way() as (lab, run):
        with trouble():
            impatient()
            wait_for(lambda: is_safe(lab))
        stored = assert_tripped_safely(lab, run, words)
    assert stored.samples.time_s[-1] == run.status.time_s


def test_a_locked_store_does_not_hold_up_the_attempts_to_switch_off(monkeypatch):
    monkeypatch.setattr(journal, "LAST_TRY_S", 600)
    with under_way() as (lab, run):
        with locked_store():
            lab.inject("load", WireFault.OFF_IGNORED, count=None)
            run.inbox.end(Change.STOP, "Enough.")
            wait_for(lambda: run.status.outputs_unconfirmed)
            lab.clear()
            wait_for(lambda: is_safe(lab), patience_s=60)
        assert_tripped_safely(lab, run, "MAY STILL BE ON")


def test_rows_that_no_store_takes_go_to_a_file(impatient, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr(journal, "LAST_TRY_S", 0.5)
    with under_way() as (lab, run), full_disk():
        impatient()
        status = run.finish()
        assert is_safe(lab)
    assert status.state == "tripped"
    assert f"are in {run.rescue_file}" in status.reason
    stored, rescued = run.stored(), read_log(run.rescue_file).samples
    assert stored.session.status == "interrupted"
    assert len(rescued) > 1
    assert rescued.current_A == pytest.approx(-2, abs=0.05)
    assert f"last {len(rescued)} samples" in status.reason
    with pytest.raises(InputError, match=f"lacks the last {len(rescued)} samples"):
        make_plan(RunRequest(resume_session=status.session))


@pytest.mark.parametrize("jump_s", [-7200, 86400])
def test_a_jump_of_the_wall_clock_changes_nothing(jump_s, monkeypatch):
    real_time = time.time

    class Jumped(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + timedelta(seconds=jump_s)

    with lab_for() as (lab, fields), ThreadedRun("Discharge at 3.6 A for 3 s", **fields) as run:
        run.until(lambda status: status.current_A < -1)
        with monkeypatch.context() as patch:
            patch.setattr(time, "time", lambda: real_time() + jump_s)
            patch.setattr(writer, "datetime", Jumped)
            assert run.finish().state == "completed"
        assert lab.truth().charge_Ah == pytest.approx(-0.003, rel=0.5)
    stored = run.stored()
    assert (np.diff(stored.samples.time_s) > 0).all()
    assert 3 <= stored.session.duration_s < 60
    wall_s = (stored.session.ended_at - stored.session.started_at).total_seconds()
    assert wall_s == pytest.approx(jump_s, abs=300)


def test_a_stuck_estimator_delays_neither_samples_nor_a_trip(monkeypatch):
    update, is_stuck = Monitor.update, [True]

    def stuck(monitor, samples):
        wait_for(lambda: not is_stuck)
        return update(monitor, samples)

    with under_way() as (lab, run):
        monkeypatch.setattr(Monitor, "update", stuck)
        seen = run.status.samples
        run.until(lambda status: status.samples > seen + 3)
        lab.wire(stray_A=-25)
        wait_for(lambda: is_safe(lab))
        is_stuck.clear()
        assert_tripped_safely(lab, run, "discharge current")


def test_a_bug_in_the_program_ends_safe(monkeypatch):
    with under_way() as (lab, run):
        monkeypatch.setattr(Sequencer, "move_on", lambda *_: 1 / 0)
        assert_tripped_safely(lab, run, "ZeroDivisionError")
