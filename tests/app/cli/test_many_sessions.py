"""Importing into a lot, exporting into a folder, and the list that shows what came of it."""

import openpyxl
import pytest

from cellbench.app.cli import sessions as sessions_command
from cellbench.db.store.records import Status
from cellbench.db.store.store import open_store
from tests.support.cli import cellbench, cellbench_json
from tests.support.log_files import bdf_text, write
from tests.support.sessions import cycling, store_session
from tests.support.stored_results import check, store_results


@pytest.fixture
def files(tmp_path):
    names = ("A-1.bdf.csv", "A-2.csv")
    return [write(tmp_path, bdf_text(cycling(1, 20 + at)), name) for at, name in enumerate(names)]


def cells():
    with open_store() as store:
        return [(cell.serial, cell.lot, cell.type) for cell in store.cells()]


def test_files_join_a_lot_past_one_that_fails(files, tmp_path):
    cellbench_json("import", files[1])
    flags = ("--lot", "L", "--cell-type", "30Q", "--operator", "=night shift", "--json")
    finished = cellbench("import", files[0], tmp_path / "gone.csv", files[1], *flags)
    assert finished.status == 2 and "gone.csv was not imported" in finished.err
    first, failed, again = finished.json["files"]
    assert (first["session"], first["cell_under_test"], first["rows"]) == (2, "A-1", 41)
    assert "gone.csv" in failed["error"]
    assert (again["session"], again["duplicate"], again["lot"]) == (1, True, "L")
    assert cells() == [("A-1", "L", "30Q"), ("A-2", "L", "30Q")]

    with open_store() as store:
        store.describe_cell("A-1", mass_g=46.2)
    cellbench_json("export", 2, "--json", tmp_path / "out.xlsx")
    sheet = dict(openpyxl.load_workbook(tmp_path / "out.xlsx")["Session"].values)
    described = [sheet[name] for name in ("Cell type", "Lot", "Mass / g", "Operator")]
    assert described == ["30Q", "L", 46.2, "=night shift"]


def test_files_of_one_name_do_not_become_one_cell_unasked(files, tmp_path):
    (tmp_path / "b").mkdir()
    twins = (files[1], files[0].rename(tmp_path / "b" / "A-2.txt"))
    refused = cellbench("import", *twins, "--lot", "L")
    assert refused.status == 2 and "would be the cell 'A-2' too" in refused.err
    assert cells() == []
    cellbench_json("import", *twins, "--lot", "L", "--cell-under-test", "X")
    assert cells() == [("X", "L", "")]


def test_annotate_files_a_cell_and_a_refusal_changes_nothing(files):
    cellbench_json("import", files[0])
    found = cellbench_json("annotate", 1, "--lot", "L")
    assert (found["cell_under_test"], found["lot"]) == ("A-1", "L")
    refused = cellbench("annotate", 1, "--lot", "M", "--name", "renamed")
    assert refused.status == 2 and "is in the lot 'L'" in refused.err
    (found,) = cellbench_json("sessions")["sessions"]
    assert (found["name"], found["lot"]) == ("A-1.bdf.csv", "L")


def test_a_lot_or_several_sessions_are_exported_into_a_folder(files, tmp_path):
    with open_store() as store:
        store_session(store, "other", cycling(1, 5))
    cellbench_json("import", *files, "--lot", "L")
    out = tmp_path / "out"
    cellbench_json("export", "--lot", "L", out, "--format", "csv")
    assert {path.name for path in out.iterdir()} == {"A-1-session-2.csv", "A-2-session-3.csv"}
    finished = cellbench("export", 1, 9, 2, out, "--format", "csv", "--json")
    assert finished.status == 2 and "session 9 was not exported" in finished.err
    assert [each["out"] for each in finished.json["sessions"]] == [
        str(out / "session-1-other.csv"),
        None,
        str(out / "A-1-session-2 (2).csv"),
    ]


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("export 1", "where to write"),
        ("export 1 2 out.csv", "Add --format"),
        ("export 1 2 --format csv", "The folder comes last"),
        ("export one out.csv", "not a session's number"),
        ("export 1 out --lot L --format csv", "either sessions or --lot"),
        ("export out --lot L --format csv", "There is no lot 'L'"),
        ("export 1 out --format csv --appendix", "is for reports"),
        ("export 1 out --format pdf --estimates", "is for data"),
        ("import a.csv b.csv --preview", "takes one file"),
        ("import a.csv --cell-type 30Q", "needs a cell"),
    ],
)
def test_mistakes(line, complaint):
    refused = cellbench(*line.split())
    assert refused.status == 2 and complaint in refused.err


def test_the_list_has_verdict_capacity_alarms_and_lot():
    with open_store() as store:
        store_results(store, [check("capacity > 1 Ah", False)], Status.COMPLETED)
        store_session(store, samples=cycling(2, 1800, 2.0), cell_under_test="B", lot="Spring")
    run, imported = cellbench_json("sessions")["sessions"]
    assert (run["status"], run["verdict"], run["lot"]) == ("completed", "fail", None)
    assert imported["capacity_Ah"] == pytest.approx(1.0, rel=1e-3)
    assert (imported["alarm_count"], imported["has_figures"]) == (None, True)
    _, line = cellbench("sessions", "--search", "spring").out.splitlines()
    assert "1.000 Ah" in line and "not checked" in line


def test_figures_that_would_take_long_are_left_out_and_said_to_be(monkeypatch):
    with open_store() as store:
        for _ in range(18):
            store_session(store, samples=cycling(1, 3))
    monkeypatch.setattr(sessions_command, "_PATIENCE_S", -1)

    def lacking(*flags):
        finished = cellbench("sessions", "--json", *flags)
        numbers = [each["session"] for each in finished.json["sessions"] if not each["has_figures"]]
        assert ("not worked out yet" in finished.err) == bool(numbers)
        return numbers

    assert [lacking(), lacking("--all-figures"), lacking()] == [[1, 2], [], []]
