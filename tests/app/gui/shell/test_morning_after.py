"""What a window shows of the time in which nobody was looking."""

import pytest
from PySide6.QtWidgets import QPushButton

from cellbench.app.gui.shell.application import begin
from cellbench.app.gui.shell.concern_list import ConcernCard, ConcernDialog
from cellbench.db.store.records import Status
from cellbench.db.store.store import open_store
from tests.support.emulated_runs import DISCHARGE, lab_for
from tests.support.run_processes import kill, spawned, until
from tests.support.stored_runs import an_alarm, store_run
from tests.support.window import click, dialog, dialogs, opened_window, texts, wait_until

pytestmark = pytest.mark.slow


def looked(window):
    begin(window)
    assert "No" not in window.header.state.text() + window.header.alarm.text()
    assert "Nothing is running" not in texts(window)
    wait_until(lambda: not window.context.is_looking)
    return window.header


def test_an_ended_alarm_and_a_trip_stay_in_the_header_over_restarts_until_acknowledged(qapp):
    with open_store() as store:
        store_run(store, Status.COMPLETED, [an_alarm(10, end_s=15)])
        store_run(store, Status.TRIPPED)
    with opened_window() as first:
        header = looked(first)
        assert header.alarm.text() == "✖ Session 2 tripped +1"
        click(header.acknowledge)
        listing = dialog(ConcernDialog)
        assert "<b>Off." in texts(listing)
        assert listing.buttons["Close"].isDefault()
        click(listing.findChildren(ConcernCard)[0], "Acknowledge")
        wait_until(lambda: header.alarm.text() == "▲ lab: Voltage sensor (ended)")
    with opened_window() as second:
        header = looked(second)
        assert header.alarm.text() == "▲ lab: Voltage sensor (ended)"
        click(header.alarm)
        wait_until(lambda: second.context.feed.alarms)
        click(second.tabs["Faults"].alarms, "Acknowledge")
        wait_until(lambda: not header.acknowledge.isVisible())
    with opened_window() as third:
        assert looked(third).alarm.text() == "No alarm"


def test_runs_that_end_under_an_open_window_are_acknowledged_all_at_once(window):
    header = looked(window)
    assert "Nothing is running" in texts(window)
    for _ in range(3):
        store_run(window.context.store, Status.TRIPPED)
    wait_until(lambda: header.alarm.text() == "✖ Session 3 tripped +2")
    click(header.alarm)
    click(dialog(ConcernDialog), "Acknowledge all")
    wait_until(lambda: not dialogs())
    assert header.alarm.text() == "No alarm"


def test_after_a_crash_it_opens_on_what_was_interrupted_and_offers_to_resume(window, monkeypatch):
    store_run(window.context.store, None)
    window.context.settings.set("tab", "Sessions")
    monkeypatch.setattr(window.context, "start_run", (started := []).append)
    looked(window)
    assert (window.current_tab, window.width()) == ("Live", 1366)
    assert "Session 1 interrupted" in texts(window.tabs["Live"])
    assert "Nothing is running" not in texts(window)
    click(window.tabs["Live"], "Resume…")
    question = dialog()
    wait_until(question.focusWidget)
    for each in question.findChildren(QPushButton):
        leads = each.isDefault() or each.hasFocus() or each.property("role") == "primary"
        assert leads == (each.text() == "Cancel")
    click(question, "Resume")
    assert [(r.resume_session, r.db, r.review) for r in started] == [
        (1, window.context.store.name, True)
    ]


def test_a_store_that_cannot_be_read_is_not_said_to_have_no_alarm(qapp, home, tmp_path):
    (home / "cellbench.db").write_bytes(b"not a store, whatever its name says")
    with opened_window(str(tmp_path / "own.db")) as window:
        assert looked(window).alarm.text() == "▲ Alarms not known"
        assert "is not a Cellbench store" in texts(window.tabs["Live"])


def test_a_bench_that_was_left_on_is_switched_off_from_the_window_that_opens_next(qapp):
    with lab_for() as (lab, fields), spawned(DISCHARGE, **fields) as run:
        until(run, lambda status: status.current_A < -1 and status.samples > 1)
        kill(run)
        with opened_window() as window:
            header = looked(window)
            assert (header.state.text(), lab.truth().outputs_on) == ("✖ OUTPUT MAY BE ON", {"load"})
            assert not window.tabs["Live"].run_bar.resume.isVisible()
            click(dialog(), "Switch off")
            wait_until(window.tabs["Live"].run_bar.resume.isVisible)
            assert (header.state.text(), lab.truth().outputs_on) == ("✖ Interrupted", set())
