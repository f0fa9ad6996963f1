"""What happens between the click on Start and the run."""

import threading
from dataclasses import replace

import pytest

from cellbench.app.engine.processes import client
from cellbench.app.engine.safety.switch_off import may_be_on
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from tests.support.window import click, open_tab, settle, texts, wait_until
from tests.support.window_runs import RecordingClient, write_protocol


@pytest.fixture
def slow_start(monkeypatch):
    """The runs that were started, each held up until the event is set."""
    started, go_on = [], threading.Event()

    def start_run(request):
        started.append(run := RecordingClient(RunStatus()))
        go_on.wait()
        return run

    monkeypatch.setattr(client, "start_run", start_run)
    yield started, go_on
    go_on.set()


@pytest.mark.slow
def test_a_double_click_starts_one_run_and_an_emergency_stop_overtakes_it(window, slow_start):
    started, go_on = slow_start
    tab = write_protocol(window, "Rest for 1 s")
    click(tab.start)
    click(tab.start)
    click(window.header.emergency_stop)
    go_on.set()
    settle(window)
    assert [run.orders for run in started] == [["emergency_stop"]]


@pytest.mark.slow
def test_cancelling_the_start_stops_the_run(window, slow_start):
    started, go_on = slow_start
    click(write_protocol(window, "Rest for 1 s").start)
    click(window.job_bar, "Cancel")
    go_on.set()
    settle(window)
    assert [run.orders for run in started] == [["stop"]]


def test_an_output_that_may_be_on_is_shouted_in_a_new_window_until_it_is_dealt_with(
    window, monkeypatch
):
    run = RecordingClient(
        RunStatus(State.TRIPPED, outputs_unconfirmed=may_be_on("load: no answer"))
    )
    monkeypatch.setattr(client, "active_runs", lambda: [run])
    window.context.runs.attach()
    live = open_tab(window, "Live")
    assert window.header.state.text() == "✖ OUTPUT MAY BE ON"
    assert may_be_on("load: no answer") in texts(live)
    assert not live.run_bar.dismiss.isVisible()
    click(live, "The cell is disconnected")
    wait_until(live.run_bar.dismiss.isVisible)
    assert run.orders == ["give_up"]


@pytest.mark.slow
def test_a_compile_is_shown_while_the_run_goes_on(window):
    status = RunStatus(State.RUNNING, activity="Compiling the estimators", voltage_V=3.7)
    window.context.runs.adopt(run := RecordingClient(status))
    live = open_tab(window, "Live")
    assert (live.remark.text(), live.busy.isVisible()) == ("Compiling the estimators", True)
    assert live.readouts.voltage.value.text() == "3.700"
    run.now = replace(status, activity="")
    wait_until(lambda: not live.busy.isVisible())
