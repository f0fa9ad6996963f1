"""`edit`, `jump`, `pause --after` and `resume`, with the engine and its guard as processes."""

import json
import subprocess
import sys

import numpy as np
import pytest

from cellbench.app.api import Amendment, InputError, amend_session, preview_amendment
from cellbench.app.engine.processes.client import active_runs
from cellbench.db.store.store import open_store
from tests.support.cli import cellbench, cellbench_json
from tests.support.run_processes import kill, spawned, until
from tests.support.runs import PATIENCE_S, Stored, scratch_file, wait_for

CYCLING = """\
Parameter load = 0.2 A
Repeat 1000 times
    Discharge at load for 5 hours
    Rest for 20 s
    Charge at 0.1 A for 20 s
End
"""


def protocol(text):
    return scratch_file(text, ".txt")


def revisions():
    with open_store() as store:
        return store.revisions(1)


def reach_current(client, current_A):
    """Returns once it has flowed for some samples."""
    first = until(client, lambda status: abs(status.current_A - current_A) < 0.02)
    return until(client, lambda status: status.time_s > first.time_s + 3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["edit", 1], "Say what to change"),
        (["edit", 1, "--set", "load"], "not NAME=VALUE"),
        (["jump", 1], "--line"),
        (["jump", 1, "--line", 0], "above zero"),
        (["pause", "--after", "lunch"], "invalid choice"),
    ],
)
def test_bad_arguments(words, message):
    finished = cellbench(*words)
    assert (finished.status, message in finished.err) == (2, True)


@pytest.mark.slow
def test_a_running_session_is_changed_without_a_gap_and_a_bad_change_is_refused():
    with spawned(CYCLING, speed=20) as client:
        reach_current(client, -0.2)
        for change, message in [
            ([protocol(CYCLING.replace("Rest for", "Rset for"))], "line 4"),
            ([protocol(CYCLING.replace("0.1 A", "900 A"))], "line 5"),
            (["--set", "load=900 A"], "900 A"),
            (["--set", "load=3 V"], "load"),
            (["--set", "lode=1 A"], "lode"),
            (["--line", 99], "99"),
            (["nonesuch.txt"], "nonesuch"),
        ]:
            for more in ([], ["--dry-run"]):
                refused = cellbench("edit", 1, *change, *more)
                assert (refused.status, message in refused.err) == (2, True), refused
        revised = protocol(CYCLING.replace("at load", "at 2 * load"))
        rehearsed = cellbench_json("edit", 1, "--dry-run", revised)
        assert rehearsed.items() >= {"applied": False, "revision": 0, "line": 3}.items()
        status = reach_current(client, -0.2)
        assert (status.state, status.revision, status.step_number) == ("running", 0, 1)
        assert (revisions(), Stored(1).messages("revised")) == ([], [])

        edited = cellbench_json("edit", 1, revised)
        expected = {"session": 1, "status": "running", "revision": 1, "line": 3, "applied": True}
        assert edited.items() >= expected.items()
        assert edited["diff"] == rehearsed["diff"]
        assert "+    Discharge at 2 * load for 5 hours" in edited["diff"]
        assert any("trip" in problem for problem in edited["problems"])
        reach_current(client, -0.4)
        assert "load" in cellbench("edit", 1, "--set", "load=0.3 A").out
        reach_current(client, -0.6)
        assert cellbench_json("jump", 1, "--line", 4)["line"] == 4
        until(client, lambda status: status.cycle == 2)
        cellbench_json("stop", 1)

    stored = Stored(1)
    assert np.diff(stored.samples.time_s).max() <= 1.001
    levels = np.round(stored.samples.current_A[1:], 1)
    assert list(levels[np.diff(levels, prepend=9) != 0][:5]) == [-0.2, -0.4, -0.6, 0, 0.1]
    assert len(stored.messages("revised")) == 3
    assert [each.parameters for each in revisions()] == [{}, {"load": "0.3 A"}]
    assert stored.provenance.protocol_text == CYCLING


@pytest.mark.slow
def test_a_pause_waits_for_the_end_of_the_step_or_cycle_and_can_be_withdrawn():
    with spawned(CYCLING, speed=20) as client:
        reach_current(client, -0.2)
        assert "end of this step" in cellbench("pause", "--after", "step").out
        assert cellbench_json("resume")["pause_after"] is None
        asked = cellbench_json("pause", 1, "--after", "cycle")
        assert (asked["status"], asked["pause_after"]) == ("running", "cycle")
        client.skip_step()
        assert until(client, lambda status: status.state == "paused").step_line == 3
        assert cellbench_json("resume")["status"] == "running"
        reach_current(client, -0.2)

        cellbench_json("pause", "--after", "step")
        amend_session(1, Amendment(protocol_text=CYCLING.replace("5 hours", "1 s")))
        paused = until(client, lambda status: status.state == "paused")
        assert (paused.step_line, paused.pause_after) == (4, "")
        jumped = cellbench("jump", 1, "--line", 5)
        assert "paused" in jumped.out and "'cellbench resume 1'" in jumped.out
        assert client.status().state == "paused"
        cellbench_json("resume")
        until(client, lambda status: status.current_A > 0.05)
        cellbench_json("stop")
    steps = Stored(1).steps
    assert [step.line for step in steps[:5]] == [3, 4, 5, 3, 5]
    assert [step.end_s - step.start_s for step in steps[1:3]] == pytest.approx([20, 20])


@pytest.mark.slow
def test_changes_outlast_a_kill_and_a_stopped_session_is_changed_and_carried_on():
    text = "Let load = 0.2 A\nDischarge at 0.1 A for 5 hours\nRest for 5 hours\n"
    revised = text.replace("Rest for 5 hours", "Discharge at load for 5 hours")
    with spawned(text, speed=20) as client:
        reach_current(client, -0.1)
        cellbench_json("edit", 1, protocol(revised), "--set", "load=0.3 A")
        # With no dry run after it, the kill comes as soon as the change is reported.
        amend_session(1, Amendment(values={"load": "0.5 A"}))
        kill(client)
    with spawned(None, resume_session=1, skip_step=True) as client:
        assert reach_current(client, -0.5).revision == 1
        cellbench_json("stop", 1)

    last = f"{revised}Charge at load for 30 s\nRecord moved = last step charge\nCheck moved > 1 Ah"
    edited = cellbench_json("edit", 1, protocol(last), "--line", 4)
    assert edited.items() >= {"status": "stopped", "revision": 2, "line": 4}.items()
    assert (edited["duration_s"], active_runs()) == (pytest.approx(30, abs=1), [])
    resumed = cellbench_json("resume", 1, "--speed", "max")
    assert resumed.items() >= {"session": 1, "status": "completed", "verdict": "fail"}.items()
    with open_store() as store:
        assert store.results(1)[0].value == pytest.approx(0.5 * 30 / 3600, rel=0.05)
    assert cellbench("jump", 1, "--line", 2).status == 2
    with pytest.raises(InputError, match="completed"):
        preview_amendment(1, Amendment(line=2))


@pytest.mark.slow
def test_run_says_why_it_paused_and_ends_with_the_verdict(tmp_path):
    text = (
        "Rest for 2 s\nLet parts = last step time / 1 s - 2\nDischarge at 1 A / parts for 5 s\n"
        "Check voltage > 3 V"
    )
    words = ["run", protocol(text), "--bench", "sim", "--speed", "20", "--json"]
    said = tmp_path / "said.txt"
    with said.open("w") as errors:
        command = [sys.executable, "-m", "cellbench.app", *words]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors)
    try:
        wait_for(lambda: "Paused. Line 3" in said.read_text() or process.poll() is not None)
        assert all(each in said.read_text() for each in ("zero", "'cellbench edit 1'"))
        assert "zero" in cellbench("resume", 1).out
        assert cellbench_json("edit", 1, "--set", "parts=2")["status"] == "paused"
        cellbench_json("resume", 1)
        answer = json.loads(process.communicate(timeout=PATIENCE_S)[0])
    finally:
        process.kill()
    assert (process.returncode, answer["status"], answer["verdict"]) == (0, "completed", "pass")
    assert Stored(1).samples.current_A.min() == pytest.approx(-0.5, abs=0.02)
