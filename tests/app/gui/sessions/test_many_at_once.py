import threading

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QCheckBox, QLineEdit

from cellbench.app.gui.sessions import session_table
from cellbench.app.gui.sessions.filing_dialog import FilingDialog
from cellbench.db.store.records import NewSession, Provenance, Status
from tests.support.log_files import bdf_text, write
from tests.support.sessions import cycling, store_session
from tests.support.stored_results import check, store_results
from tests.support.window import (
    choose_file,
    click,
    click_row,
    dialog,
    open_tab,
    open_view,
    pick,
    settle,
    texts,
    type_into,
    wait_until,
)


def opened(window):
    tab = open_tab(window, "Sessions")
    settle(window)
    return tab


def column(table, title):
    model = table.model()
    titles = [model.headerData(n, Qt.Orientation.Horizontal) for n in range(model.columnCount())]
    return [model.index(row, titles.index(title)).data() for row in range(model.rowCount())]


def select_all(window, tab):
    click_row(tab.table, 0)
    QTest.keyClick(tab.table, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
    settle(window)


def test_the_list_comes_first_and_its_figures_follow(window, monkeypatch):
    store, released, read = window.context.store, threading.Event(), session_table.read_figures
    for passed in (True, False, None):
        store_results(store, [check("capacity > 1 Ah", passed)])
    store_results(store, [check("capacity > 1 Ah", False)], Status.STOPPED)
    store_session(store, "n" * 90, cycling(2), cell_under_test="s" * 90, bench="b" * 90, lot="May")
    monkeypatch.setattr(session_table, "read_figures", lambda *a: released.wait() and read(*a))
    try:
        tab = open_tab(window, "Sessions")
        table = wait_until(lambda: tab.table.rows and tab.table)
        assert column(table, "Alarms") == ["…"] * 5
        assert column(table, "Status")[2:] == ["Completed…"] * 3
    finally:
        released.set()
    settle(window)
    verdicts = ["Imported", "✖ Stopped, failed", "▲ No verdict", "✖ Failed", "✓ Passed"]
    assert column(table, "Status") == verdicts
    assert (column(table, "Capacity")[0], column(table, "Alarms")[0]) == ("1.000 Ah", "not checked")
    bench = 6
    assert table.columnViewportPosition(bench) + 50 < table.viewport().width()
    type_into(tab.search, "may")
    assert column(table, "Lot") == ["May"]
    click(tab, "All columns")
    wait_until(lambda: table.width() > 1300)


@pytest.mark.slow
def test_imported_files_are_filed_under_a_lot_and_named_in_the_legend(window, tmp_path):
    store, serials = window.context.store, [f"INR18650-30Q-{n:03}" for n in range(10)]
    store.describe_cell(serials[0], lot="Old")
    tab = opened(window)
    tab.import_files(
        write(tmp_path, bdf_text(cycling(1, 20 + n)), f"{serial}.csv")
        for n, serial in enumerate(serials)
    )
    click(tab.inspector, "File under a lot…")
    asking = dialog(FilingDialog)
    assert column(asking.table, "Serial") == serials
    type_into(asking.lot.lineEdit(), "New")
    assert "is in the lot 'Old'" in texts(asking) and not asking.buttons["File them"].isEnabled()
    asking.table.setCurrentCell(0, 1)
    QTest.keyClick(asking.table, Qt.Key.Key_F2)
    serials[0] = "<b>own"
    type_into(asking.table.findChild(QLineEdit), serials[0] + "\r")
    click(asking, "File them")
    settle(window)
    assert [cell.serial for cell in store.cells("New")] == serials

    plot = tab.inspector.overlay.plot
    entries = [entry for row in plot.legend.rows()[1:] for entry in row]
    assert [e.name for e in entries] == [f"#{n} {s}" for n, s in enumerate(serials, 1)][::-1]
    assert len({(entry.colour % 8, entry.style) for entry in entries}) == 10
    room = plot.legend.width() / len(plot.legend.rows()[1])
    assert room > plot.fontMetrics().horizontalAdvance(entries[0].name) + 30


def test_details_follow_a_filing_and_a_whole_cells_mass_is_not_taken_for_its_active_mass(window):
    store = window.context.store
    store_session(store, "A-1.csv", cycling(2), operator="Day shift")
    store.describe_cell("A-1", mass_g=40)
    inspector = opened(window).inspector
    open_view(inspector.views, "Details")
    click(inspector.details, "File under a lot…")
    type_into(dialog(FilingDialog).lot.lineEdit(), "May")
    click(dialog(), "File them")
    settle(window)
    assert inspector.details.cell_under_test.text() == "A-1"
    assert {"May · 40 g", "Day shift"} <= set(texts(inspector.details).splitlines())
    open_view(inspector.views, "Cycles")
    settle(window)
    assert inspector.cycles.mass.text() == "Not given (mg)"
    open_view(inspector.views, "Estimators")
    assert inspector.comparison.plots[0].legend.subject == "A-1"


def test_selected_sessions_are_exported_past_one_that_fails(window, tmp_path):
    store, wired = window.context.store, Provenance(bench_text="# wired in bay four")
    store_session(store, "x", cycling(1, 20), cell_under_test="A", provenance=wired)
    with store.begin_run(NewSession("empty"), {}) as writer:
        writer.finish(Status.STOPPED, "")
    store_session(store, "x", cycling(1, 20), cell_under_test="B")
    (out := tmp_path / "out").mkdir()
    select_all(window, tab := opened(window))
    pick(tab.inspector.export, "BDF CSV…")
    choose_file(out)
    settle(window)
    assert "Session 2 has no samples" in texts(dialog())
    click(dialog(), "Close")
    assert {path.name for path in out.iterdir()} == {"A-session-1-x.csv", "B-session-3-x.csv"}

    pick(tab.inspector.export, "Report as HTML…")
    click(dialog().findChild(QCheckBox))
    click(dialog(), "Choose a folder…")
    choose_file(out)
    settle(window)
    assert window.remark.text() == f"Wrote 3 files to {out}."
    assert "wired in bay four" in (out / "A-session-1-x.html").read_text(encoding="utf-8")
