import pytest

from cellbench.app.engine.processes.client import active_runs
from cellbench.app.engine.request import RunRequest
from cellbench.app.services.queues import queue_tests, start_queues
from cellbench.app.services.runs import stop_run
from cellbench.db.store.store import open_store
from cellbench.estimation.core.errors import InputError
from tests.support.cli import cellbench, cellbench_json
from tests.support.run_processes import kill, spawned, until
from tests.support.runs import scratch_file, wait_for


@pytest.fixture
def rest():
    return scratch_file("Parameter length = 5 s\nRest for length", ".txt")


def add(protocol, *more):
    return cellbench_json("queue", "add", protocol, *more)


def listed(*more):
    return {
        each["channel"]: [test["cell_under_test"] for test in each["tests"]]
        for each in cellbench_json("queue", *more)["queues"]
    }


def only_queue():
    (queue,) = cellbench_json("queue", "list")["queues"]
    return queue


def test_a_batch_is_dealt_to_the_channels_and_can_be_reordered(rest):
    cellbench_json("channels", "--like", "sim", "--count", 2, "--name", "rack")
    added = add(rest, "--bench", "rack-[1-2]", "--cell-under-test", "A-[08-12]")["added"]
    assert listed() == {"rack-1": ["A-08", "A-10", "A-12"], "rack-2": ["A-09", "A-11"]}
    assert sorted(added) == [1, 2, 3, 4, 5]
    cellbench_json("queue", "move", 5, "--to", 1)
    cellbench_json("queue", "remove", 2, 3)
    add(rest, "--bench", "rack-1", "--cell-under-test", "B")
    assert listed() == {"rack-1": ["A-12", "A-08", "B"], "rack-2": ["A-11"]}
    assert listed("list", "rack-2") == {"rack-2": ["A-11"]}
    assert "Start the queue once A-12 is connected" in cellbench("queue").out
    assert active_runs() == []


def test_the_store_may_be_named_before_or_after_the_action(rest, tmp_path):
    add(rest, "--bench", "sim", "--db", db := tmp_path / "other.db")
    assert listed("--db", db, "list") == listed("list", "--db", db) == {"sim": [None]}
    assert listed() == {}


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--bench", "sim", "--cell-under-test", "A", "--cell-under-test", "A"], "given twice"),
        (["--bench", "sim", "--bench", "nowhere"], "no bench"),
        (["--bench", "sim", "--set", "length=3 V"], "length"),
        (["--bench", "sim", "--cell-under-test", "A-[1-999999999999]"], "limit"),
        (["--bench", "sim", "--cell-under-test", "A-[1-2000]"], "1,000"),
        (["--bench", "sim", "--cell-under-test", "A-[9-1]"], "counts down"),
        (["--bench", "sim", "--lot", "x" * 300], "longer than"),
        (["--bench", "rigol-pair", "--cell", "nca-18650pf", "--speed", "10"], "real time"),
    ],
)
def test_a_bad_batch_queues_nothing(rest, words, said):
    finished = cellbench("queue", "add", rest, *words)
    assert finished.status == 2
    assert said in finished.err
    assert listed() == {}


@pytest.mark.parametrize(
    "words", [["start"], ["start", "sin"], ["hold", "x"], ["remove", 9], ["move", 1, "--to", 2]]
)
def test_a_bad_action_changes_nothing(rest, words):
    add(rest, "--bench", "sim")
    assert cellbench("queue", *words).status == 2
    assert listed() == {"sim": [None]}


def test_a_serial_of_another_lot_is_refused_when_it_is_queued(rest):
    add(rest, "--bench", "sim", "--cell-under-test", "1", "--lot", "May")
    other = cellbench(
        "queue", "add", rest, "--bench", "sim", "--cell-under-test", "1", "--lot", "June"
    )
    assert (other.status, "in the lot 'May'" in other.err) == (2, True)


def test_no_secret_is_queued():
    with pytest.raises(InputError, match="webhook"):
        queue_tests([RunRequest(protocol="demo", webhook="http://127.0.0.1:9/secret")])


@pytest.mark.slow
def test_a_queue_goes_on_by_itself_as_it_was_queued_until_the_cell_changes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rest.txt").write_text("Parameter length = 5 s\nRest for length")
    common = (
        "rest.txt",
        "--bench",
        "sim",
        "--speed",
        "max",
        "--lot",
        "L",
        "--operator",
        "night shift",
    )
    add(*common, "--cell-under-test", "A")
    add(*common, "--cell-under-test", "A", "--set", "length=9 s")
    add(*common, "--cell-under-test", "B")
    (tmp_path / "rest.txt").unlink()
    monkeypatch.chdir(tmp_path.parent)
    assert cellbench_json("queue", "start", "--all")["started"] == {"sim": 1}
    wait_for(lambda: not only_queue()["going"])
    assert "another cell. Start the queue once B is connected." in only_queue()["state"]
    with open_store() as store:
        ran = [(s.status, s.cell_under_test, s.duration_s) for s in store.sessions()]
        assert ran == [("completed", "A", 5), ("completed", "A", 9)]
        assert (store.cell("A").lot, store.provenance(2).operator) == ("L", "night shift")


@pytest.mark.slow
def test_a_queue_follows_a_run_under_way_and_is_held_once_that_has_died(rest):
    with spawned("Rest for 1 hour") as run:
        until(run, lambda status: status.samples)
        add(rest, "--bench", "sim")
        assert only_queue()["going"]
        (channel,) = cellbench_json("channels")["channels"]
        assert (channel["state"], channel["queued"]) == ("running", 1)
        assert 3 < channel["voltage_V"] < 4.2
        kill(run)
    assert not only_queue()["going"]
    assert "did not end in order" in only_queue()["state"]
    assert active_runs() == []


@pytest.mark.slow
def test_a_stop_for_a_run_that_has_handed_over_stops_the_test_after_it():
    queue_tests([RunRequest(protocol_text=f"Rest for {each}") for each in ("1 s", "1 hour")])
    first = start_queues(["sim"]).runs["sim"]
    second = wait_for(first.successor)
    try:
        until(second, lambda status: status.samples)
        assert stop_run(first, emergency=False).session == 2
        assert (first.status().state, second.status().state) == ("completed", "stopped")
    finally:
        kill(second)
