import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from cellbench.app.engine.states import State
from cellbench.app.services.library import library_entry
from cellbench.app.services.results import session_results
from tests.support.window import (
    click,
    click_row,
    dialog,
    open_tab,
    opened_window,
    pick,
    settle,
    texts,
    type_into,
    wait_until,
)
from tests.support.window_runs import reach, write_protocol

pytestmark = pytest.mark.slow

PULSES = """\
Parameter load = 1 A  # The <b>pulse's</b> current
Repeat 3 times
    Discharge at load for 36 s
    Record taken = last step charge
End
Check taken > 15 mAh
"""


def set_load(tab, value):
    type_into(tab.parameters.rows["load"].field, value)
    assert not tab.start.isEnabled()
    wait_until(lambda: tab.plan)
    return tab.parameters.rows["load"]


def expected(tab):
    return [(row.name, row.first, row.last, row.times) for row in tab.expected.table.rows]


def highlight_in_library(tab, name):
    click(tab, "Library…")
    chooser = dialog()
    click_row(chooser.tests, [entry.name for entry in chooser.tests.rows].index(name))
    return chooser


def test_a_typed_value_reaches_the_dry_run_and_the_run(window):
    tab = write_protocol(window, PULSES)
    assert tab.parameters.rows["load"].field.placeholderText() == "1 A"
    assert "The <b>pulse's</b> current" in texts(tab.parameters)
    assert expected(tab)[0] == ("taken", "10 mAh", "10 mAh", "3")
    assert "Expected verdict: fail" in texts(tab.expected)
    set_load(tab, "2 A")
    assert expected(tab) == [
        ("taken", "20 mAh", "20 mAh", "3"),
        ("taken > 15 mAh", "pass", "–", "1"),
    ]
    assert "Expected verdict: pass" in texts(tab.expected)
    assert window.width() == 1366
    pick(tab.setup.speed, "Fastest")
    click(tab, "Start")
    (channel,) = wait_until(lambda: window.context.runs.channels)
    reach(channel, State.COMPLETED)
    found = session_results(channel.status.session)
    assert [each.value for each in found.results] == pytest.approx([0.02] * 3, rel=0.05)


def test_a_bad_value_is_explained_by_its_field_and_blocks_the_start_until_it_is_reset(window):
    tab = write_protocol(window, PULSES)
    for value, words in (("3 V", "cannot be set to '3 V'"), ("900 A", "Line 3 uses it")):
        row = set_load(tab, value)
        assert words in row.note.text()
        assert tab.parameters.summary.text() == "✖ Correct load"
        assert not tab.start.isEnabled()
        assert (expected(tab), tab.expected.verdict.text()) == ([], "Expected verdict: not known")
    click(row.reset)
    wait_until(tab.start.isEnabled)
    assert (row.field.text(), row.note.text()) == ("", "The <b>pulse's</b> current")


def test_a_value_outlasts_edits_and_the_window_but_not_its_protocol(qapp, tmp_path):
    with opened_window() as first:
        tab = write_protocol(first, PULSES)
        set_load(tab, "2 A")
        assert write_protocol(first, "Rest for 1 s").start.isEnabled()
        assert not tab.parameters.isVisible()
        write_protocol(first, PULSES.replace("36 s", "72 s"))
        assert expected(tab)[0][1] == "40 mAh"
    with opened_window() as second:
        tab = open_tab(second, "Protocol")
        wait_until(lambda: tab.plan)
        assert (tab.parameters.summary.text(), expected(tab)[0][1]) == ("Changed: load", "40 mAh")
        (tmp_path / "other.txt").write_text(PULSES)
        tab.open_protocol(tmp_path / "other.txt")
        click(dialog(), "Discard")
        wait_until(lambda: tab.plan)
        assert (tab.parameters.rows["load"].field.text(), expected(tab)[0][1]) == ("", "10 mAh")


def test_a_library_test_comes_with_its_bench_but_only_once_unsaved_text_is_given_up(window, home):
    (home / "protocols").mkdir(exist_ok=True)
    (home / "protocols" / "tunga-mrpt.txt").write_text("Rest for 1 s  # A namesake")
    tab = write_protocol(window, "Rest for 5 s")
    settle(window)
    click(highlight_in_library(tab, "tunga-mrpt"), "Open")
    click(dialog(), "Cancel")
    assert (tab.editor.toPlainText(), tab.setup.bench.value()) == ("Rest for 5 s", "sim")
    QTest.keyClick(highlight_in_library(tab, "tunga-mrpt").tests, Qt.Key.Key_Return)
    click(dialog(), "Discard")
    assert tab.editor.toPlainText() == library_entry("tunga-mrpt").text
    assert tab.setup.bench.value() == "sim-power"
    wait_until(tab.start.isEnabled)


def test_the_library_never_replaces_a_bench_of_instruments(window):
    tab = write_protocol(window, "Rest for 5 s")
    chooser = highlight_in_library(tab, "tunga-mrpt")
    wait_until(chooser.use_bench.isVisible)
    click(chooser, "Open")
    question = dialog()
    pick(tab.setup.bench, "rigol-pair")
    settle(window)
    click(question, "Discard")
    assert (tab.picker.value(), tab.setup.bench.value()) == ("tunga-mrpt", "rigol-pair")
    chooser = highlight_in_library(tab, "demo")
    assert not chooser.use_bench.isVisible()
    click(chooser, "Open")
    assert (tab.picker.value(), tab.setup.bench.value()) == ("demo", "rigol-pair")


def test_parameters_without_descriptions_are_in_sight(window):
    write_protocol(window, "Parameter a = 1 s\nParameter b = 2 s\nRest for a + b")
    form = window.tabs["Protocol"].parameters
    wait_until(lambda: len(form.rows) == 2)
    settle(window)
    for row in form.rows.values():
        assert row.field.visibleRegion().boundingRect().size() == row.field.size()
