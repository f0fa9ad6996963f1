import pytest
from PySide6.QtTest import QTest

from cellbench.estimation.core.locations import RESOURCES
from tests.support.window import (
    choose_file,
    click,
    click_row,
    dialog,
    opened_window,
    pick,
    texts,
    wait_until,
)
from tests.support.window_runs import write_protocol

pytestmark = pytest.mark.slow


def test_a_mistake_is_shown_in_its_line_and_blocks_the_start_until_it_is_corrected(window):
    tab = write_protocol(window, "Rest for 1 minute\nDischage at 1C for 6 minutes")
    assert not tab.start.isEnabled()
    assert list(tab.editor.remarks) == [2]
    assert "discharge" in tab.editor.remarks[2].text.lower()
    click_row(tab.remarks, 0)
    assert tab.editor.textCursor().blockNumber() == 1
    for _ in "Discha":
        tab.editor.moveCursor(tab.editor.textCursor().MoveOperation.Right)
    QTest.keyClicks(tab.editor, "r")
    wait_until(tab.start.isEnabled)
    assert not tab.editor.remarks
    assert tab.verdict.text() == "✓ Takes 7 min"
    soc = tab.preview[2].series["Model"].y
    assert soc[0] - soc[-1] == pytest.approx(10, abs=0.1)


def test_a_setpoint_beyond_the_cell_cannot_be_started(window):
    tab = write_protocol(window, "Hold at 5 V for 1 minute")
    assert not tab.start.isEnabled()
    assert "4.2 V" in tab.editor.remarks[1].text


def test_edits_are_not_discarded_unasked_and_a_saved_protocol_is_listed(window, home):
    tab = write_protocol(window, "Rest for 5 s")
    pick(tab.picker, "hppc")
    assert "Discard your changes?" in texts(dialog())
    click(dialog(), "Cancel")
    assert (tab.editor.toPlainText(), tab.picker.value()) == ("Rest for 5 s", "capacity-test")
    click(tab, "Save as…")
    choose_file(home / "protocols" / "mine.txt")
    assert (home / "protocols" / "mine.txt").read_text() == "Rest for 5 s"
    assert tab.picker.currentText() == "mine"
    pick(tab.picker, "hppc")
    assert tab.editor.toPlainText() == (RESOURCES / "protocols" / "hppc.txt").read_text()


def test_the_draft_the_choices_the_theme_and_the_layout_outlast_the_window(qapp):
    from PySide6.QtWidgets import QSplitter

    from cellbench.app.gui.shell.application import begin
    from cellbench.app.gui.widgets import theme

    with opened_window() as first:
        tab = write_protocol(first, "Rest for 5 s")
        pick(tab.setup.bench, "sim-pack")
        pick(tab.setup.monitor.estimators, "ekf")
        pick(first.theme_button, "Dark")
        tab.findChild(QSplitter).setSizes([400, 900])
        sizes = tab.findChild(QSplitter).sizes()
    theme.apply_theme("light")
    with opened_window() as second:
        begin(second)
        tab = second.tabs["Protocol"]
        wait_until(lambda: tab.plan)
        assert (tab.editor.toPlainText(), tab.setup.bench.value()) == ("Rest for 5 s", "sim-pack")
        assert "ekf" in tab.setup.monitor.estimators.names
        assert theme.colour("surface").lightness() < 128
        assert tab.findChild(QSplitter).sizes() == sizes
