import gzip

import pytest
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from cellbench.app.gui.sessions.exporting import EXPORTS
from cellbench.db.importers.reader import read_log
from cellbench.db.store.store import open_store
from tests.support.cli import cellbench
from tests.support.sessions import cycling, store_session
from tests.support.window import (
    choose_file,
    click,
    click_row,
    dialog,
    dialogs,
    open_tab,
    open_view,
    opened_window,
    settle,
    texts,
    type_into,
    wait_until,
)

BDF = "Test Time / s,Voltage / V,Current / A\n" + "".join(
    f"{row},{4 - row / 100},-1\n" for row in range(50)
)


@pytest.fixture
def tab(window):
    store = window.context.store
    store_session(store, "<b>cold</b> test", cycling(2, 300), cell_under_test="A-17")
    store_session(store, "warm test", cycling(3, 200))
    tab = open_tab(window, "Sessions")
    settle(window)
    return tab


def numbers(tab):
    return [session.number for session in tab.table.rows]


def drop(window, *paths):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    how = (Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier(0))
    QApplication.sendEvent(window, QDragEnterEvent(QPointF(400, 300), *how))
    QApplication.sendEvent(window, QDropEvent(QPoint(400, 300), *how))


@pytest.mark.slow
def test_search_and_sort(window, tab):
    assert numbers(tab) == [2, 1]
    header = tab.table.horizontalHeader()
    QTest.mouseClick(header.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(15, 10))
    assert numbers(tab) == [1, 2]
    type_into(tab.search, "TEST a-17")
    assert numbers(tab) == [1]
    assert tab.inspector.name.text() == "<b>cold</b> test"
    type_into(tab.search, "nothing like it")
    assert "0 of 2 sessions" in texts(tab)


def test_notes_go_to_the_session_that_they_were_typed_for(window, tab):
    open_view(tab.inspector.views, "Details")
    details = tab.inspector.details
    type_into(details.tags, "pack, rejected ,")
    click(details.healthy)
    type_into(details.notes, "Swollen")
    click_row(tab.table, 1)
    settle(window)
    first, second = window.context.store.sessions()
    assert (second.tags, second.notes, second.healthy) == (("pack", "rejected"), "Swollen", True)
    assert (first.tags, first.notes, first.healthy) == ((), "", False)
    assert details.cell_under_test.text() == "A-17"


def test_a_note_typed_just_before_closing_is_kept(qapp):
    with opened_window() as opened:
        store_session(opened.context.store, samples=cycling(1, 50))
        tab = open_tab(opened, "Sessions")
        settle(opened)
        open_view(tab.inspector.views, "Details")
        type_into(tab.inspector.details.notes, "Last words")
    with open_store() as store:
        assert store.session(1).notes == "Last words"


@pytest.mark.slow
def test_delete_asks_first_and_enter_does_not_agree(window, tab):
    window.context.replay(2)
    settle(window)
    click(tab.inspector, "Delete…")
    QTest.keyClick(dialog(), Qt.Key.Key_Return)
    settle(window)
    assert numbers(tab) == [2, 1]
    click(tab.inspector, "Delete…")
    assert "session 2, warm test" in texts(dialog())
    click(dialog(), "Delete")
    settle(window)
    assert numbers(tab) == [session.number for session in window.context.store.sessions()] == [1]
    assert window.context.feed.session is None
    assert not dialogs()


def test_a_selected_range_gets_its_statistics(window, tab):
    view = tab.inspector.plots
    view.plots.select((0, 180))
    wait_until(lambda: "181 samples" in view.statistics.text())
    assert "Out 0.100 Ah" in view.statistics.text()


def test_the_command_gives_the_statistics_of_the_view(window, tab):
    view = tab.inspector.plots
    click(view, "Statistics of the view")
    wait_until(lambda: "1,201 samples" in view.statistics.text())
    assert view.statistics.text().replace("−", "-") == cellbench("stats", 2).out.strip()


def test_sessions_and_cycles_are_overlaid(window, tab):
    click_row(tab.table, 1, Qt.KeyboardModifier.ControlModifier)
    view = tab.inspector.overlay
    settle(window)
    assert list(view.plot.series) == ["#2 warm test", "#1 A-17"]
    view.what.choose("Cycles")
    view.against.choose("Capacity")
    type_into(view.cycles, "3\r")
    settle(window)
    assert list(view.plot.series) == ["#2 warm test, cycle 3"]
    assert view.plot.series["#2 warm test, cycle 3"].x[-1] == pytest.approx(2 * 200 / 3600)
    type_into(view.cycles, "x\r")
    assert "'x' is not a cycle" in view.remark.text()


@pytest.mark.slow
@pytest.mark.parametrize("choice", EXPORTS)
def test_each_export_writes_its_file(window, tab, tmp_path, choice):
    next(each for each in tab.inspector.export.menu().actions() if each.text() == choice).trigger()
    if choice.startswith("Report"):
        click(dialog(), "Choose a file…")
    choose_file(path := tmp_path / f"out.{EXPORTS[choice]}")
    settle(window)
    assert window.remark.text() == f"Wrote {path.name}."
    if marker := {".pdf": b"%PDF", ".html": b"warm test"}.get(path.suffix):
        assert marker in path.read_bytes()
    else:
        assert len(read_log(path).samples) == 1201


def test_the_backup_is_a_store(window, tab, tmp_path):
    click(tab, "Back up…")
    choose_file(tmp_path / "copy.db")
    settle(window)
    with open_store(tmp_path / "copy.db", create=False) as copy:
        assert copy.sessions() == window.context.store.sessions()


@pytest.mark.slow
def test_dropped_files_are_imported_past_a_bad_one_and_never_twice(window, tmp_path):
    (tmp_path / "good.csv").write_text(BDF)
    (tmp_path / "bad.csv.gz").write_bytes(gzip.compress(BDF.encode())[:40])
    drop(window, tmp_path / "bad.csv.gz", tmp_path / "good.csv", tmp_path / "good.csv")
    settle(window)
    assert window.current_tab == "Sessions"
    assert [(s.name, s.sample_count) for s in window.tabs["Sessions"].table.selected()] == [
        ("good.csv", 50)
    ]
    said = "\n".join(map(texts, dialogs()))
    assert "Importing bad.csv.gz: failed" in said
    assert "good.csv is session 1" in said


@pytest.mark.slow
def test_an_unknown_layout_is_mapped_in_a_dialog_and_remembered(window, tmp_path):
    for name, top_mV in (("first.csv", 4000), ("second.csv", 3900)):
        rows = "".join(f"{row},{top_mV - 10 * row},-1.5\n" for row in range(50))
        (tmp_path / name).write_text(f"alpha,beta,gamma\n{rows}")
    click(open_tab(window, "Sessions"), "Import files…")
    choose_file(tmp_path / "first.csv")
    asking = wait_until(lambda: [each for each in dialogs() if hasattr(each, "choices")])[0]
    assert asking.table.rows[1] == ["1", "3990", "-1.5"]
    answers = {"time": "alpha", "voltage": "beta", "current": "gamma"}
    answers |= {"time_unit": "min", "voltage_unit": "mV", "current_unit": "A"}
    for field, answer in answers.items():
        asking.choices[field].choose(answer)
    click(asking, "Import")
    drop(window, tmp_path / "second.csv")
    settle(window)
    assert not dialogs()
    for number, top_V in ((1, 4.0), (2, 3.9)):
        samples = window.context.store.samples(number)
        assert (samples.time_s[1], samples.voltage_V[0]) == pytest.approx((60, top_V))
