"""`check`, `run`, `pause`, `resume` and `stop`, with the engine and its guard as processes."""

import pytest

from cellbench.app.engine.processes.client import start_run
from cellbench.app.engine.request import RunRequest
from tests.support.cli import cellbench, cellbench_json
from tests.support.runs import plain_sql, scratch_file, wait_for


def protocol(text):
    return scratch_file(text, ".txt")


def test_check_reports_the_duration_and_the_problems():
    fine = cellbench_json(
        "check", protocol("Rest for 1 h\nCharge at 1 A for 5 m"), "--bench", "sim"
    )
    assert (fine["duration_s"], fine["problems"]) == (pytest.approx(3900), [])
    (problem,) = cellbench_json("check", protocol("Rest until 4.1 V"), "--bench", "sim")["problems"]
    assert problem.startswith("line 1: The step can never end")


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Rest for 1 s\nHold at 1 A for 1 h", "line 2, column 9"),
        ("Rest for 1 s\nCharge at 1C until 5 V", "5 V is above the cell's limit"),
    ],
)
def test_a_bad_protocol_is_bad_input_and_leaves_nothing_behind(command, text, words, home):
    finished = cellbench(command, protocol(text), "--bench", "sim")
    assert finished.status == 2
    assert words in finished.err + finished.out
    assert not list(home.glob("runs/*")) + list(home.glob("*.db"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--speed", "fast"], "not a number"),
        (["--on", "short=trip"], "KIND=REACTION"),
        (["--cell", "nonesuch"], "no cell file or name"),
        (["--db", "postgresql://127.0.0.1/lab"], "local file"),
    ],
)
def test_bad_options(options, words):
    finished = cellbench("run", "demo", "--bench", "sim", *options)
    assert finished.status == 2
    assert words in finished.err


def test_a_file_that_is_not_a_store_is_refused_untouched(tmp_path):
    other = tmp_path / "notes.db"
    other.write_text("not a database at all " * 20)
    finished = cellbench("run", "demo", "--bench", "sim", "--db", other)
    assert (finished.status, other.read_text()) == (2, "not a database at all " * 20)
    assert "not a Cellbench store" in finished.err


@pytest.mark.slow
def test_a_trip_exits_with_3_and_a_resume_completes_the_session(tmp_path):
    store = ("--db", tmp_path / "my lab.db")
    tripped = cellbench(
        *("run", protocol("Discharge at 1C for 60 s"), "--bench", "sim", "--speed", "max"),
        *("--inject", "voltage_dropout,at=20", "--json", *store),
    )
    assert tripped.status == 3
    assert tripped.json.items() >= {"session": 1, "status": "tripped", "samples": 21}.items()
    assert "below the limit" in tripped.err

    resumed = cellbench_json("resume", 1, *store)
    assert resumed.items() >= {"session": 1, "status": "completed", "samples": 62}.items()
    assert plain_sql("SELECT count(*), max(time_s) FROM samples", store[1]) == [(62, 60)]
    for command in ("pause", "resume", "stop"):
        refused = cellbench(command, 1, *store)
        assert (refused.status, "is completed" in refused.err) == (2, True)


@pytest.mark.slow
def test_pause_resume_and_stop_act_on_a_run_of_another_process():
    assert "Nothing is running" in cellbench("stop").err
    client = start_run(RunRequest(protocol_text="Discharge at C/10 for 5 hours", speed=20))
    try:
        wait_for(lambda: client.status().samples > 2)
        assert cellbench_json("pause", 1)["status"] == "paused"
        assert cellbench("pause", 1).status == 2
        assert cellbench_json("resume")["status"] == "running"
        assert plain_sql("SELECT count(*) FROM samples")[0][0] > 2
        stopped = cellbench_json("stop", 1)
    finally:
        client.stop()
    (listed,) = cellbench_json("sessions")["sessions"]
    assert (listed["status"], listed["samples"]) == ("stopped", stopped["samples"])
    assert stopped["status"] == "stopped"
