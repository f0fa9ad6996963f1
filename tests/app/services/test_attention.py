import math
import shutil

import pytest

from cellbench.app.api import RunRequest, acknowledge, needs_attention, open_store, start_run
from cellbench.db.store.records import NewSession, Status
from cellbench.estimation.core.alarms import Severity
from cellbench.estimation.core.findings import Findings
from tests.support.cli import cellbench, cellbench_json
from tests.support.run_processes import spawned, until
from tests.support.sessions import cycling
from tests.support.stored_runs import an_alarm, store_run, trip


@pytest.fixture
def store():
    with open_store() as opened:
        yield opened


def listed(db=None):
    return [(each.session.number, each.kind) for each in needs_attention(db).concerns]


def test_alarms_and_early_endings_of_runs_stay_until_they_are_acknowledged(store):
    store_run(store, Status.COMPLETED, [an_alarm(10, end_s=15)])
    store_run(store, Status.TRIPPED)
    store_run(store, None)
    store_run(store, Status.STOPPED)
    imported = store.add_session(NewSession("imported"), cycling(1))
    for session in (4, imported):
        store.add_analysis(session, {}, "", [Findings(alarms=[an_alarm(10)])])
    with store.begin_run(NewSession("under way"), {}):
        assert listed() == [(3, "interrupted"), (2, "tripped"), (1, "voltage_sensor")]
        acknowledge(needs_attention().concerns[1:2])
        assert listed() == [(3, "interrupted"), (1, "voltage_sensor")]
        acknowledge(needs_attention().concerns)
        assert listed() == []
    assert store.events(2)[-1].kind == "ending_acknowledged"
    assert store.session(2).status is Status.TRIPPED


def test_a_resume_deals_with_an_ending_and_the_next_needs_its_own_acknowledgement(store):
    store_run(store, Status.TRIPPED)
    first = needs_attention().concerns
    acknowledge(first)
    with store.continue_run(1) as writer:
        writer.add_event(20, "resumed", "")
        writer.set_status(Status.RUNNING)
        writer.commit()
    assert listed() == [(1, "interrupted")]
    with store.continue_run(1) as writer:
        writer.add_event(20, "resumed", "")
        writer.set_status(Status.RUNNING)
        writer.commit()
        assert listed() == []
        trip(writer)
    acknowledge(first)
    assert listed() == [(1, "tripped")]


def test_a_simulation_is_never_listed_before_a_real_cell(store):
    store_run(store, Status.COMPLETED, [an_alarm(10, severity=Severity.NOTICE)])
    store_run(store, Status.TRIPPED, simulated=True)
    assert listed() == [(1, "voltage_sensor"), (2, "tripped")]


def test_a_store_that_cannot_be_read_is_not_taken_for_a_clear_one(home):
    (home / "cellbench.db").write_bytes(b"not a store, whatever its name says")
    assert "cellbench.db" in needs_attention().problems[0]
    finished = cellbench("acknowledge", "--list")
    assert finished.status == 1
    assert finished.out.startswith("Not known:")


def test_the_command_lists_and_acknowledges_one_session_or_all(store):
    for _ in range(3):
        store_run(store, Status.TRIPPED)
    found = cellbench_json("acknowledge", "--list")
    assert [each["session"] for each in found["concerns"]] == [3, 2, 1]
    assert found["concerns"][0]["message"] == "The emergency stop was pressed."
    assert not found["acknowledged"]
    assert [each["session"] for each in cellbench_json("acknowledge", 2)["concerns"]] == [2]
    assert listed() == [(3, "tripped"), (1, "tripped")]
    assert cellbench("acknowledge", 9).status == 2
    assert "The emergency stop was pressed." in cellbench("acknowledge").out
    assert cellbench("acknowledge").out == "There is nothing to acknowledge.\n"


@pytest.mark.slow
def test_a_trip_in_another_store_is_found_and_is_one_with_its_alarm(home, tmp_path):
    db = str(tmp_path / "other.db")
    faults = ("voltage_offset=2,at=30",)
    request = RunRequest(protocol_text="Rest for 1 hour", db=db, speed=math.inf, inject=faults)
    assert start_run(request, attached=True).wait().state == "tripped"
    endings = [each for each in needs_attention().concerns if each.is_ending]
    assert [(e.db, e.alarm.alarm.kind, e.can_resume) for e in endings] == [
        (db, "over_voltage", True)
    ]
    shutil.rmtree(home / "runs")
    assert listed().count((1, "tripped")) == 1
    assert (1, "over_voltage") not in listed()
    assert cellbench("annotate", 1, "--acknowledge", "--db", db).status == 0
    assert listed() == []


@pytest.mark.slow
def test_a_run_that_lost_its_store_is_found_where_it_was_rescued(tmp_path):
    with spawned("Rest for 1 hour", db=str(tmp_path / "lost.db"), speed=10) as run:
        until(run, lambda status: status.samples > 1)
        for file in tmp_path.glob("lost.db*"):
            shutil.rmtree(file) if file.is_dir() else file.unlink()
        assert run.wait(120).state == "tripped"
    (concern,) = needs_attention().concerns
    assert concern.kind == "tripped"
    assert concern.db in run.status().reason
