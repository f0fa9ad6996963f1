"""The emergency stop, when there is no engine to tell or it is out of sight."""

import contextlib
import shutil
import time

import pytest
from pytest import approx

from cellbench.app.engine.processes import client as clients
from cellbench.app.engine.processes.client import active_runs
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.processes.left_on import is_left_on
from cellbench.app.engine.request import PlanFile, RunRequest
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.app.services.runs import left_on_runs
from cellbench.db.store.records import Provenance
from cellbench.instruments.emulators.faults import WireFault
from tests.support.cli import cellbench, cellbench_json
from tests.support.emulated_runs import DISCHARGE, is_safe, lab_for
from tests.support.run_processes import idle_folder, kill, process_of, spawned, until
from tests.support.runs import PATIENCE_S, Stored, ThreadedRun, wait_for

pytestmark = pytest.mark.slow


@contextlib.contextmanager
def drawing():
    with lab_for() as (lab, fields), spawned(DISCHARGE, **fields) as client:
        until(client, lambda status: status.current_A < -1 and status.samples > 2)
        yield lab, client


def test_a_bench_whose_run_died_is_switched_off_or_shouted_about(home, tmp_path, monkeypatch):
    with drawing() as (lab, client):
        kill(client)
        shutil.rmtree(home / "runs")
        assert "MAY STILL BE ON" in client.status().outputs_unconfirmed
        monkeypatch.setenv("CELLBENCH_HOME", str(tmp_path))
        assert [run.id for run in left_on_runs()] == [client.id]
        assert "may be on at rigol-pair" in cellbench("stop").err

        lab.inject("load", WireFault.OFF_IGNORED, count=None)
        failed = cellbench("stop", "--emergency")
        assert (failed.status, is_safe(lab)) == (1, False)
        assert "rigol-pair: AN OUTPUT MAY STILL BE ON" in failed.err

        lab.clear()
        assert cellbench_json("stop", "--emergency")["sessions"] == [1]
        assert is_safe(lab) and not left_on_runs()
        assert cellbench_json("stop", "--emergency")["sessions"] == []
    stored = Stored(1, home / "cellbench.db")
    assert stored.session.status == "interrupted" and "read back off" in stored.session.reason


def test_a_live_run_is_reached_from_another_data_folder_without_its_own_files(
    home, tmp_path, monkeypatch
):
    with drawing() as (lab, client):
        shutil.rmtree(home / "runs")
        assert [run.id for run in active_runs()] == [client.id]
        monkeypatch.setenv("CELLBENCH_HOME", str(tmp_path))
        assert not active_runs()
        assert cellbench_json("stop", "--emergency")["sessions"] == [1]
        assert is_safe(lab)
        assert client.status().state == "tripped"


def test_a_run_whose_whole_data_folder_goes_says_where_its_session_is(home):
    with spawned(DISCHARGE, speed=10) as client:
        until(client, lambda status: status.samples > 2)
        shutil.rmtree(home)
        status = client.wait(PATIENCE_S)
    (rescued,) = home.glob("rescued-session-1-*.db")
    assert status.state == "tripped" and str(rescued) in status.reason
    assert len(Stored(1, rescued).samples) == status.samples > 2


def test_old_folders_go_unless_their_bench_may_be_on(monkeypatch):
    ended = idle_folder(RunStatus(State.COMPLETED))
    plan = PlanFile(Provenance(), RunRequest(), wired=True)
    died = RunFolder.create(plan, RunStatus(State.RUNNING))
    died.write("guard", {"pid": 0})
    RunFolder.tidy(is_left_on)
    assert len(RunFolder.all()) == 2
    monkeypatch.setattr(RunFolder, "age_s", 1e7)
    RunFolder.tidy(is_left_on)
    assert [each.id for each in RunFolder.all()] == [died.id]
    assert ended.read_status() is None


def test_a_frozen_engine_and_guard_do_not_hold_up_the_emergency_stop(monkeypatch):
    monkeypatch.setattr(clients, "_GUARD_REPORTS_WITHIN_S", 0.2)
    with drawing() as (lab, client):
        for role in ("guard", "engine"):
            process_of(client, role).suspend()
        assert cellbench("stop", "--emergency").status == 0
        assert is_safe(lab) and not client.is_alive()


def test_a_freeze_of_the_whole_pc_trips_and_its_charge_is_counted():
    with drawing() as (lab, client):
        processes = [process_of(client, role) for role in ("guard", "engine")]
        for process in processes:
            process.suspend()
        time.sleep(6)
        assert client.status().is_stale
        for process in processes:
            process.resume()
        status = client.wait(PATIENCE_S)
        assert (status.state, is_safe(lab)) == ("tripped", True)
        assert "late with an output on" in status.reason
        assert Stored(1).steps[0].charge_Ah == approx(lab.truth().charge_Ah, rel=0.15)


def test_a_resume_asks_about_an_output_that_stayed_on_and_then_counts_its_charge():
    with drawing() as (lab, client):
        kill(client)
        time.sleep(6)
        refused = cellbench("resume", "1")
        assert (refused.status, is_safe(lab)) == (3, True)
        assert "mAh flowed out of the cell" in refused.err and "--accept-changes" in refused.err
        assert Stored(1).steps[0].charge_Ah == approx(lab.truth().charge_Ah, rel=0.15)
        with ThreadedRun(resume_session=1, accept_changes=True) as run:
            run.until(lambda status: status.current_A < -1)
        stored = Stored(1)
        assert stored.steps[0].charge_Ah == approx(lab.truth().charge_Ah, rel=0.15)
    assert len(stored.messages("unmeasured")) == 1
    assert any("accepted" in message for message in stored.messages("warning"))


def test_the_operator_can_vouch_for_a_bench_that_is_out_of_reach(tmp_path, monkeypatch):
    with drawing() as (_, client):
        kill(client)
    assert "have closed" in cellbench("stop").err
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("CELLBENCH_HOME", str(tmp_path))
        assert not left_on_runs()
    assert cellbench("stop", "--emergency").status == 1
    assert cellbench("stop", "--disconnected").status == 0
    wait_for(lambda: not left_on_runs())
    assert cellbench("stop", "--emergency").status == 0
