"""The report of a lot."""

import re

import pytest

from cellbench.app.services.lots import read_lot, with_grades
from cellbench.db.store.records import NewSession, Status
from cellbench.db.store.store import open_store
from tests.support.cli import cellbench, cellbench_json
from tests.support.cycling import fading_log
from tests.support.printed import page_lines, page_texts
from tests.support.stored_results import add, check, value

CAPACITIES_AH = (2.0, 2.02, 1.98, 1.5, 2.01, 1.99, 2.0, 2.0)


@pytest.fixture
def eight():
    with open_store() as store:
        for at, capacity_Ah in enumerate(CAPACITIES_AH, 1):
            new = NewSession("inspection", True, f"<b>{at}", lot="W01", cell_type="20R")
            with store.begin_run(new, {}) as writer:
                writer.append(fading_log([capacity_Ah, capacity_Ah - 0.1]))
                add(writer, [value("capacity", capacity_Ah), check("q > 1.9", capacity_Ah > 1.9)])
                writer.finish(Status.TRIPPED if at == 8 else Status.COMPLETED, "")
        grades = "A: capacity >= 2 Ah\nB: capacity >= 1.9 Ah"
        store.set_grades("W01", with_grades(read_lot(store, "W01"), grades).grades)


def test_page_one_says_how_the_lot_did_and_the_others_have_each_cell(qapp, eight, tmp_path):
    assert cellbench_json("report", "--lot", "W01", tmp_path / "l.pdf")["lot"] == "W01"
    first, *others = page_texts(tmp_path / "l.pdf")
    for part in (
        *("Simulated data: 8 of 8 cells", "Lot W01", "Type 20R", "Cells 8"),
        *("6 pass, 1 fail, 1 not known", "A: 4, B: 2, no grade: 1, not known: 1"),
        "capacity / Ah 8 1.9375 0.1772 1.5000 2.0000 2.0200",
        *("1 outlier", "<b>4 fail", "low capacity (1.5000 Ah)", "<b>8 not known", "Page 1 of"),
    ):
        assert part in first
    rest = " ".join(others)
    assert others[0].startswith("Distributions") and "<b>2 pass A" in rest
    assert set(re.findall(r"<b>(\d)", rest[rest.index("Fade") :])) == set("12345678")
    cellbench_json("report", tmp_path / "l.html", "--lot", "W01")
    html = (tmp_path / "l.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;4" in html and "<b>" not in html


@pytest.mark.slow
def test_500_cells_are_all_listed_under_a_header_on_each_page(qapp, tmp_path):
    serials = [f"SN-{n:03}" for n in range(500)]
    with open_store() as store:
        store.describe_cell(*serials, lot="BIG")
    cellbench_json("report", "--lot", "BIG", tmp_path / "l.pdf")
    first, *others = page_lines(tmp_path / "l.pdf")
    assert "500 not tested" in first and any("Outliers: not known" in line for line in first)
    assert [line[:6] for lines in others for line in lines if line.startswith("SN-")] == serials
    assert all(lines[0].startswith("Serial Verdict") for lines in others[1:]) and len(others) > 5


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["r.pdf"], "SESSION and OUT"),
        (["--lot", "W01"], "SESSION and OUT"),
        (["1", "r.pdf", "--lot", "W01"], "SESSION and OUT"),
        (["W01", "r.pdf"], "must be a number"),
        (["--lot", "W01", "r.pdf", "--appendix"], "--appendix is for a session"),
        (["--lot", "W01", "r.docx"], ".pdf or .html"),
        (["--lot", "W02", "r.pdf"], "no lot 'W02'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(words, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with open_store() as store:
        store.describe_cell("A", lot="W01")
    done = cellbench("report", *words)
    assert done.status == 2 and cause in done.err and not list(tmp_path.glob("r.*"))
