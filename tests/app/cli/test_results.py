import pytest

from cellbench.app.api import InputError, open_store, session_results
from tests.support.cli import cellbench, cellbench_json
from tests.support.sessions import cycling, store_session
from tests.support.stored_results import check, store_results, value


@pytest.fixture(autouse=True)
def sessions(home):
    made = [
        value("delivered", 2.9, context="rate = C/5", cycle=1),
        check("delivered > 2.8 Ah", True, shown="delivered = 2.9 Ah"),
        value("delivered", 2.7, context="rate = 1C", cycle=2),
        check("delivered > 2.8 Ah", False, shown="delivered = 2.7 Ah"),
        value("dcir", None, "Ohm"),
    ]
    with open_store() as store:
        store_results(store, made, reason="worn\x1b[2J out")
        store_session(store, samples=cycling(1, 10))


def test_the_json_has_each_value_in_order_and_the_checks_apart():
    imported, run = cellbench_json("results", 2, 1)["sessions"]
    assert (run["session"], run["cell_under_test"], run["verdict"]) == (1, "A-17", "fail")
    assert [(each["name"], each["value"], each["unit"]) for each in run["results"]] == [
        ("delivered", 2.9, "Ah"),
        ("delivered", 2.7, "Ah"),
        ("dcir", None, "Ohm"),
    ]
    place = {"time_s": 3, "cycle": 2, "line": 2, "context": "rate = 1C"}
    assert place.items() <= run["results"][1].items()
    assert [each["passed"] for each in run["checks"]] == [True, False]
    assert (imported["results"], imported["checks"], imported["verdict"]) == ([], [], None)


def test_the_text_says_what_is_not_known_and_why_there_is_no_verdict():
    out = cellbench("results", 1, 2).out
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert "Verdict: fail. Checks: 1 passed, 1 failed." in lines
    assert "delivered 2.7 Ah 0:00:03 2 2 rate = 1C" in lines
    assert "dcir not known 0:00:05 2" in lines
    assert "delivered > 2.8 Ah failed delivered = 2.7 Ah 0:00:04 3" in lines
    assert lines[-3:] == ["Verdict: no checks.", "", "No value was recorded."]
    assert "\x1b" not in out


def test_an_unknown_session_is_bad_input():
    finished = cellbench("results", 1, 7)
    assert (finished.status, finished.out) == (2, "")
    assert "no session 7" in finished.err
    with pytest.raises(InputError, match="no session 7"):
        session_results(7)


def test_the_api_gives_the_same():
    found = session_results(1)
    assert (found.verdict, [each.value for each in found.results]) == ("fail", [2.9, 2.7, None])
