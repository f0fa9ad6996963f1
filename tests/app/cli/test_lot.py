import pytest

from cellbench.db.store.store import open_store
from tests.support.cli import cellbench, cellbench_json
from tests.support.lots import fill_lot, import_cell


@pytest.fixture
def lab(home):
    with open_store() as store:
        fill_lot(store)
        import_cell(store, "D1", 3.0, 2.7, lot="L2")


def test_results_of_a_lot_are_those_of_its_sessions(lab):
    found = cellbench_json("results", "--lot", "L1")
    assert found == cellbench_json("results", *range(1, 9))
    weak = found["sessions"][4]
    assert (weak["session"], weak["cell_under_test"], weak["verdict"]) == (5, "C5", "fail")


def test_a_lot_is_listed_graded_matched_and_overlaid(lab, tmp_path):
    assert cellbench_json("lot")["lots"] == [{"lot": "L1", "cells": 9}, {"lot": "L2", "cells": 1}]
    grades = ("--grade", "A: capacity >= 3 Ah", "--grade", "B: dcir < 1 Ohm")
    text = cellbench("lot", "L1", *grades, "--packs", "2x2", "--out", tmp_path / "lot.xlsx").out
    assert "1 pack of 2S2P" in text
    assert (tmp_path / "lot.xlsx").read_bytes().startswith(b"PK")
    found = cellbench_json("lot", "L1", "--fade", "lot", "--beside", "L2", "--relative")
    assert [each["grade"] for each in found["cells"]][3:6] == ["B", "no grade", "A"]
    assert found["cells"][8]["capacity_Ah"] is None
    assert found["fade"][1]["mean"] == pytest.approx([1, 0.9], rel=1e-3)


def test_cells_are_described_and_moved_many_at_once(lab):
    cellbench_json("cells", "C1", "new", "--lot", "L2", "--mass-g", 45, "--notes", "\x1b[2J")
    cells = cellbench_json("cells", "--lot", "L2")["cells"]
    found = [(each["serial"], each["mass_g"], each["sessions"]) for each in cells]
    assert found == [("C1", 45, [1]), ("D1", None, [9]), ("new", 45, [])]
    assert "\x1b" not in cellbench("cells").out


def test_bad_input_is_refused_with_its_cause_and_changes_nothing(lab):
    for words, cause in {
        ("lot", "l1"): "Did you mean 'L1'",
        ("lot", ""): "no lot",
        ("lot", "--packs", "2S"): "needs a LOT",
        ("lot", "L1", "--by", "dcir"): "needs --packs",
        ("lot", "L1", "--packs", "two"): "4S2P",
        ("lot", "L1", "--grade", "A: dcir < 1 Ohm", "--packs", "0S1P"): "from 2 to",
        ("lot", "L1", "--packs", "2S", "--of-grade", "A"): "no grade 'A'",
        ("lot", "L1", "--out", "lot.doc"): "must end in",
        ("results",): "either",
        ("results", 1, "--lot", "L1"): "either",
        ("results", "--lot", "L9"): "no lot",
        ("cells", "C10"): "no cell",
        ("cells", "--mass-g", 3): "needs the SERIAL",
        ("cells", "C1", "--mass-g", -3): "above zero",
    }.items():
        refused = cellbench(*words)
        assert (refused.status, cause in refused.err) == (2, True), (words, refused.err)
    assert cellbench_json("lot", "L1")["grades"] == []
