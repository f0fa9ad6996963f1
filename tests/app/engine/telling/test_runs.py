"""Real runs and real couriers."""

import stat
import sys

import pytest

from cellbench.app.engine import orders
from cellbench.app.engine.processes.aftermath import Aftermath
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.states import Change, State
from cellbench.app.engine.status import RunStatus
from cellbench.app.engine.telling import post, teller
from cellbench.app.engine.telling.message import Kind
from cellbench.app.services.notifications import add_address, set_ping
from cellbench.estimation.core.alarms import AlarmKind, Reaction
from cellbench.estimation.core.locations import state_folder
from cellbench.instruments.emulators.faults import WireFault
from tests.support.emulated_runs import under_way
from tests.support.run_processes import idle_folder, process_of, spawned, until
from tests.support.runs import PATIENCE_S, Stored, ThreadedRun, run_flat_out, wait_for

pytestmark = pytest.mark.slow
DROPOUT = ("voltage_dropout,at=2",)


@pytest.fixture(autouse=True)
def _roomy_disk(monkeypatch):
    monkeypatch.setattr(teller, "LOW_DISK_BYTES", 0)


@pytest.fixture
def told(monkeypatch):
    """The messages that are handed over, with no courier."""
    add_address("json://127.0.0.1")
    messages = []
    monkeypatch.setattr(teller, "LOOK_EVERY_S", 0.02)
    monkeypatch.setattr(post, "send", lambda letter: messages.append(letter.message))
    return messages


def files_with(secret, *folders):
    files = (file for folder in folders for file in folder.rglob("*") if file.is_file())
    return [file for file in files if secret in file.read_bytes()]


def test_the_webhook_has_been_told_when_the_run_settles(site):
    run_flat_out("Rest for 5 s", webhook=site.url)
    run_flat_out("Rest for 5 s", webhook=site.url, inject=DROPOUT)
    finish, trip = site.told
    assert finish == {
        "session": 1,
        "status": "completed",
        "reason": "",
        "bench": "sim",
        "simulated": True,
        "text": "Simulated session 1 on sim: completed.",
    }
    assert (trip["session"], trip["status"]) == (2, "tripped")
    assert "below the limit" in trip["reason"]


def test_a_failure_is_logged_without_its_address_and_changes_nothing(site, home):
    run = run_flat_out("Rest for 5 s", webhook=f"{site.url}/302/s3cret")
    assert (run.session.status, run.status.state, len(run.samples)) == ("completed", "completed", 6)
    (warning,) = run.messages("warning")
    assert warning.startswith("The webhook was not told") and "302" in warning
    assert not files_with(b"s3cret", home)


def test_a_finish_comes_with_its_verdict(site):
    add_address(site.chat)
    run_flat_out("Rest for 5 s\nCheck voltage > 9 V", cell_label="A17")
    (finish,) = wait_for(lambda: site.told)
    assert finish["title"] == "[Simulated] sim, A17: completed"
    assert "\nSession: 1\nVerdict: fail. Checks: 1 failed.\n" in finish["message"]


def test_a_trip_is_one_message_and_its_resume_still_names_the_cell(told):
    run_flat_out("Rest for 5 s", inject=DROPOUT, cell_label="A17")
    run_flat_out(resume_session=1)
    assert [each.title for each in told] == ["sim, A17: tripped", "sim, A17: completed"]
    assert [each.kinds for each in told] == [{Kind.TRIP, Kind.ALARM}, {Kind.FINISH}]


def test_a_prompt_and_a_pause_by_an_alarm_are_told_and_a_pause_by_hand_is_not(told):
    pulses = "Repeat 20 times\n Discharge at 1C for 20 s\n Rest for 20 s\nEnd"
    fault = {"inject": ("voltage_stuck,at=100",)}
    fault["reactions"] = {AlarmKind.VOLTAGE_SENSOR: Reaction.PAUSE}
    with ThreadedRun(f"Wait for operator: Fit the probe\n{pulses}", speed=200, **fault) as run:
        assert wait_for(lambda: told)[0].text.startswith("Fit the probe\n")
        run.order(orders.Confirm())
        run.order(orders.Pause())
        assert run.engine._parts.teller._wait_in(run.status) is None
        run.order(orders.Resume())
        wait_for(lambda: told[1:])
        assert Kind.WAIT in told[1].kinds and "voltage_sensor" in told[1].text


def test_an_output_that_stays_on_is_told_and_so_is_its_end(told):
    with under_way() as (lab, run):
        lab.inject("load", WireFault.OFF_IGNORED, count=None)
        run.inbox.end(Change.STOP, "Enough.")
        wait_for(lambda: told)
        lab.clear()
        run.finish()
    on, off = told
    assert on.kinds == {Kind.OUTPUT, Kind.TRIP} and "MAY STILL BE ON" in on.text
    assert off.kinds == {Kind.OUTPUT} and "now confirmed off" in off.text


def test_a_run_pings_and_its_guard_tells_of_its_death(site, home):
    with spawned("Rest for 1 hour", cell_label="A17", webhook=f"{site.url}/own/h00k") as client:
        until(client, lambda status: status.samples > 0)
        add_address(f"{site.chat}/chat/s3cret")
        set_ping(f"{site.url}/ping/s3cret")
        wait_for(lambda: "/ping/s3cret" in site.paths)
        process_of(client, "engine").kill()
        client.wait(PATIENCE_S)
        assert [each["status"] for each in site.told if "status" in each] == ["interrupted"]
        title = "[Simulated] sim, A17: interrupted"
        (chat,) = wait_for(lambda: [each for each in site.told if each.get("title") == title])
    assert chat["message"].startswith("The engine died. The guard switched every output off.")
    assert not Stored(1).messages("warning")
    kept = files_with(b"s3cret", home, state_folder())
    assert [file.name for file in kept] == ["settings.json"]
    given = files_with(b"h00k", home, state_folder())
    assert {file.parent.name for file in given} == {RunFolder.all()[0].id}
    if sys.platform != "win32":
        assert {stat.S_IMODE(file.parent.stat().st_mode) for file in kept + given} == {0o700}
        assert stat.S_IMODE(kept[0].stat().st_mode) == 0o600


def test_a_guard_that_hangs_while_switching_off_can_still_tell(told):
    folder = idle_folder(RunStatus(State.RUNNING, 3, channel="lab-3"))
    Aftermath(folder, folder.read_plan(), lambda: False).tell_overdue("No answer.")
    (message,) = told
    assert message.kinds == {Kind.OUTPUT, Kind.INTERRUPTION}
    assert message.text.startswith("No answer.\nChannel: lab-3\n")
