"""What is told of a run, and how often. The test plays the run."""

import os
import shutil
from dataclasses import replace
from types import SimpleNamespace

import pytest

from cellbench.app.engine.request import RunRequest
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.app.engine.telling import post, teller
from cellbench.app.engine.telling.message import Kind
from cellbench.app.engine.telling.settings import Address, Notifications, own_folder, save
from cellbench.app.services.notifications import choose_kinds, set_ping
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Severity
from cellbench.estimation.core.locations import user_folder

SHORT = Alarm(AlarmKind.INTERNAL_SHORT, "stand-in", 200.0, 150.0, Severity.CRITICAL, "It sags.")


@pytest.fixture(autouse=True)
def sent(monkeypatch):
    save(Notifications((Address(1, "JSON", "json://127.0.0.1"),)))
    monkeypatch.setattr(teller, "LOW_DISK_BYTES", 0)
    monkeypatch.setattr(post, "send", (letters := []).append)
    return letters


class Run:
    def __init__(self, alarms=(), **request):
        self.status = RunStatus(State.RUNNING, 7, str(user_folder() / "cellbench.db"), "lab-3")
        self.alarms = list(alarms)
        self.teller = teller.Teller(RunRequest(cell_label="A17", **request), lambda: self.status)
        self.teller.follow(lambda: self.alarms)

    def go_on(self, looks=4, **changes):
        for _ in range(looks):
            self.status = replace(self.status, **changes)
            self.teller.look()

    def end(self, **changes):
        self.teller.hold_back()
        self.go_on()
        self.teller.tell_ending(replace(self.status, **changes))


def kinds(letters):
    return [letter.message.kinds for letter in letters]


def test_a_critical_alarm_is_told_once_with_its_channel_cell_and_session(sent):
    run = Run([replace(SHORT, severity=Severity.WARNING)])
    run.go_on()
    assert not sent
    run.alarms = [SHORT]
    run.go_on()
    run.end(state=State.COMPLETED)
    assert kinds(sent) == [{Kind.ALARM}, {Kind.FINISH}]
    assert sent[0].message.title == "lab-3, A17: critical alarm"
    assert sent[0].message.text.splitlines() == [
        "The run is running.",
        "Critical internal_short alarm at 200 s: It sags.",
        "Channel: lab-3",
        "Cell under test: A17",
        "Session: 7",
    ]


def test_an_alarm_that_trips_or_pauses_is_one_message(sent):
    tripping, pausing = Run([SHORT]), Run([SHORT])
    tripping.go_on(looks=1)
    tripping.end(state=State.TRIPPED, reason="A short: It sags.")
    pausing.go_on(looks=1)
    pausing.go_on(state=State.PAUSED, reason="A short: It sags.")
    assert kinds(sent) == [{Kind.TRIP, Kind.ALARM}, {Kind.WAIT, Kind.ALARM}]
    assert [letter.message.text.count("It sags.") for letter in sent] == [1, 1]


def test_an_alarm_that_keeps_coming_back_is_held_for_later_and_another_is_not(sent):
    run = Run([SHORT])
    for time_s in (300.0, 400.0):
        run.go_on()
        run.alarms.append(replace(SHORT, time_s=time_s))
    run.alarms.append(replace(SHORT, kind=AlarmKind.VOLTAGE_SENSOR))
    run.go_on()
    run.end(state=State.COMPLETED)
    assert [letter.message.text.count("Critical") for letter in sent] == [1, 1, 2]


def test_a_resume_does_not_tell_the_old_alarms_again(sent):
    Run([SHORT], resume_session=7).go_on()
    assert not sent


def test_each_wait_is_told_once_unless_it_is_answered_at_once(sent):
    run = Run()
    run.go_on(looks=1, state=State.WAITING, prompt="Press on")
    for step in (1, 2):
        run.go_on(state=State.WAITING, prompt="Fit the probe", step_number=step)
    for _ in range(2):
        run.go_on(state=State.RUNNING, prompt="", reason="")
        run.go_on(state=State.PAUSED, reason="Line 4 cannot be run.", is_stuck=True)
    first_lines = [letter.message.text.splitlines()[0] for letter in sent]
    assert first_lines == ["Fit the probe"] * 2 + ["Line 4 cannot be run."] * 2


def test_a_question_at_the_start_is_told_only_once_it_is_left_standing(sent, monkeypatch):
    run = Run()
    run.go_on(state=State.WAITING, session=None, prompt="Start all the same?")
    assert not sent
    monkeypatch.setattr(teller, "_QUESTION_AT_START_S", 0)
    run.go_on()
    assert kinds(sent) == [{Kind.WAIT}]


def test_a_refusal_is_told_only_if_an_output_may_be_on(sent):
    Run().end(state=State.REFUSED, session=None, reason="No cell.")
    Run().end(state=State.REFUSED, session=None, reason="No reply.", outputs_unconfirmed="ON.")
    assert kinds(sent) == [{Kind.OUTPUT}]
    assert sent[0].message.text.startswith("No reply.\nON.\n")


def test_a_run_that_is_interrupted_before_it_has_a_session_is_told(sent):
    Run().end(state=State.INTERRUPTED, session=None, reason="The engine died.")
    assert kinds(sent) == [{Kind.INTERRUPTION}]


def test_a_change_of_kinds_reaches_a_run_under_way(sent):
    run = Run()
    run.go_on()
    choose_kinds(["finish"])
    run.go_on(state=State.WAITING, prompt="Fit the probe")
    run.end(state=State.STOPPED)
    assert kinds(sent) == [{Kind.FINISH}]


def test_a_webhook_that_is_both_kept_and_given_is_called_once(sent):
    save(Notifications((Address(1, "Webhook", "http://127.0.0.1/a", is_webhook=True),)))
    run = Run([SHORT], webhook="http://127.0.0.1/a")
    run.go_on()
    run.end(state=State.STOPPED)
    assert [(letter.numbers, letter.webhook) for letter in sent] == [((), "http://127.0.0.1/a")]


def test_a_low_disk_is_told_once_for_all_channels(sent, monkeypatch):
    monkeypatch.setattr(teller, "LOW_DISK_BYTES", 2**30)
    for free_bytes in (2**30, 2**29):
        monkeypatch.setattr(shutil, "disk_usage", lambda _, n=free_bytes: SimpleNamespace(free=n))
        for run in [Run() for _ in range(5)]:
            run.go_on()
    assert kinds(sent) == [{Kind.DISK}]
    assert "has 512 MB free" in sent[0].message.text


def test_one_channel_pings_for_all_and_a_stalled_one_does_not(sent):
    def let_an_interval_pass():
        (mark,) = own_folder().glob("ping.*")
        os.utime(mark.rename(mark.with_suffix(".0")), (0, 0))

    set_ping("http://127.0.0.1/alive")
    runs = [Run() for _ in range(5)]
    for run in runs:
        run.go_on()
    assert [letter.pings for letter in sent] == [True]
    let_an_interval_pass()
    for run in runs:
        run.teller.look()
    assert len(sent) == 1
    runs[3].go_on()
    assert len(sent) == 2
