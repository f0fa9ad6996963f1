import pytest

from cellbench.app.gui.bench import parts
from cellbench.app.gui.bench.fields import as_text
from cellbench.app.services.bench_draft import Draft
from cellbench.estimation.core.locations import named_files
from cellbench.instruments.config.catalogue import driver_names
from cellbench.instruments.config.file import load_bench
from tests.support.bench_tab import add, choose_part, fill, open_bench_file
from tests.support.window import (
    choose_file,
    click,
    click_row,
    dialog,
    dialogs,
    open_tab,
    open_view,
    opened_window,
    pick,
    settle,
    texts,
)


@pytest.fixture
def tab(window):
    return open_tab(window, "Bench")


@pytest.mark.slow
def test_a_bench_is_built_and_saved_without_editing_a_file(window, tab, home, scans):
    click(tab, "New")
    assert "Add an instrument" in tab.verdict.text()
    assert not tab.save_as.isEnabled()
    add(tab, "Instruments", name="psu", driver="korad-ka3005p", address="COM3", baud_rate="4800")
    add(tab, "Instruments", name="sink", driver="bk-8500", address="COM4", remote_sense=True)
    add(tab, "Instruments", name="card", driver="ni-usb-6008", address="Dev1")
    shunt = {"instrument": "card", "input": "ai1", "sensor": "shunt", "shunt_ohm": "0.01"}
    add(tab, "Channels", name="current", **shunt)
    add(tab, "Relays", name="K1", line="port0/line0")
    add(tab, "Relays", name="K2", line="port0/line1", active_low=True)
    choose_part(tab, tab.wiring, ("rules",))
    click(tab, "Edit…")
    fill(relay_combinations="K1; K1, K2")
    choose_part(tab, tab.wiring, ())
    click(tab, "Edit…")
    fill(cell="sim", series="2")
    choose_part(tab, tab.wiring, ("taps",))
    click(tab, "Edit…")
    fill(inputs="ai2, ai3", gain="1, 2.5")
    click(tab, "Save as…")
    choose_file(home / "benches" / "rack.toml")

    spec = load_bench("rack")
    assert (spec.name, spec.cell, spec.series) == ("rack", "sim", 2)
    assert (spec.supply.instrument, spec.load.instrument) == ("psu", "sink")
    assert (spec.settings("psu").baud_rate, spec.settings("sink").remote_sense) == (4800, True)
    assert spec.channels["current"].converter()(0.02) == pytest.approx(2)
    assert (spec.relays["K1"].active_low, spec.relays["K2"].active_low) == (False, True)
    assert spec.rules.relay_combinations == [["K1"], ["K1", "K2"]]
    assert (spec.taps.inputs, spec.taps.gain) == (["ai2", "ai3"], [1, 2.5])
    assert (tab.picker.currentText(), tab.is_edited) == ("rack", False)
    pick(open_tab(window, "Protocol").setup.bench, "rack")
    settle(window)
    assert not scans


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        ({"name": "x", "address": ""}, "Address: fill this in"),
        ({"name": "load", "address": "COM9"}, "There is a 'load' already"),
        ({"name": "x", "address": "COM9", "timeout_s": "1,5"}, "'1,5' is not a number"),
        ({"name": "x", "address": "COM9", "timeout_s": "nan"}, "'nan' is not a number"),
        ({"name": "x", "address": "COM9", "timeout_s": "99"}, "Timeout / s: should be less"),
    ],
)
def test_a_form_names_a_bad_answer_and_keeps_the_rest(tab, answers, cause):
    open_bench_file(tab, "rigol-pair")
    form = add(tab, "Instruments", driver="bk-8500", **answers)
    assert form.isVisible()
    assert cause in form.problem.text()
    assert form.editors["name"].text() == answers["name"]
    assert not tab.is_edited


def test_parts_that_do_not_fit_together_cannot_be_saved_or_connected(tab):
    open_bench_file(tab, "rigol-pair")
    open_view(tab.views, "Relays")
    click(tab, "Add…")
    assert "No instrument of this bench can serve as relays" in texts(dialog())
    click(dialog(), "Close")
    address = tab.spec.instruments["load"].address
    add(tab, "Instruments", name="<b>twin</b>", driver="rigol-dl3000", address=address)
    assert "instruments.<b>twin</b>.address: 'load' is at this address too" in tab.verdict.text()
    assert not (tab.save_as.isEnabled() or tab.bar.link.isEnabled())


def test_what_is_wired_to_an_instrument_follows_its_name_and_goes_with_it(tab):
    open_bench_file(tab, "mitchell")
    choose_part(tab, tab.instruments, ("instruments", "daq"))
    click(tab, "Edit…")
    fill(name="card")
    assert tab.spec.channels["voltage"].instrument == "card"
    assert tab.spec.relays["contactor"].instrument == "card"
    click(tab, "Remove")
    assert "Channel voltage, Channel current, Relay contactor" in texts(dialog())
    click(dialog(), "Remove")
    assert (list(tab.spec.channels), tab.spec.relays) == (["temperature"], {})
    pick(tab.picker, "sim")
    click(dialog(), "Cancel")
    assert (tab.picker.value(), tab.is_edited) == ("mitchell", True)


def test_a_scan_is_made_on_request_and_what_it_finds_can_be_added(tab, scans):
    click(tab, "New")
    click(tab, "Scan…")
    found = dialog()
    assert "VISA: no library is installed" in texts(found)
    click_row(found.table, 1)
    click(found, "Add…")
    fill(name="card")
    assert tab.draft.get(("instruments", "card")) == {"driver": "ni-usb-6008", "address": "Dev2"}
    assert len(scans) == 1


@pytest.mark.slow
def test_an_unfinished_bench_outlasts_the_window(qapp):
    with opened_window() as first:
        tab = open_tab(first, "Bench")
        click(tab, "New")
        add(tab, "Instruments", name="card", driver="ni-usb-6008", address="Dev1")
    with opened_window() as second:
        tab = open_tab(second, "Bench")
        assert tab.instruments.table.rows == [("instruments", "card")]
        assert "channels.voltage: is missing" in tab.verdict.text()
        assert not dialogs()


@pytest.mark.parametrize("name", sorted(named_files("benches")))
def test_passing_each_part_of_a_bundled_bench_through_its_form_changes_nothing(name):
    draft = Draft.load(name)
    named = [(group, each) for group in parts.NAMED_GROUPS for each in draft.names(group)]
    single = [p for p in parts.KINDS if len(p) < 2 and not set(p) & set(parts.NAMED_GROUPS)]
    for place in (*named, *filter(draft.get, single)):
        values = draft.get(place) | ({"name": place[1]} if place in named else {})
        typed = {
            field.key: values[field.key]
            if field.choices
            else field.parse(as_text(values[field.key]))
            for field in parts.form_fields(draft, place, values)
            if field.key in values
        }
        assert parts.apply(draft, place, typed) == place
    assert draft.spec() == load_bench(name)


@pytest.mark.parametrize("driver", driver_names())
def test_the_form_offers_every_setting_of_every_driver(driver):
    draft = Draft()
    fields = parts.form_fields(draft, ("instruments", ""), {"driver": driver})
    assert {field.key for field in fields} >= draft.model(driver).settings.model_fields.keys()
