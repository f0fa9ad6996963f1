"""What a run's ending does to its queue. The runs are real, and the next engine is not spawned."""

import math
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import pytest

from cellbench.app.engine.plan import make_plan
from cellbench.app.engine.processes.client import RunClient
from cellbench.app.engine.processes.last_stop import last_stop, mark_stop
from cellbench.app.engine.queue import handover, records, starting
from cellbench.app.engine.request import RunRequest
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.app.services import queues
from cellbench.app.services.runs import trip_every_run
from cellbench.db.store.analyses import EncodedFindings
from cellbench.db.store.store import open_store
from cellbench.estimation.cell.file import cell_to_toml, load_cell
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Severity
from cellbench.estimation.core.findings import Findings
from tests.support.run_processes import idle_folder
from tests.support.runs import ThreadedRun, cell_with, run_flat_out, sim_bench

REST = "Rest for 3 s"
SAME = RunRequest(protocol_text=REST, cell_label="A", speed=math.inf)


@pytest.fixture
def lab(monkeypatch):
    seen = SimpleNamespace(launched=[], told=[], stopped=[], on_launch=lambda: None)

    def launch(plan):
        seen.launched.append(plan)
        seen.on_launch()
        stop = partial(seen.stopped.append, plan)
        return SimpleNamespace(id="next", emergency_stop=stop, stop=stop)

    monkeypatch.setattr(starting, "launch", launch)
    monkeypatch.setattr(handover, "tell", seen.told.append)
    monkeypatch.setattr(records, "_is_followed", lambda _: True)
    return seen


def end_run(status, *requests, meanwhile=lambda _: None, folder=None, last=SAME):
    """Hands over from a run with that last status, to a queue that was following it."""
    queues.queue_tests(requests or [SAME])
    followed = idle_folder(status)
    with open_store() as store:
        starting.follow(store, "sim", followed, last_stop())
    meanwhile(RunClient(followed))
    handover.hand_over(folder or followed, make_plan(last), status)
    (queue,) = queues.queues()
    return queue


def completed(text=REST):
    return run_flat_out(text, cell_label="A").status


def test_a_completed_run_starts_the_next_test_on_its_cell(lab):
    queue = end_run(completed(), replace(SAME, name="second"), replace(SAME, name="third"))
    (plan,) = lab.launched
    assert (plan.session_name, plan.request.speed) == ("second", math.inf)
    assert plan.request.queued_test == next(iter(queue.tests))
    assert queue.state.follows == "next"
    assert not lab.told


@pytest.mark.parametrize(
    "other",
    [
        lambda: {"cell_label": "B"},
        lambda: {"cell_label": ""},
        lambda: {"cell": "nca-18650pf"},
    ],
)
def test_another_cell_waits_for_the_operator_who_is_told(lab, other):
    queue = end_run(completed(), replace(SAME, **other()))
    assert not (lab.launched or queue.is_going)
    assert [each.text for each in lab.told] == [queue.in_words]
    assert "another cell" in queue.in_words


def test_cells_without_serials_are_one_unless_a_lot_counts_them(lab):
    unnamed = replace(SAME, cell_label="")
    assert end_run(completed(), unnamed, last=unnamed).is_going
    queues.remove_tests([1])
    in_lot = replace(unnamed, lot="L")
    assert not end_run(completed(), in_lot, last=in_lot).is_going


@pytest.mark.parametrize("state", [State.STOPPED, State.TRIPPED, State.INTERRUPTED])
def test_nothing_follows_a_run_that_did_not_complete(lab, state):
    queue = end_run(replace(completed(), state=state))
    assert not (lab.launched or queue.is_going)
    assert f"Session 1 was {state}." in queue.in_words


def test_a_cell_that_failed_its_check_is_not_tested_further(lab):
    queue = end_run(completed(f"{REST}\nCheck voltage > 5 V"))
    assert not lab.launched
    assert "failed its test" in queue.in_words


def test_a_critical_alarm_that_nobody_has_seen_holds_the_queue(lab):
    status = completed()
    alarm = Alarm(AlarmKind.INTERNAL_SHORT, "leak", 1.0, 1.0, Severity.CRITICAL, "It leaks.")
    with open_store() as store, store.database.writing() as connection:
        EncodedFindings.of([Findings(alarms=[alarm])]).write(connection, 1)
    assert "critical alarm" in end_run(status).in_words
    assert not lab.launched


def test_a_run_that_the_queue_does_not_follow_leaves_it_alone(lab):
    status = completed()
    assert end_run(status, folder=idle_folder(status)).is_going
    assert not lab.launched


def test_a_held_queue_stays_held(lab):
    queue = end_run(completed(), meanwhile=lambda _: queues.hold_queues(["sim"]))
    assert not lab.launched
    assert "held by the operator" in queue.in_words


def test_an_emergency_stop_between_two_tests_starts_nothing(lab):
    queue = end_run(completed(), meanwhile=lambda _: trip_every_run())
    assert not lab.launched
    assert "emergency stop" in queue.in_words


def test_an_emergency_stop_during_the_start_reaches_the_new_run(lab):
    lab.on_launch = mark_stop
    assert not end_run(completed()).is_going
    assert lab.stopped == lab.launched != []


def test_an_emergency_stop_ends_the_start_of_a_batch(lab):
    lab.on_launch = mark_stop
    queues.queue_tests([SAME, replace(SAME, bench="sim-pack", cell_label="B")])
    started = queues.start_queues(["sim", "sim-pack"])
    assert (started.runs, list(started.refused)) == ({}, ["sim", "sim-pack"])
    assert len(lab.launched) == 1


def test_the_next_test_passes_the_checks_again_on_the_cell_file_as_it_now_is(lab, tmp_path):
    path = tmp_path / "cell.toml"
    path.write_text(cell_to_toml(load_cell("sim")))
    fast = replace(SAME, cell=str(path), protocol_text="Charge at 6 A for 3 s")
    queue = end_run(
        completed(),
        fast,
        meanwhile=lambda _: path.write_text(
            cell_to_toml(load_cell(cell_with(charge_current_max_A=2)))
        ),
    )
    assert not lab.launched
    assert "did not start" in queue.in_words
    assert len(queue.tests) == 1


def test_a_confirmation_does_not_cover_limits_that_changed_since(lab, tmp_path):
    path = tmp_path / "cell.toml"
    path.write_text(cell_to_toml(load_cell("sim")))
    wider = cell_to_toml(load_cell(cell_with(voltage_max_V=4.5, confirmed=False)))
    request = replace(SAME, cell=str(path), limits_confirmed=True)
    queue = end_run(completed(), request, meanwhile=lambda _: path.write_text(wider))
    assert not lab.launched
    assert "changed since they were confirmed" in queue.in_words


def test_a_test_leaves_its_queue_as_its_session_begins_and_not_if_it_is_refused(lab):
    (number,) = queues.queue_tests([SAME])
    with ThreadedRun(REST, bench=sim_bench(chemistry="lead-acid"), queued_test=number) as run:
        refused = run.finish()
    assert refused.state is State.REFUSED
    queue = end_run(refused)
    assert number in queue.tests
    assert refused.reason in queue.in_words
    run_flat_out(REST, queued_test=number)
    assert number not in queues.queues()[0].tests


def test_a_stop_that_comes_as_the_run_completes_holds_the_queue(lab):
    assert "told to stop" in end_run(completed(), meanwhile=RunClient.stop).in_words
    assert not lab.launched


def test_a_stop_that_comes_during_the_start_reaches_the_new_run(lab):
    end_run(completed(), meanwhile=lambda run: setattr(lab, "on_launch", run.stop))
    assert lab.stopped == lab.launched != []


def test_a_test_that_was_removed_while_it_started_does_not_begin():
    (number,) = queues.queue_tests([SAME])
    queues.remove_tests([number])
    with ThreadedRun(REST, queued_test=number) as run:
        status = run.finish()
    assert (status.state, status.session) == (State.REFUSED, None)
    assert "removed from its queue" in status.reason


def test_the_operators_word_holds_only_for_the_test_that_was_shown(lab):
    shown, other = queues.queue_tests([SAME, replace(SAME, cell_label="B")])
    queues.remove_tests([shown])
    assert list(queues.start_queues({"sim": shown}).refused) == ["sim"]
    assert not lab.launched
    assert list(queues.start_queues({"sim": other}).runs) == ["sim"]
    assert queues.queues()[0].waiting_count == 0


def test_a_serial_that_is_under_test_elsewhere_is_refused(lab, monkeypatch):
    queues.queue_tests([SAME])
    with open_store() as store:
        status = RunStatus(State.RUNNING, db=store.name, channel="rack-2", cell_label="A")
    monkeypatch.setattr(starting, "active_runs", lambda: [SimpleNamespace(status=lambda: status)])
    assert "under test on rack-2" in queues.start_queues(["sim"]).refused["sim"]


def test_an_emergency_stop_while_a_batch_is_queued_starts_none_of_it(lab):
    added = queues.queue_tests([SAME])
    mark_stop()
    assert "emergency stop" in queues.start_added(added).refused["sim"]
    assert not lab.launched
    assert list(queues.start_queues(["sim"]).runs) == ["sim"]
