from dataclasses import replace

import pytest

from cellbench.app.services import demos
from cellbench.db.store.records import Provenance
from cellbench.estimation.cell.file import cell_to_toml, load_cell
from cellbench.estimation.core.alarms import AlarmKind as Kind
from cellbench.estimation.core.alarms import Reaction
from cellbench.estimation.core.columns import SET_CURRENT
from cellbench.estimation.faults.injection import inject, parse_fault
from tests.support.logs import assert_same_samples, pulsed_log
from tests.support.sessions import store_session
from tests.support.window import (
    click,
    click_row,
    dialog,
    open_tab,
    open_view,
    pick,
    settle,
    texts,
    wait_until,
)
from tests.support.window_runs import reach, start_protocol

pytestmark = pytest.mark.slow


def replaying(window, *faults):
    cell, context = load_cell("sim"), window.context
    log = inject(pulsed_log(cell, 2400), map(parse_fault, faults))
    provenance = Provenance(cell_text=cell_to_toml(cell))
    context.replay(store_session(context.store, "<b>pulses", log, provenance=provenance))
    settle(window)
    return open_tab(window, "Faults"), log


def tile(tab, kind):
    return tab.tiles.by_kind[kind].state.text()


@pytest.fixture
def checked(window):
    tab, _ = replaying(window, "voltage_offset,at=400,for=200", "short=0.5,at=1200")
    assert tile(tab, Kind.VOLTAGE_SENSOR) == "Not known"
    click(tab, "Check it for faults…")
    click(dialog(), "Estimate")
    wait_until(lambda: len(tab.alarms.table.rows) == 2)
    settle(window)
    return tab


def test_tiles_and_alarms_follow_the_playhead(window, checked):
    assert "Since" in tile(checked, Kind.INTERNAL_SHORT)
    assert tile(checked, Kind.CURRENT_SENSOR) == "● Possible cause"
    assert tile(checked, Kind.OVER_VOLTAGE) == "✓ None found: 100 % checked"
    assert tile(checked, Kind.IMBALANCE) == "Not checked: needs cell taps"
    assert "Internal short, or current sensor" in texts(checked.alarms)

    window.context.feed.seek(900.0)
    assert tile(checked, Kind.VOLTAGE_SENSOR) == "Ended 0:10:00"
    window.context.feed.seek(500.0)
    assert tile(checked, Kind.VOLTAGE_SENSOR) == "▲ Since 0:06:40"
    assert tile(checked, Kind.OVER_VOLTAGE) == "✓ Clear"
    assert "Since" not in tile(checked, Kind.INTERNAL_SHORT)
    assert "voltage reading of the cell of session 1 is probably wrong" in texts(checked.banner)
    assert len(checked.alarms.table.rows) == 1 and "Ended" not in texts(checked.alarms)


def test_an_alarm_jumps_the_plots_and_is_acknowledged(window, checked):
    feed = window.context.feed
    click_row(checked.alarms.table, 1)
    start_s, end_s = checked.plots.span
    assert start_s < 400 < feed.cursor_s < end_s < 700
    assert "Check the sense leads" in texts(checked.alarms)
    open_view(checked.views, "Detectors")
    assert {"Sudden", "χ²", "Windowed χ²", "CUSUM"} <= checked.detectors[2].series.keys()
    assert checked.detectors.span == (start_s, end_s)
    open_view(checked.views, "Readings")

    click(checked, "Acknowledge")
    wait_until(lambda: "Acknowledged" in texts(checked.alarms))
    assert [bool(each.acknowledged_at) for each in feed.alarms] == [True, False]
    assert [event.kind for event in feed.store.events(feed.number)] == ["acknowledged"]

    click(checked.tiles.by_kind[Kind.INTERNAL_SHORT])
    assert feed.cursor_s > 1200
    click(checked, "Acknowledge all")
    wait_until(lambda: all(each.acknowledged_at for each in feed.alarms))
    click(checked, "Whole session")
    wait_until(lambda: checked.plots.span == feed.span_s)


def test_a_replay_gets_its_fault_in_a_simulated_copy(window):
    tab, log = replaying(window)
    click(tab, "Inject a fault…")
    choosing = dialog()
    pick(choosing.fault, "Resistance")
    choosing.amount.setValue(-1)
    assert "above 0" in texts(choosing) and not choosing.buttons["Inject"].isEnabled()
    choosing.amount.setValue(0.02)
    click(choosing, "Inject")
    wait_until(lambda: "Since" in tile(tab, Kind.RESISTANCE_RISE))
    feed = window.context.feed
    assert feed.number == 2 and feed.session.simulated
    assert_same_samples(feed.store.samples(1), log)


def test_a_fault_clicked_into_a_simulation_gets_the_chosen_reaction(window):
    tab = open_tab(window, "Faults")
    open_view(tab.views, "Reactions")
    pick(tab.reactions.choices[Kind.VOLTAGE_SENSOR], "Pause")
    channel = start_protocol(window)
    open_tab(window, "Faults")
    wait_until(lambda: channel.status.time_s > 200)
    click(tab, "Inject a fault…")
    click(dialog(), "Inject")
    reach(channel, "paused")
    wait_until(lambda: "Since" in tile(tab, Kind.VOLTAGE_SENSOR))


def test_the_demo_catches_a_voltage_sensor_and_then_a_short_during_a_charge(window, monkeypatch):
    as_shipped = demos.demo_request
    monkeypatch.setattr(demos, "demo_request", lambda db: replace(as_shipped(db), speed=500))
    tab = open_tab(window, "Faults")
    click(tab, "Run the demo")
    wait_until(lambda: "The run tripped." in texts(tab.banner))
    feed = window.context.feed
    sensor, short = (each.alarm for each in feed.alarms)
    assert (sensor.kind, short.kind) == (Kind.VOLTAGE_SENSOR, Kind.INTERNAL_SHORT)
    onsets_s = [parse_fault(each).start_s for each in demos.FAULTS]
    assert [sensor.onset_s, short.onset_s] == pytest.approx(onsets_s, abs=10)
    assert tab.banner.title.text() == "✖ The cell on bench sim probably has an internal short"
    wait_until(lambda: window.header.alarm.text().startswith("✖ Internal short"), 30)
    assert short.evidence in texts(tab.banner) and short.evidence in texts(tab.alarms)
    wait_until(lambda: feed.value(SET_CURRENT, short.time_s) > 0)
    wait_until(lambda: "Setpoint" in tab.plots[1].series and "Air" in tab.plots[2].series)


def test_reactions_reach_the_next_request(window):
    tab = open_tab(window, "Faults")
    open_view(tab.views, "Reactions")
    pick(tab.reactions.choices[Kind.INTERNAL_SHORT], "Trip")
    request = open_tab(window, "Protocol").setup.request("x", "Rest for 1 s", {}, wired=False)
    assert request.reactions[Kind.INTERNAL_SHORT] is Reaction.TRIP


def test_calibrating_on_a_session_marked_healthy(window):
    tab, _ = replaying(window, "resistance=0.01,at=600")
    before = load_cell("sim").calibration
    window.context.store.annotate(1, healthy=True)
    click(tab, "Calibrate…")
    click(dialog(), "Calibrate")
    settle(window)
    assert "Calibrated on 40 min" in texts(dialog())
    assert load_cell("sim").calibration != before
