"""Signals, kills and stalls of real processes, while an emulated load draws from the cell."""

import contextlib
import json
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from cellbench.app.engine.processes import takeover
from cellbench.app.engine.processes.client import active_runs
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import InputError
from cellbench.instruments.bench import locks
from cellbench.instruments.emulators.faults import WireFault
from tests.support.cli import cellbench
from tests.support.emulated_runs import DISCHARGE, is_safe, lab_for
from tests.support.run_processes import idle_folder, kill, process_of, spawned, until
from tests.support.runs import PATIENCE_S, Stored, ThreadedRun, scratch_file, wait_for

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal")
COMMAND = "import sys; from cellbench.app.cli.main import main; sys.exit(main())"
WINDOW = """
import sys, time
from PySide6.QtWidgets import QApplication
from cellbench.app.engine.request import RunRequest
from cellbench.app.gui.shell.main_window import MainWindow

application = QApplication([])
window = MainWindow(None)
window.context.start_run(RunRequest(protocol_text=sys.argv[1], bench=sys.argv[2]), tab=None)
application.exec()
"""


def drawing(status):
    return status.current_A < -1 and status.samples > 1


@contextlib.contextmanager
def engine_drawing(bench="rigol-pair"):
    with lab_for(bench) as (lab, fields), spawned(DISCHARGE, **fields) as client:
        until(client, drawing)
        yield lab, client


@contextlib.contextmanager
def parent_of_a_run(script, *words):
    with subprocess.Popen([sys.executable, "-c", script, *words], stdout=subprocess.PIPE) as parent:
        runs = []
        try:
            wait_for(lambda: runs.extend(active_runs()) or runs or parent.poll() is not None)
            until(runs[0], drawing)
            yield parent, runs[0]
        finally:
            parent.kill()
            for client in runs:
                kill(client)


def assert_ended_safely(lab, client, state, words):
    seen = client.status().samples
    status = client.wait(PATIENCE_S)
    wait_for(lambda: not client.is_alive())
    stored = Stored(status.session)
    assert is_safe(lab)
    assert (status.state, stored.session.status) == (state, state), status.reason
    assert words in stored.session.reason
    assert len(stored.samples) >= seen > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "state", "words"),
    [
        pytest.param("SIGINT", "stopped", "stopped the run", marks=posix_only),
        pytest.param("SIGTERM", "interrupted", "told to end", marks=posix_only),
        ("kill", "interrupted", "has ended"),
    ],
)
def test_a_run_ends_safely_with_its_command(name, state, words):
    with lab_for() as (lab, fields):
        run = ("run", scratch_file(DISCHARGE, ".txt"), "--bench", fields["bench"], "--json")
        with parent_of_a_run(COMMAND, *run) as (command, client):
            if name == "kill":
                command.kill()
            else:
                command.send_signal(signal.Signals[name])
                answer = json.loads(command.communicate(timeout=PATIENCE_S)[0])
                assert (answer["status"], command.returncode) == (state, 1)
            assert_ended_safely(lab, client, state, words)


@pytest.mark.slow
def test_a_killed_window_leaves_the_run_going_and_sigterm_ends_it():
    with lab_for() as (lab, fields), parent_of_a_run(WINDOW, DISCHARGE, fields["bench"]) as both:
        window, client = both
        window.kill()
        window.wait()
        seen = client.status().samples
        until(client, lambda status: status.samples > seen + 1 and status.state == "running")
        assert lab.truth().outputs_on == {"load"}
        assert [run.id for run in active_runs()] == [client.id]
        process_of(client, "engine").terminate()
        words = "The engine died" if sys.platform == "win32" else "SIGTERM"
        assert_ended_safely(lab, client, "interrupted", words)


@pytest.mark.slow
def test_the_guard_switches_off_after_the_engine_is_killed_and_the_run_resumes():
    with engine_drawing() as (lab, client):
        process_of(client, "engine").kill()
        assert_ended_safely(lab, client, "interrupted", "The guard switched every output off")
        before = Stored(1)
        with ThreadedRun(resume_session=1) as run:
            status = run.until(drawing)
    assert (status.session, status.step_number) == (1, 1)
    assert status.time_s > before.session.duration_s


@pytest.mark.slow
def test_the_guard_ends_a_stalled_engine_to_free_its_serial_port():
    with engine_drawing("mitchell") as (lab, client):
        process_of(client, "engine").suspend()
        assert_ended_safely(lab, client, "interrupted", "stalled")


@pytest.mark.slow
def test_the_guard_keeps_trying_an_instrument_that_is_out_of_reach():
    with engine_drawing() as (lab, client):
        process_of(client, "engine").suspend()
        lab.inject("load", WireFault.UNPLUGGED, count=None)
        process_of(client, "engine").kill()
        assert "MAY STILL BE ON" in wait_for(lambda: client.status().outputs_unconfirmed)
        assert [run.id for run in active_runs()] == [client.id]
        lab.clear()
        assert_ended_safely(lab, client, "interrupted", "The engine died")
        assert not client.status().outputs_unconfirmed


@pytest.mark.slow
def test_no_other_run_comes_between_the_engines_death_and_the_guards_off(monkeypatch):
    with engine_drawing() as (lab, client):
        process_of(client, "guard").suspend()
        process_of(client, "engine").kill()
        wait_for(lambda: not process_of(client, "engine"))
        monkeypatch.setattr(locks, "_HANDOVER_S", 0.1)
        with pytest.raises(InputError, match="in use"), locks.owning(lab.spec.resources()):
            pass
        # An engine that hangs in a driver keeps its locks after it is killed.
        with contextlib.ExitStack() as held:
            for resource in lab.spec.resources():
                assert locks._take(held, locks._path(resource, "engine"), PATIENCE_S)
            process_of(client, "guard").resume()
            assert_ended_safely(lab, client, "interrupted", "The guard switched every output off")


def test_the_guard_shouts_while_a_driver_hangs(monkeypatch):
    folder = idle_folder(RunStatus(State.RUNNING))
    monkeypatch.setattr(takeover, "_OVERDUE_S", 0.01)
    told = []
    with takeover._shouting_if_overdue(folder, SimpleNamespace(tell_overdue=told.append)):
        assert "MAY STILL BE ON" in wait_for(lambda: folder.read_status().outputs_unconfirmed)
    assert told == [folder.read_status().outputs_unconfirmed]


@pytest.mark.slow
def test_only_word_of_a_disconnected_cell_ends_the_attempts_to_switch_off():
    with engine_drawing() as (lab, client):
        assert cellbench("stop", "--disconnected").status == 2
        lab.inject("load", WireFault.OFF_IGNORED, count=None)
        for _ in range(2):
            assert "MAY STILL BE ON" in cellbench("stop").err
        seen = len(lab.commands("load"))
        wait_for(lambda: len(lab.commands("load")) > seen + 12 or not client.is_alive())
        assert client.is_alive()
        assert cellbench("stop", "--disconnected").status == 0
        wait_for(lambda: not client.is_alive(), patience_s=60)


@pytest.mark.slow
def test_the_engine_trips_when_its_guard_is_killed():
    with engine_drawing() as (lab, client):
        process_of(client, "guard").kill()
        assert_ended_safely(lab, client, "tripped", "guard process died")
