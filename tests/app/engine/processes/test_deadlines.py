"""An order that was reported as unanswered must not run later."""

import threading

import pytest

from cellbench.app.engine import orders
from cellbench.app.engine.processes import channel
from cellbench.app.engine.processes.engine_process import EngineProcess
from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import CellbenchError
from cellbench.instruments.bench.bench import Bench
from tests.support.run_processes import idle_folder, process_of, spawned, until
from tests.support.runs import PATIENCE_S, Stored, ThreadedRun


@pytest.mark.slow
def test_an_engine_that_thaws_drops_the_setpoint_that_it_did_not_answer(monkeypatch):
    with spawned(None, manual=True, speed=20) as client:
        until(client, lambda status: status.state == "running")
        with monkeypatch.context() as patch:
            patch.setattr(channel, "ANSWER_WITHIN_S", 0.3)
            patch.setattr(channel, "_BEGIN_WITHIN_S", 0.2)
            process_of(client, "engine").suspend()
            with pytest.raises(CellbenchError, match="does not answer"):
                client.set_current(1.0)
        process_of(client, "engine").resume()
        later_s = client.status().time_s + 40
        until(client, lambda status: status.time_s > later_s)
        client.set_current(-2.0)
        until(client, lambda status: status.current_A < -1.9)
        client.stop()
        stored = Stored(client.wait().session)
    assert stored.messages("manual") == ["By hand: set current -2.0"]
    assert stored.samples.current_A.max() < 0.05


def test_an_order_that_waits_behind_a_slow_reading_is_withdrawn(monkeypatch):
    read, reading, go_on = Bench.read, threading.Event(), threading.Event()

    def slow_read(bench):
        reading.set()
        go_on.wait(PATIENCE_S)
        return read(bench)

    monkeypatch.setattr(channel, "_BEGIN_WITHIN_S", 0.1)
    folder = idle_folder(RunStatus())
    with ThreadedRun(manual=True, speed=100) as run:
        process = EngineProcess(folder)
        process._inbox, process._engine = run.inbox, run.engine
        server = channel.ChannelServer(folder, process._handle)
        run.until(lambda status: status.state == "running")
        monkeypatch.setattr(Bench, "read", slow_read)
        assert reading.wait(PATIENCE_S)
        with pytest.raises(CellbenchError, match="dropped, and nothing changed"):
            channel.ask(folder.read("channel"), orders.SetCurrent(1.0))
        go_on.set()
        server.close()
        later_s = run.status.time_s + 20
        run.until(lambda status: status.time_s > later_s)
    assert run.rig.charge_Ah == 0
