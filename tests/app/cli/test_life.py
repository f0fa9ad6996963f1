import html

import numpy as np
import pytest

from cellbench.db.store.store import open_store
from tests.support.cli import cellbench, cellbench_json
from tests.support.cycling import fading_log
from tests.support.fades import END_AH, as_table, kneed, kneed_Ah
from tests.support.sessions import store_session

HEADER = "Cell,Cycle Count / 1,Discharge Capacity / Ah\n"


def lives(*words):
    return {each["cell"]: each for each in cellbench_json("life", *words)["cells"]}


@pytest.fixture
def like(tmp_path):
    as_table(kneed(life, name=f"L{life}") for life in (500, 600, 800, 900)).write_csv(
        tmp_path / "l"
    )
    return tmp_path / "l"


@pytest.mark.parametrize("kind", ["csv", "parquet", "excel"])
def test_a_shuffled_table_is_forecast_in_total_cycles(tmp_path, like, kind):
    cells = [kneed(700, 350, "007", step=5), kneed(300, name="over"), kneed(700, 280, "B", step=90)]
    table, path = as_table(cells).sample(fraction=1, shuffle=True, seed=0), tmp_path / "t"
    getattr(table, f"write_{kind}")(path := path.with_suffix(".xlsx" if kind == "excel" else ""))
    found = lives(path, "--end-of-life-ah", END_AH, "--like", like)
    for cell in (found["007"], found["B"]):
        assert cell["life_cycles"] == pytest.approx(700, rel=0.08)
        assert cell["life_low"] < 700 < cell["life_high"] and cell["like_cells"] == 4
    assert found["over"]["life_cycles"] == pytest.approx(300, abs=1)
    assert 180 < found["over"]["knee_cycle"] < 270 and found["007"]["knee_cycle"] is None


def test_what_is_not_known_is_null_and_says_why(tmp_path):
    (tmp_path / "t.csv").write_text(f"{HEADER}young,1,2\nyoung,2,2\nyoung,3,\nsmall,1,1\n")
    found = lives(tmp_path / "t.csv", "--end-of-life-ah", END_AH)
    assert [each["life_low"] for each in found.values()] == [None, None]
    printed = cellbench("life", tmp_path / "t.csv", "--end-of-life-ah", END_AH).out
    assert "it needs like discharges over 10" in printed and "first capacity is past" in printed


def test_repeated_cycles_count_as_their_median(tmp_path):
    (tmp_path / "t.csv").write_text(f"{HEADER}A,0,2\nA,100,1.1\n{HEADER}A,100,1.3\n")
    assert lives(tmp_path / "t.csv")["A"]["life_cycles"] == pytest.approx(50)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("Cell,Cycle Count / 1,Discharge Capacity / mAh\nA,1,2\n", "no column 'Discharge Cap"),
        (HEADER, "has no capacities"),
        (f"{HEADER}A,1,2\nA,two,2\n", "line 3, column 2: 'two' is not a number"),
        (f"{HEADER}A,1,-2\n", "'-2' is not a number of 0 or more"),
        (f"{HEADER}A,1,2\n,2,2\n", "line 3, column 1: the empty cell should name the cell"),
        (f"{HEADER}A,1,1,95\n", "decimal comma"),
        (f"Cell,{HEADER}A,B,1,2\n", "more than one column 'Cell'"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, text, complaint):
    (tmp_path / "t.csv").write_text(text)
    finished = cellbench("life", tmp_path / "t.csv")
    assert finished.status == 2 and complaint in finished.err


def add_cell(store, serial, life, cycles=None, scale=1.0, **fields):
    log = fading_log(scale * kneed_Ah(np.arange(cycles or life + 2), life))
    return store_session(store, serial, log, cell_under_test=serial, **fields)


@pytest.mark.slow
def test_life_health_and_the_report_rest_on_the_same_siblings(tmp_path):
    with open_store() as store:
        add_cell(store, "same type", 28, cell_type="T", lot="old")
        add_cell(store, "same lot", 34, lot="new")
        add_cell(store, "other type", 20, cell_type="U", lot="new")
        add_cell(store, "made up", 20, cell_type="T", simulated=True)
        session = add_cell(store, "A", 30, 16, cell_type="T", lot="new")
    found = lives("--lot", "new")
    assert list(found) == ["same lot", "other type", "A"]
    assert found["A"]["like_cells"] == 2
    assert 22 < found["A"]["life_low"] < 31 < found["A"]["life_high"] < 70
    health = cellbench_json("health", session)
    for name in ("life_cycles", "life_low", "life_high", "rests_on"):
        assert health[name] == found["A"][name]
    cellbench_json("report", session, tmp_path / "r.html")
    report = html.unescape((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "That rests on 2 finished cells." in " ".join(report.split())
    assert lives("--cell-under-test", "A", "--like-lot", "old")["A"]["like_cells"] == 1
    as_table([kneed(30, 15, "from a file")]).write_csv(tmp_path / "t.csv")
    assert lives(tmp_path / "t.csv", "--like-lot", "old")["from a file"]["like_cells"] == 1
    assert "Did you mean" in cellbench("life", "--lot", "nwe").err


@pytest.mark.slow
def test_stored_cells_with_their_hundredth_cycle_use_the_early_feature():
    with open_store() as store:
        for life in (170, 185, 200, 215, 230):
            add_cell(store, str(life), life, scale=0.25, lot="L")
        session = add_cell(store, "A", 190, 102, scale=0.25, lot="L")
    found = lives("--cell-under-test", "A")["A"]
    assert "early change of the voltage curve" in found["rests_on"]
    assert found["life_cycles"] == pytest.approx(191, rel=0.05)
    assert cellbench_json("health", session)["life_cycles"] == found["life_cycles"]
