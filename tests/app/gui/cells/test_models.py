import numpy as np
import pytest
from PySide6.QtCore import Qt

from cellbench.app.services.fitting import MODELS
from cellbench.app.services.modelling import MODEL_TITLES
from cellbench.db.store.records import NewSession, Provenance, Status
from cellbench.estimation.cell.file import cell_to_toml, load_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.samples import Samples
from tests.support.capacity import write_log
from tests.support.cli import cellbench_json
from tests.support.cycling import TOY_CELL, full_cycle, toy_log
from tests.support.sessions import store_session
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
)

SHEET = {
    "rated_capacity_Ah": "2",
    "voltage_min_V": "2.8",
    "voltage_max_V": "4.15",
    "charge_current_max_A": "2",
    "discharge_current_max_A": "0.0004",
}


@pytest.fixture
def view(window):
    tab = open_tab(window, "Cells")
    settle(window)
    return tab.model


def characterisation():
    slow = [(0.1, 72000), (0, 3600), (-0.1, 72000), (0, 3600)]
    pulses = [(1, 7200), (0, 600), *(18 * [(-2, 180), (0, 300)])]
    return toy_log(slow + pulses, interval_s=30)


def show_example(window, view):
    click(view, "Show an example")
    settle(window)
    open_view(view.panel.views.tabBar(), "Limits")
    return view.panel.sheet


@pytest.mark.slow
def test_the_example_shows_a_bundled_models_curves(window, view):
    assert not view.fit.isEnabled()
    click(view, "Show an example")
    settle(window)
    cell, curves = load_cell("nca-18650pf"), view.panel.curves
    ocv = curves.ocv.series["25 °C"]
    np.testing.assert_allclose(ocv.y, cell.ocv(ocv.x / 100))
    cold, *_, warm = (np.median(series.y) for series in curves.map.series.values())
    assert cold > 2 * warm > 20


@pytest.mark.slow
def test_one_click_fits_a_finished_characterisation_and_keeps_its_limits(window, view, home):
    limits = TOY_CELL.limits.model_copy(update={"confirmed": True})
    provenance = Provenance(cell_text=cell_to_toml(Cell("new one", 2.1, limits)))
    store = window.context.store
    writer = store.begin_run(NewSession("characterise", True, provenance=provenance), {})
    writer.append(characterisation())
    writer.finish(Status.COMPLETED, "")
    store_session(store, "a later log")
    window.context.sessions_changed.emit()
    settle(window)
    click(view, "Fit")
    settle(window)
    assert "SIMULATED" in view.panel.facts.text()
    click(view, "Save…")
    choose_file(home / "cells" / "mine.toml")
    saved = load_cell("mine")
    assert (saved.name, saved.limits) == ("new one", limits)
    assert (saved.capacity_Ah, saved.rated_Ah) == (pytest.approx(2, rel=0.01), 2.1)
    assert saved.ocv(0.5) == pytest.approx(3.5, abs=0.01)
    assert "faults" in saved.calibration
    assert "Not saved" not in view.panel.status.text()


@pytest.mark.slow
def test_files_fit_as_the_command_does_and_a_log_left_out_gets_its_error(window, view, tmp_path):
    fitted = write_log(characterisation(), tmp_path / "fitted.csv")
    log = toy_log(full_cycle()[1:], soc0=1.0)
    ripple_V = 0.02 * (-1.0) ** np.arange(len(log))
    rippled = Samples(log.time_s, log.voltage_V + ripple_V, log.current_A)
    for path, action in ((fitted, "Fit"), (write_log(rippled, tmp_path / "other.csv"), "Check")):
        click(view, "Add files…")
        choose_file(path)
        click(view, action)
        settle(window)
    rows = view.panel.residuals.table.rows
    assert [(row.title, row.use) for row in rows] == [
        ("fitted.csv", "Fitted"),
        ("other.csv", "Left out"),
    ]
    assert 0.02 <= rows[1].rmse_V < 0.03
    assert list(view.panel.residuals.plots[0].series) == ["other.csv"]
    click_row(view.panel.residuals.table, 0)
    assert list(view.panel.residuals.plots[0].series) == ["fitted.csv"]
    cellbench_json("fit", fitted, "--out", tmp_path / "cell.toml")
    commanded, clicked = load_cell(tmp_path / "cell.toml"), view.panel.model.cell
    for part in ("open_circuit", "circuit", "limits", "noise", "calibration"):
        assert getattr(clicked, part) == getattr(commanded, part)


def test_the_window_names_every_model_of_the_command():
    assert tuple(MODEL_TITLES) == MODELS


@pytest.mark.slow
def test_the_model_the_capacity_and_each_logs_start_can_be_chosen(window, view, tmp_path):
    for name, soc0 in (("upper", 0.9), ("lower", 0.6)):
        log = toy_log([(0, 300), *(6 * [(-2, 180), (0, 300)])], soc0=soc0, interval_s=10)
        click(view, "Add files…")
        choose_file(write_log(log, tmp_path / f"{name}.csv"))
        assert view.options.start.text() == "Auto"
        type_into(view.options.start, f"{100 * soc0:.0f}\r")
    click_row(view.logs, 1, Qt.KeyboardModifier.ControlModifier)
    assert view.options.start.text() == "As listed"
    pick(view.options.model, "Ahmed's combined curve")
    type_into(view.options.capacity, "2")
    click(view, "Fit")
    settle(window)
    cell, rows = view.panel.model.cell, view.panel.residuals.table.rows
    assert (cell.capacity_Ah, len(cell.open_circuit.coefficients_V)) == (2, 5)
    assert {row.title: row.start_soc for row in rows} == {"upper.csv": 0.9, "lower.csv": 0.6}
    assert cell.ocv(0.5) == pytest.approx(3.5, abs=0.02)
    assert "on rows left out" in view.trust.text() and "SOCs above 90 %" in view.trust.text()


@pytest.mark.slow
def test_one_discharge_is_not_presented_as_accurate(window, view, tmp_path):
    click(view, "Add files…")
    choose_file(write_log(toy_log([(0, 60), (-2, 3590)], soc0=1.0), tmp_path / "1C.csv"))
    click(view, "Fit")
    settle(window)
    assert view.trust.isVisible() and "other loads: not known" in view.trust.text()
    assert "mV" not in view.panel.facts.text() + view.trust.text()


@pytest.mark.slow
def test_unfit_logs_get_a_reason(window, view):
    store_session(window.context.store, "rest", toy_log([(0, 3000)], soc0=0.5))
    window.context.sessions_changed.emit()
    settle(window)
    click_row(view.logs, 0)
    click(view, "Fit")
    assert "No current flows" in texts(dialog())
    settle(window)
    assert view.fit.isEnabled()
    assert not view.panel.isVisible()


@pytest.mark.slow
def test_a_new_cell_goes_from_its_data_sheet_to_the_protocol(window, view, home):
    click(view, "New cell")
    settle(window)
    sheet = view.panel.sheet
    type_into(sheet.name, "<b>A</b>/1")
    for key, text in SHEET.items():
        type_into(sheet.fields[key], text)
    click(sheet.confirmed)
    click(view, "Characterise…")
    choose_file(home / "cells" / "a1.toml")
    saved = load_cell("a1")
    assert (saved.name, saved.limits.confirmed, saved.has_model) == ("<b>A</b>/1", True, False)
    assert (saved.limits.discharge_current_max_A, saved.limits.charge_max_Ah) == (0.0004, 2.4)
    assert window.current_tab == "Protocol"
    protocol = window.tabs["Protocol"]
    assert protocol.setup.cell.value() == "a1"
    assert "C/20" in protocol.editor.toPlainText()


@pytest.mark.slow
def test_a_coin_cell_is_typed_and_shown_in_small_units(window, view, home):
    click(view, "New cell")
    settle(window)
    sheet = view.panel.sheet
    type_into(sheet.name, "coin")
    pick(sheet.units, "mAh, mA, mW, mg")
    for key, text in (SHEET | {"mass_g": "12.5", "discharge_current_max_A": "0.4"}).items():
        type_into(sheet.fields[key], text)
    assert "1C is 2.000 mA" in sheet.verdict.text()
    typed = sheet.cell()
    pick(sheet.units, "Ah, A, W, g")
    assert (sheet.fields["mass_g"].text(), sheet.cell()) == ("0.0125", typed)
    click(view, "Save…")
    choose_file(home / "cells" / "coin.toml")
    saved = load_cell("coin")
    assert (saved.rated_capacity_Ah, saved.capacity_Ah, saved.mass_g) == (0.002, 0.002, 0.0125)
    assert (saved.limits.discharge_current_max_A, saved.limits.voltage_max_V) == (0.0004, 4.15)
    assert "2.000 mAh · 160 mAh/g" in view.panel.facts.text()
    pick(view.picker, "coin")
    settle(window)
    assert "Rated capacity / mAh" in texts(sheet)
    assert (sheet.fields["rated_capacity_Ah"].text(), sheet.cell()) == ("2", saved)


@pytest.mark.slow
def test_changing_a_limit_withdraws_the_confirmation(window, view):
    sheet = show_example(window, view)
    if not sheet.confirmed.isChecked():
        click(sheet.confirmed)
    type_into(sheet.name, "renamed")
    assert sheet.cell().limits.confirmed
    type_into(sheet.fields["voltage_max_V"], "4.1")
    assert not sheet.cell().limits.confirmed
    assert "not confirmed" in view.panel.status.text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("voltage_min_V", "5", "Lowest voltage / V (5) must be below Highest voltage / V"),
        ("mass_g", "0", "Active mass / g: should be greater than 0"),
        ("voltage_max_V", "4,2", "Highest voltage / V: type a number"),
        ("charge_current_max_A", "-1", "Charge current / A: should be greater than"),
    ],
)
def test_a_wrong_limit_is_named_and_not_saved(window, view, key, text, message):
    sheet = show_example(window, view)
    type_into(sheet.fields[key], text)
    assert message in sheet.verdict.text()
    click(view, "Save…")
    assert message in texts(dialog())


@pytest.mark.slow
def test_unsaved_changes_are_not_dropped_without_asking(window, view):
    sheet = show_example(window, view)
    type_into(sheet.name, "edited")
    click(view, "New cell")
    click(dialog(), "Cancel")
    settle(window)
    assert sheet.name.text() == "edited"
    click(view, "New cell")
    click(dialog(), "Discard")
    settle(window)
    assert sheet.name.text() == ""


@pytest.mark.slow
def test_saving_keeps_confirmed_limits_and_replaces_nothing_but_a_cell(window, view, tmp_path):
    def save_over(text):
        (path := tmp_path / "cell.toml").write_text(text, encoding="utf-8")
        click(view, "Save…")
        choose_file(path)
        click(dialog(), "Replace")
        return path

    type_into(show_example(window, view).name, "edited")
    assert save_over("a week's notes").read_text() == "a week's notes"
    assert "not a readable cell file" in texts(dialog())
    click(dialog(), "Close")
    assert "Not saved" in view.panel.status.text()
    assert load_cell(save_over(cell_to_toml(load_cell("sim")))).name == "edited"
    assert load_cell(tmp_path / "cell.toml.bak") == load_cell("sim")
    assert "cell.toml.bak" in window.remark.text()
