import time
from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from cellbench.app.engine.request import RunRequest
from cellbench.app.engine.states import State
from cellbench.app.engine.status import Pass, RunStatus
from cellbench.app.gui.channels.batch_dialog import BatchDialog
from cellbench.app.gui.shell.limits_dialog import LimitsDialog
from cellbench.app.services.channels import add_channels
from cellbench.app.services.queues import queue_tests, queues
from cellbench.instruments.config.file import load_bench
from tests.support.runs import run_flat_out
from tests.support.window import (
    click,
    click_row,
    dialog,
    dialogs,
    open_tab,
    pick,
    settle,
    texts,
    type_into,
    wait_until,
)
from tests.support.window_runs import RecordingClient

ASKING = """Parameter length = 5 s
Rest for length
Wait for operator: Shut the door
Check voltage > 3 V"""


def board_of(window, count):
    tab = open_tab(window, "Channels")
    wait_until(lambda: len(tab.board.tiles) == count)
    return tab


def click_tile(tab, number, modifier=Qt.KeyboardModifier.NoModifier):
    click_row(tab.board, number, modifier)


def states(tab):
    return [tile.state[0] for tile in tab.board.tiles]


def scan(field, *serials):
    for serial in serials:
        QTest.keyClicks(field, serial)
        QTest.keyClick(field, Qt.Key.Key_Return)


def test_an_empty_lab_offers_a_simulated_one_whose_tiles_all_fit(window):
    tab = open_tab(window, "Channels")
    click(tab, "Add a simulated lab")
    wait_until(lambda: len(tab.board.selected()) == 8)
    assert states(tab) == ["Idle"] * 8
    last = tab.board.visualRect(tab.board.model().index(7))
    assert tab.board.viewport().rect().contains(last)
    assert last.width() > 280
    click_tile(tab, 7)
    pick(tab.more, "Remove the selected…")
    click(dialog(), "Remove")
    wait_until(lambda: len(tab.board.tiles) == 7)


def test_like_channels_are_one_dialog_that_stays_open_on_a_clash(window):
    tab = open_tab(window, "Channels")
    click(tab, "Add channels like a bench…")
    like = dialog()
    pick(like.bench, "budget-pair")
    type_into(like.fields["instruments.supply.address"], "COM[3-10]")
    click(like, "Add")
    assert "would both use" in texts(like)
    type_into(like.fields["instruments.load.address"], "TCPIP0::192.0.2.[1-8]::5025::SOCKET")
    click(like, "Add")
    wait_until(lambda: len(tab.board.tiles) == 8)
    assert load_bench("channel-8").instruments["supply"].address == "COM10"


def test_a_tile_shows_a_runs_readings_only_while_they_come(window):
    status = RunStatus(
        State.RUNNING,
        channel="<b>rack</b>",
        step_text="Charge at 1C",
        passes=(Pass(1, 2, 5),),
        time_left_s=7200,
        voltage_V=3.9,
        current_A=3,
        temperature_C=26.04,
        step_charge_Ah=1.5,
        rated_Ah=3,
        session=1,
        read_at_unix_s=time.time() + 600,
    )
    window.context.runs.adopt(client := RecordingClient(status))
    tab = board_of(window, 1)
    (tile,) = tab.board.tiles
    assert tile.readings == ("3.900 V", "3.000 A", "26.0 °C", "1.500 Ah")
    assert (tile.detail[0], tile.progress) == ("Charge at 1C", "Cycle 2 of 5 · 2 h 00 min left")
    assert tile.alarm[0] == "Alarms not known"
    assert "&lt;b&gt;" in tab.board.model().index(0).data(Qt.ItemDataRole.ToolTipRole)
    client.now = replace(status, read_at_unix_s=time.time() - 60)
    wait_until(lambda: states(tab) == ["Not answering"])
    assert set(tab.board.tiles[0].readings) == {"–"}
    client.now = replace(status, state=State.TRIPPED, outputs_unconfirmed="The load is silent.")
    wait_until(lambda: states(tab) == ["OUTPUT MAY BE ON"])


def test_a_queue_is_reordered_and_thinned_by_clicks(window):
    (bench,) = add_channels("sim", 1)
    queue_tests([RunRequest(protocol="demo", bench=bench, cell_label=each) for each in "ABC"])
    tab = board_of(window, 1)

    def shown():
        return "".join(row.test.request.cell_label for row in tab.queue.table.rows)

    wait_until(lambda: shown() == "ABC")
    assert tab.board.tiles[0].queued == ("3 queued, waiting for you", "warning")
    click_row(tab.queue.table, 2)
    click(tab.queue, "Move up")
    wait_until(lambda: shown() == "ACB")
    click_row(tab.queue.table, 0)
    click(tab.queue, "Remove…")
    click(dialog(), "Remove")
    wait_until(lambda: shown() == "CB")
    click(tab.queue, "Start the queue…")
    assert "sim-1: C, for demo" in texts(dialog())


def test_a_batch_on_instruments_asks_for_the_limits_and_a_refusal_loses_no_serial(window, home):
    addresses = {
        f"instruments.{each}.address": f"COM[{n}1-{n}2]"
        for n, each in enumerate(("supply", "load"), 1)
    }
    add_channels("rigol-pair", 2, values=addresses)
    (home / "protocols").mkdir()
    (home / "protocols" / "rest.txt").write_text("Rest for 5 s")
    window.context.store.describe_cell("B", lot="old")
    tab = board_of(window, 2)
    click(tab, "Start a test…")
    batch = dialog(BatchDialog)
    pick(batch.protocol, "rest")
    wait_until(lambda: "names no cell" in batch.verdict.text())
    pick(batch.cell, "nca-18650pf")
    scan(batch.serials, "A", "B")
    for lot in ("new", "old"):
        type_into(batch.filing.lot, lot)
        click(batch, "Add to the queues")
        limits = dialog(LimitsDialog)
        limits.confirmed.setChecked(True)
        click(limits, "Start")
        if lot == "new":
            wait_until(lambda: "is in the lot 'old'" in batch.verdict.text())
    wait_until(lambda: not dialogs())
    requests = [each.first.request for each in queues()]
    assert [(each.cell_label, each.limits_confirmed) for each in requests] == [
        ("A", True),
        ("B", True),
    ]
    assert window.context.runs.channels == []


@pytest.mark.slow
def test_a_batch_is_scanned_started_answered_and_stopped_from_the_board(window, home):
    add_channels("sim", 3, "rack")
    (home / "protocols").mkdir()
    (home / "protocols" / "asking.txt").write_text(ASKING)
    window.context.attach()
    tab = board_of(window, 3)
    click_tile(tab, 0)
    click_tile(tab, 2, Qt.KeyboardModifier.ControlModifier)
    click(tab, "Start a test…")
    batch = dialog(BatchDialog)
    pick(batch.protocol, "asking")
    pick(batch.speed, "10×")
    type_into(batch.parameters.rows["length"].field, "2 s")
    type_into(batch.filing.lot, "L7")
    scan(batch.serials, "A", "B", "A")
    assert "given twice" in batch.verdict.text()
    batch.serials.setPlainText("A\nB\nC")
    assert [(each.channel, each.when) for each in batch.pairs.rows][1:] == [
        ("rack-3", "At once"),
        ("rack-1", "After 1 other test"),
    ]
    click(batch, "Start")
    wait_until(lambda: states(tab) == ["Waiting", "Idle", "Waiting"])
    wait_until(lambda: [tile.cell for tile in tab.board.tiles] == ["A", "", "B"])

    click_tile(tab, 0)
    click(tab, "Resume")
    assert "rack-1: Shut the door" in texts(dialog())
    click(dialog(), "Continue")
    click_tile(tab, 2)
    click(tab, "Stop…")
    click(dialog(), "Stop")
    wait_until(lambda: states(tab) == ["Completed: pass", "Idle", "Stopped"])
    wait_until(lambda: "another cell" in tab.board.tiles[0].lab.queue.in_words)
    assert [each.serial for each in window.context.store.cells("L7")] in (["A", "B"], ["B", "A"])
    assert window.context.store.steps(tab.board.tiles[0].session.number)[0].end_s == 2
    click(tab, "Watch")
    wait_until(lambda: window.context.feed.number == tab.board.tiles[2].session.number)
    assert window.current_tab == "Live"


def test_an_idle_tile_keeps_a_trip_in_sight_and_then_says_whose_it_was(window):
    (bench,) = add_channels("sim", 1)
    run_flat_out("Rest for 20 s", bench=bench, inject=("voltage_offset=2,at=5",), cell_label="A")
    window.context.attach()
    tab = board_of(window, 1)
    wait_until(lambda: states(tab) == ["Tripped"])
    own = tab.board.tiles[0].alarm
    run_flat_out("Rest for 2 s", bench=bench, cell_label="B")
    wait_until(lambda: tab.board.tiles[0].cell == "B")
    assert states(tab) == ["Idle"]
    assert tab.board.tiles[0].alarm == (f"Session 1: {own[0]}", "critical")


def test_a_channel_that_finishes_while_the_dialog_is_open_waits_for_its_new_cell(window):
    (bench,) = add_channels("sim", 1)
    client = RecordingClient(RunStatus(State.RUNNING, channel=bench))
    channel = window.context.runs.adopt(client)
    tab = board_of(window, 1)
    wait_until(lambda: tab.board.tiles[0].lab.bench)
    click_tile(tab, 0)
    click(tab, "Start a test…")
    batch = dialog(BatchDialog)
    scan(batch.serials, "B")
    client.now = replace(client.now, state=State.COMPLETED)
    wait_until(lambda: not channel.is_active)
    click(batch, "Start")
    wait_until(lambda: not dialogs())
    settle(window)
    assert "once B is connected" in queues()[0].in_words
