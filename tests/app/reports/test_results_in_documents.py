"""Results and revisions in the report and in the workbook."""

import html
import math
import re

import openpyxl
import pytest

from cellbench.app.api import export_session, open_store, read_log, write_report
from cellbench.app.reports.recorded import trend_of
from tests.support.stored_results import REVISION, check, store_results, value


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "store.db") as store:
        yield store


@pytest.fixture
def report(store, tmp_path):
    def of(results, **fields):
        write_report(store, store_results(store, results, **fields), tmp_path / "report.html")
        markup = re.sub(r"<svg.*?</svg>", "[chart]", (tmp_path / "report.html").read_text("utf-8"))
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())

    return of


def test_the_verdict_and_results_come_before_all_else(report):
    text = report([value("ocv", 3.7, "V"), check("ocv <b> 4 V", False, shown="ocv = 3.7 V")])
    top = text[: text.index("Cycles")]
    assert "Verdict: fail" in top
    assert "ocv <b> 4 V failed ocv = 3.7 V 0:00:02" in top
    assert "ocv 3.7 V 0:00:01" in top


def test_what_came_hundreds_of_times_takes_a_row_and_hides_no_failure(report):
    made = []
    for cycle in range(1, 501):
        amount = {250: 1.0, 300: None}.get(cycle, 3 - cycle / 1000)
        made += [value("capacity", amount, cycle=cycle)]
        made += [check("capacity > 2 Ah", amount and amount > 2, cycle=cycle, shown=f"{amount}")]
    text = report(made)
    results = text[text.index("Results") : text.index("Cycles")]
    assert "capacity > 2 Ah 498 1 1 1.0 (0:08:20, cycle 250)" in results
    assert "capacity 500 (1 not known) 2.999 Ah 2.5 Ah 1 Ah 2.999 Ah [chart]" in results
    assert len(results) < 500


def test_the_report_has_the_protocol_as_it_stands_and_each_revision(report):
    text = report([], revisions=[REVISION])
    protocol, revisions = text[text.index("Protocol") : text.index("Events")].split("Revisions")
    assert all(each in protocol for each in ("until 3.2 V", "rate = 2C", "9 minutes", "drive.csv"))
    assert "test time 0:01:30 (2026-03-04 05:06 UTC). Line 3 was <b>changed." in revisions
    assert "-Discharge at rate until 3 V +Discharge at rate until 3.2 V" in revisions
    assert "Verdict: no checks" in text and "1.234" not in protocol


def test_a_trend_is_by_cycle_only_where_that_tells_the_values_apart():
    shares = [value("kept", 0.9, "1", shown="90 %", cycle=1), value("kept", None, "1", cycle=2)]
    assert trend_of(shares) is None
    trend = trend_of([*shares, value("kept", 0.8, "1", cycle=3)])
    assert (trend.x_label, trend.y_label) == ("Cycle", "kept / %")
    assert trend.curves["kept"][1] == pytest.approx([90, math.nan, 80], nan_ok=True)
    rates = [value("q", 1.0, context=f"r = {n % 2}", time_s=3600 * n) for n in range(4)]
    assert trend_of(rates).curves == {"r = 0": ([0, 2], [1, 1]), "r = 1": ([1, 3], [1, 1])}


def test_the_workbook_has_them_all_and_still_imports(store, tmp_path):
    made = [value("ocv", 3.71234567, "V"), check("=1+1", True), value("dcir", None, "Ohm")]
    export_session(store, store_results(store, made, revisions=[REVISION]), tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert [row[:5] for row in book["Results"].values] == [
        ("Kind", "Name", "Value", "Unit", "Outcome"),
        ("verdict", "Verdict", None, None, "pass"),
        ("value", "ocv", 3.71234567, "V", None),
        ("check", "=1+1", None, "", "passed"),
        ("value", "dcir", None, "Ohm", None),
    ]
    assert book["Results"]["B4"].data_type == "s"
    revisions = {(number, part, text) for number, _, _, part, text in book["Revisions"].values}
    assert {
        (0, "Protocol", "Discharge at rate until 3 V"),
        (0, "Parameter", "rate = 1C"),
        (1, "Change", "+Discharge at rate until 3.2 V"),
        (1, "Included common.txt", "Rest for 9 minutes"),
    } <= revisions
    assert ("Protocol", "Discharge at rate until 3.2 V") in book["Session"].values
    assert len(read_log(tmp_path / "a.xlsx").samples) == 121
