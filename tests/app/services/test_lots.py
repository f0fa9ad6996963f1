import csv
import math
from dataclasses import replace

import pytest

from cellbench.app.services.lots import export_lot, fade_overlay, match_lot, read_lot, with_grades
from cellbench.db.store.records import NewSession, Status
from cellbench.db.store.store import open_store
from cellbench.estimation.core.errors import InputError
from tests.support.lots import fill_lot, import_cell, run_cell
from tests.support.stored_results import check, value

PASS, FAIL, UNMADE = ([check("enough", passed)] for passed in (True, False, None))
DONE, STOPPED, TRIPPED = Status.COMPLETED, Status.STOPPED, Status.TRIPPED


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "bench.db") as opened:
        yield opened


@pytest.fixture(scope="module")
def lot(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("lot") / "bench.db") as store:
        fill_lot(store)
        share = replace(value("kept", 0.9, "1"), shown="90 %")
        run_cell(store, "C1", 3.0, [share, value("q", 2.0, context="rate = C/5, t = 25 °C")])
        store.describe_cell("C1", mass_g=0.0456, notes="=1+1")
        return read_lot(store, "L1")


@pytest.mark.parametrize(
    ("runs", "text", "why", "is_unfit"),
    [
        ([(PASS, DONE, "a"), ([], DONE, "b")], "pass", "", False),
        ([([], DONE, "a")], "no checks", "", False),
        ([(PASS, DONE, "a"), (FAIL, STOPPED, "a")], "fail", "session 2 failed on “enough”", True),
        ([(FAIL, DONE, "a"), (PASS, DONE, "b")], "fail", "session 1 failed", True),
        ([(FAIL, DONE, "a"), (PASS, STOPPED, "a")], "fail", "session 1 failed", True),
        ([(FAIL, DONE, "a"), (PASS, DONE, "a")], "pass", "earlier, session 1 failed", False),
        ([(PASS, DONE, "a"), ([], TRIPPED, "b")], "not known", "session 2 tripped", True),
        ([([], TRIPPED, "a"), (PASS, DONE, "b")], "not known", "session 1 tripped", True),
        ([([], TRIPPED, "a"), (PASS, DONE, "a")], "pass", "earlier, session 1 tripped", False),
        ([(PASS, DONE, "a"), ([], STOPPED, "b")], "not known", "session 2 was stopped", False),
        ([([], STOPPED, "b"), (PASS, DONE, "a")], "pass", "", False),
        ([(UNMADE, DONE, "a"), (PASS, DONE, "b")], "not known", "a check of session 1", False),
    ],
)
def test_a_cells_verdict_weighs_all_its_sessions(store, runs, text, why, is_unfit):
    for results, status, protocol in runs:
        run_cell(store, "A", 3.0, results, status, protocol=protocol)
    verdict = read_lot(store, "L1").rows[0].verdict
    assert (verdict.text, verdict.is_unfit) == (text, is_unfit)
    assert verdict.why.startswith(why) if why else not verdict.why


def test_a_cell_under_test_has_no_verdict_and_no_grade(store):
    run_cell(store, "A", 3.0)
    with store.begin_run(NewSession("again", cell_under_test="A"), {}):
        lot = with_grades(read_lot(store, "L1"), "A: capacity > 1 Ah")
    assert (lot.rows[0].verdict.why, lot.graded) == ("session 2 is running", {"A": "not known"})


def test_a_row_has_the_latest_of_each_name_and_keeps_units_apart(store):
    run_cell(store, "A", 3.0, [value("q", 1.0), value("r", 5.0), value("Q", 2.0), value("s", 1.0)])
    run_cell(store, "A", 2.9, [value("r", 6.0), value("s", None)])
    run_cell(store, "B", 3.0, [value("q", 7.0, "Wh")])
    lot = read_lot(store, "L1")
    found = {q.name: lot.values(q).tolist() for q in lot.quantities if q.is_recorded}
    nan = math.nan
    expected = {"Q": [2, nan], "r": [6, nan], "s": [nan, nan], "q in Wh": [nan, 7]}
    assert found == {name: pytest.approx(own, nan_ok=True) for name, own in expected.items()}
    assert lot.values(lot.quantity("capacity")) == pytest.approx([2.9, 3.0], rel=1e-3)


def test_the_weak_cell_is_the_outlier(lot):
    assert lot.summary == "9 cells: 7 pass, 1 fail, 1 not tested. 1 outlier."
    sides = {each.quantity.name: each.side for each in lot.outliers["C5"]}
    assert (sides["measured capacity"], sides["dcir"]) == ("low", "high")


def test_a_cell_that_was_discharged_otherwise_is_shown_and_not_compared(store):
    for number in range(6):
        import_cell(store, f"C{number}", 3.0 + number / 100)
    import_cell(store, "fast", 2.5, current_A=6.0)
    lot = with_grades(read_lot(store, "L1"), "A: capacity > 2 Ah")
    assert lot.rows[-1].value(lot.quantity("capacity")) == pytest.approx(2.5, rel=1e-3)
    assert lot.remarks(lot.rows[-1]).startswith("discharged at 6 A")
    assert (lot.outliers, lot.graded["fast"], lot.rows[-1].alarm_count) == ({}, "not known", None)
    assert "unlike the others" in match_lot(lot, 2, 1).left_out["fast"]
    assert fade_overlay([lot]).notes == ["The cells were not all discharged alike."]


def test_simulated_cells_are_marked_and_kept_apart_from_real_ones(store):
    for serial in "ABC":
        import_cell(store, serial, 3.0, simulated=serial == "B")
    lot = read_lot(store, "L1")
    assert lot.summary.startswith("3 cells (1 simulated)")
    assert match_lot(lot, 2, 1).left_out == {"B": "simulated, among real cells"}
    groups = fade_overlay([lot], "lot").groups
    assert [(g.name, g.serials) for g in groups] == [("L1", ["A", "C"]), ("L1 (simulated)", ["B"])]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A: capacity >= 3 Ah\n\nB: Capacity > 2980 mAh", "A-AB-A-A?"),
        ("A: capacity ≥ 1Ah and dcir ≤ 33.4 mΩ", "A-A--A-A?"),
        ("A: capacity > 1 Ah\nB: kept >= 90 %", "A???-????"),
        ("A: q (rate = C/5, t = 25 °C) < 2.1 Ah, mass <= 45.6 mg", "A???-????"),
    ],
)
def test_a_cell_gets_the_first_grade_that_it_is_known_to_meet(lot, text, expected):
    graded = with_grades(lot, text)
    marks = {"no grade": "-", "not known": "?"}
    assert "".join(marks.get(grade, grade) for grade in graded.graded.values()) == expected
    assert with_grades(lot, "\n".join(each.text for each in graded.grades)).grades == graded.grades


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A: dcir <= 40", "unit such as mΩ"),
        ("A: dcir <= 40 mAh", "unit such as mΩ"),
        ("A: kept > 90", "unit such as %"),
        ("A: capacity >= 2,9 Ah", "is not a limit"),
        ("A: capacity = 3 Ah", "is not a limit"),
        ("A: 2 Ah < capacity < 3 Ah", "is not a limit"),
        ("A: dcri < 1 Ohm", "Did you mean 'dcir'"),
        ("A: dcir < 1e999 Ohm", "too large"),
        ("capacity > 1 Ah", "needs a name"),
        ("A: dcir < 1 Ohm\na: dcir < 2 Ohm", "is taken"),
        ("Not known: dcir < 1 Ohm", "is taken"),
        ("A: " + "x" * 1000, "at most"),
    ],
)
def test_a_mistaken_grade_is_refused_with_its_cause(lot, text, cause):
    with pytest.raises(InputError, match=cause):
        with_grades(lot, text)


def test_matching_accounts_for_every_cell(lot):
    matching = match_lot(lot, 3, 2)
    (pack,) = matching.packs
    assert matching.left_out.keys() | {s for g in pack.groups for s in g} == {
        r.serial for r in lot.rows
    }
    assert matching.left_out["C5"] == "session 5 failed on “enough”"
    assert matching.left_out["C9"] == "its measured capacity is not known"
    assert (pack.cell_spread, pack.group_spread) == pytest.approx((0.05 / 3, 0), abs=1e-4)
    assert pack.capacity_Ah == pytest.approx(6.0, abs=0.011)
    assert match_lot(lot, 8, 1).summary.startswith("Too few cells")
    best = match_lot(with_grades(lot, "A: capacity > 3.015 Ah"), 2, 1, by="dcir", grade="A")
    assert [each.groups for each in best.packs] == [[["C3"], ["C8"]]]


def test_an_outlier_that_goes_into_a_pack_is_named(store):
    for number, capacity_Ah in enumerate((3.0, 3.01, 2.99, 3.02, 2.98, 2.0)):
        import_cell(store, f"C{number}", capacity_Ah)
    lot = read_lot(store, "L1")
    assert match_lot(lot, 6, 1).warnings == ["In a pack, though an outlier: C5."]
    assert match_lot(lot, 5, 1).left_out == {"C5": "spare"}


def test_the_export_has_numbers_in_plain_units_and_no_formulas(lot, tmp_path):
    export_lot(lot, tmp_path / "lot.csv", match_lot(lot, 7, 1))
    with (tmp_path / "lot.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert float(rows[1]["dcir / Ohm"]) == 0.1 / 2.98
    assert (rows[0]["Notes"], rows[0]["Sessions"], rows[0]["Pack"]) == ("'=1+1", "1 9", "1")
    assert (rows[8]["Measured capacity / Ah"], rows[8]["Alarms"], rows[8]["Pack"]) == ("", "", "")
