import numpy as np
import psutil
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from cellbench.app.engine.processes.client import active_runs
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.gui.shell.application import begin
from cellbench.db.store.store import open_store
from cellbench.estimation.core import columns
from tests.support.window import (
    click,
    dialog,
    open_tab,
    open_view,
    opened_window,
    pick,
    settle,
    texts,
    type_into,
    wait_until,
)
from tests.support.window_runs import reach, start_protocol

pytestmark = pytest.mark.slow


def test_a_run_is_started_paused_and_stopped_by_clicks_and_is_in_the_store(window):
    setup = open_tab(window, "Protocol").setup
    type_into(setup.name, "<i>First</i>")
    type_into(setup.cell_under_test, "A-17")
    channel = start_protocol(window, "Discharge at 1 A for 1 hour\nWait for the operator")
    live, feed = window.tabs["Live"], window.context.feed
    wait_until(lambda: live.readouts.current.value.text().startswith(("−1.0", "−0.99")))
    wait_until(lambda: "Compiling" not in texts(live) and feed.value(columns.SOC) > 0)
    assert "SIMULATED · Session 1: <i>First</i>" in wait_until(
        lambda: channel.session and texts(live)
    )
    click(live.run_bar, "Pause")
    reach(channel, "paused")
    assert "Paused" in window.header.state.text()
    wait_until(lambda: live.readouts.current.detail.text() == "At rest")
    click(live.run_bar, "Resume")
    click(live.run_bar, "Skip step")
    reach(channel, "waiting")
    assert "Continue when you are ready" in live.run_bar.notice.text()
    click(live.run_bar, "Stop")
    reach(channel, "stopped")
    assert "the run has ended" in live.readouts.current.detail.text()

    with open_store() as store:
        (session,) = store.sessions()
        samples, soc = store.samples(1), store.estimates(1)[columns.SOC]
    assert (session.name, session.cell_under_test) == ("<i>First</i>", "A-17")
    assert session.status == "stopped"
    assert samples.current_A.min() == pytest.approx(-1, abs=0.02)
    wait_until(lambda: len(feed.series(columns.SOC)[1]) == len(samples))
    np.testing.assert_array_equal(live.signals[0].series["Measured"].y, samples.voltage_V)
    np.testing.assert_array_equal(feed.series(columns.SOC)[1], soc)
    open_view(live.views, "Events")
    assert {"pause", "resume", "stopped"} <= {e.kind for e in wait_until(lambda: live.events.rows)}
    sessions = open_tab(window, "Sessions")
    assert wait_until(lambda: sessions.table.rows) == [session]


def test_closing_asks_and_a_run_left_going_is_attached_to_again(qapp):
    with opened_window(stop_runs=False) as first:
        reach(start_protocol(first), "running")
        first.close()
        click(dialog(), "Cancel")
        assert first.isVisible()
        first.close()
        click(dialog(), "Leave running")
        assert not first.isVisible()
    with opened_window() as second:
        left_at_s = active_runs()[0].status().time_s
        begin(second)
        assert second.current_tab == "Live"
        feed = second.context.feed
        wait_until(lambda: feed.span_s[1] > left_at_s + 30)
        assert feed.span_s[0] == 0
        second.close()
        click(dialog(), "Stop and close")
        wait_until(lambda: not second.isVisible())
        assert active_runs() == []
        second.context.runs.channels[0].client.wait()
    with open_store() as store:
        assert store.session(1).status == "stopped"


def test_one_channel_dies_alone_is_resumed_and_the_emergency_stop_ends_all(window):
    first, second = start_protocol(window), start_protocol(window)
    live = window.tabs["Live"]
    wait_until(lambda: min(first.status.samples, second.status.samples) > 30)
    assert window.header.state.text() == "● 2 running"
    pick(live.channel, f"sim #{first.status.session}")
    wait_until(lambda: window.context.feed.number == first.status.session)

    (folder,) = [each for each in RunFolder.all() if each.id == first.client.id]
    psutil.Process(folder.read("engine")["pid"]).kill()
    reach(first, "interrupted")
    assert window.header.state.text() == "✖ 1 interrupted, 1 running"
    stored = window.context.store.session(first.status.session).sample_count
    click(live.run_bar, "Resume")
    click(dialog(), "Resume")
    wait_until(lambda: window.header.state.text() == "● 2 running")
    resumed = window.context.runs.channel_of(window.context.feed.run)
    assert resumed.status.session == first.status.session
    wait_until(lambda: resumed.status.samples > stored)

    open_tab(window, "Sessions")
    click(window.header.emergency_stop)
    reach(resumed, "tripped")
    reach(second, "tripped")
    assert [session.status for session in window.context.store.sessions()] == ["tripped"] * 2


def test_the_demo_moves_and_its_fault_is_caught(window):
    click(open_tab(window, "Live"), "Run the demo")
    live, feed = window.tabs["Live"], window.context.feed
    wait_until(lambda: feed.alarms)
    assert feed.alarms[0].alarm.kind == "voltage_sensor"
    assert np.ptp(live.signals[1].series["Measured"].y) > 10
    wait_until(lambda: "Voltage sensor (ended)" in window.header.alarm.text())
    open_view(live.views, "Health")
    settle(window)
    assert 90 < live.health[1].series["Estimate ±2σ"].y[-1] / 0.03 < 110
    assert sum(each.y[-1] for each in live.health[2].series.values()) == pytest.approx(1)
    window.activateWindow()
    wait_until(window.isActiveWindow)
    QTest.keyClick(window, Qt.Key.Key_F12)
    reach(window.context.runs.channels[0], "tripped")
    click(live.run_bar, "Dismiss")
    wait_until(lambda: "Session 1 tripped" in texts(live))
    click(live, "Acknowledge all")
    wait_until(lambda: "Nothing is running" in texts(live))
