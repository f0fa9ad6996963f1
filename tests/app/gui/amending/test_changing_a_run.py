"""A run is changed from the window, by clicks."""

import pytest
from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtTest import QTest

from cellbench.app.gui.amending.dialog import ChangeDialog
from cellbench.app.services.amending import Amendment, amend_session
from tests.support.runs import Stored
from tests.support.window import (
    choose_file,
    click,
    click_row,
    dialog,
    dialogs,
    open_tab,
    open_view,
    pick,
    texts,
    type_into,
    wait_until,
)
from tests.support.window_runs import reach, start_protocol

pytestmark = pytest.mark.slow

TEXT = "Parameter load = 0.2 A\nDischarge at load for 4 hours\nRest for 4 hours\n"


def open_change(parent):
    click(parent, "Change the run…")
    return checked(dialog(ChangeDialog))


def checked(change):
    wait_until(lambda: not change.draft.is_checking)
    return change


def apply(change):
    click(change, "Apply")
    wait_until(lambda: not dialogs())


def reach_current(channel, current_A):
    wait_until(lambda: abs(channel.status.current_A - current_A) < 0.02)


def test_a_running_test_is_revised_paused_later_and_stopped_in_an_emergency(window, tmp_path):
    channel = start_protocol(window, TEXT)
    live, bar = window.tabs["Live"], window.tabs["Live"].run_bar
    reach_current(channel, -0.2)
    wait_until(lambda: live.variables.text().startswith("load = "))

    change = open_change(bar)
    assert change.editor.toPlainText() == TEXT
    assert not change.buttons["Apply"].isEnabled()
    type_into(change.variables.fields["load"], "900 A")
    QTest.keyClick(change.variables.fields["load"], Qt.Key.Key_Return)
    assert "Cannot be applied" in texts(checked(change))
    assert not change.buttons["Apply"].isEnabled()
    type_into(change.variables.fields["load"], "0.1 A")
    revised = tmp_path / "revised.txt"
    revised.write_text(TEXT.replace("at load", "at 3 * load").replace("Rest", "Rset"))
    click(change, "Load a file…")
    choose_file(revised)
    assert [remark.line for remark in checked(change).outlook.remarks.rows] == [3]
    assert not change.buttons["Apply"].isEnabled()
    click_row(change.outlook.remarks, 0)
    QTest.keyClick(change.editor, Qt.Key.Key_End, Qt.KeyboardModifier.ShiftModifier)
    QTest.keyClicks(change.editor, "Rest for 4 hours")
    shown = checked(change).outlook
    assert "+Discharge at 3 * load for 4 hours" in shown.changes.toPlainText()
    assert "line 2" in shown.goes_on.text()
    assert channel.status.revision == 0
    apply(change)
    reach_current(channel, -0.3)
    open_view(live.views, "Events")
    wait_until(lambda: "revised" in {event.kind for event in live.events.rows})

    wait_until(bar.pause_later.isVisible)
    pick(bar.pause_later, "At the end of this step")
    wait_until(lambda: "will pause at the end of this step" in texts(bar))
    click(bar, "Do not pause")
    wait_until(lambda: "will pause" not in texts(bar) and not channel.status.pause_after)

    change = open_change(bar)
    amend_session(1, Amendment(protocol_text=f"{TEXT}# From elsewhere"))
    wait_until(lambda: "# From elsewhere" in change.editor.toPlainText())
    type_into(change.variables.fields["load"], "0.4 A")
    QTest.keyClick(change, Qt.Key.Key_Escape)
    (question,) = [each for each in dialogs() if each is not change]
    click(question, "Cancel")
    stop = window.header.emergency_stop
    assert not change.frameGeometry().intersects(QRect(stop.mapToGlobal(QPoint()), stop.size()))
    assert not change.isModal() and window.width() == 1366
    click(stop)
    reach(channel, "tripped")
    wait_until(lambda: "Tripped at line 2" in texts(change))
    assert change.variables.values() == {"load": "0.4 A"}


def test_a_run_that_cannot_compute_is_stopped_changed_and_carried_on(window):
    text = (
        "Rest for 2 s\nLet parts = last step time / 1 s - 2\nDischarge at 1 A / parts for 9 s\n"
        "Charge at 1 A / parts for 9 s\nCheck voltage > 5 V"
    )
    channel = start_protocol(window, text)
    bar = window.tabs["Live"].run_bar
    reach(channel, "paused")
    assert "zero" in bar.notice.text() and bar.step.text() == "Between steps"
    change = open_change(bar)
    type_into(wait_until(lambda: change.variables.fields.get("parts")), "2")
    apply(change)
    assert channel.status.state == "paused"
    click(bar, "Stop")
    reach(channel, "stopped")
    wait_until(lambda: bar.resume.isVisible() and bar.change.isVisible())

    inspector = open_tab(window, "Sessions").inspector
    change = open_change(inspector)
    QTest.keyClick(change.editor, Qt.Key.Key_Down)
    click(change.jumps)
    assert "line 4" in checked(change).outlook.goes_on.text()
    apply(change)
    click(inspector, "Resume…")
    assert "It was stopped" in texts(dialog())
    click(dialog(), "Resume")
    wait_until(lambda: "Verdict: fail" in texts(bar))
    current_A = Stored(1).samples.current_A
    assert (current_A.min(), current_A.max()) == pytest.approx((0, 0.5), abs=0.02)
