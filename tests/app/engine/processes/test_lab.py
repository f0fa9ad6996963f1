"""Simulated runs as processes: several at once, and killed."""

import contextlib
import random

import numpy as np
import pytest
from filelock import FileLock, Timeout

from benchmarks.kills import kill_one
from cellbench.app.engine.processes.client import active_runs
from cellbench.app.engine.recording import watcher
from cellbench.app.services.runs import find_run
from cellbench.estimation.core.locations import user_folder
from tests.support.cli import cellbench_json
from tests.support.run_processes import kill, process_of, spawned, until
from tests.support.runs import Stored, run_flat_out, wait_for

pytestmark = pytest.mark.slow


def test_channels_share_a_store_fail_alone_and_stop_together():
    with contextlib.ExitStack() as stack:
        clients = [
            stack.enter_context(spawned(f"Discharge at {current_mA} mA for 4 hours", speed=10))
            for current_mA in (100, 200, 300)
        ]
        numbers = [until(client, lambda status: status.samples > 5).session for client in clients]
        assert sorted(numbers) == [1, 2, 3]
        assert find_run(numbers[1], None).id == clients[1].id

        process_of(clients[0], "engine").kill()
        assert clients[0].wait().state == "interrupted"
        for client in clients[1:]:
            seen = client.status().samples
            until(client, lambda status, seen=seen: status.samples > seen)
        assert {run.id for run in active_runs()} == {client.id for client in clients[1:]}

        stopped = cellbench_json("stop", "--emergency")
        assert sorted(stopped["sessions"]) == sorted(numbers[1:])
        assert active_runs() == []
    for index, number in enumerate(numbers):
        stored = Stored(number)
        assert stored.session.status == ("tripped" if index else "interrupted")
        assert ("emergency stop" if index else "The engine died") in stored.session.reason
        assert np.diff(stored.samples.time_s).max() <= 1 + 1e-6
        assert stored.samples.current_A[1:].mean() == pytest.approx(-0.1 * (index + 1), abs=0.01)


def test_a_simulation_is_stored_while_it_waits_for_its_turn_to_warm_up():
    turn = FileLock(user_folder() / "warming-up.lock")
    with turn, spawned("Rest for 4 hours", speed=10) as client:
        waiting = until(client, lambda status: status.samples > 80)
        assert waiting.activity and np.isnan(waiting.soc)
        turn.release()
        until(client, lambda status: status.soc > 0)


def test_a_run_killed_with_its_guard_resumes_at_its_counters():
    text = "Log every 20 s\nRepeat 30 times\nDischarge at 1 A for 50 s\nRest for 10 s\nEnd"
    with spawned(text, speed=30) as client:
        until(client, lambda status: status.samples > 5)
        kill(client)
        assert client.status().state == "interrupted"
    wait_for(lambda: Stored(1).session.status == "interrupted")
    resumed = run_flat_out(resume_session=1)
    samples = resumed.samples
    assert (resumed.session.status, len(resumed.steps)) == ("completed", 60)
    assert np.diff(samples.time_s) @ samples.current_A[1:] == pytest.approx(-1500, abs=1.5)


@pytest.mark.parametrize("seed", range(3))
def test_a_kill_at_a_random_moment_leaves_a_sound_store(tmp_path, seed):
    delay_s = random.Random(seed).uniform(0, 0.2 if seed == 0 else 1)
    assert kill_one(tmp_path / "killed.db", delay_s, while_starting=seed == 0).sound


def test_a_channel_waits_for_as_long_as_the_turns_move_on_and_no_longer(monkeypatch):
    turns, waits = iter("abcc"), []

    def time_out(*_, **__):
        waits.append(next(turns))
        (user_folder() / "warming-up.turn").write_text(waits[-1])
        raise Timeout("warming-up.lock")

    monkeypatch.setattr(FileLock, "acquire", time_out)
    with watcher._in_turn():
        assert waits == list("abcc")
