import html

import numpy as np
import polars as pl
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from cellbench.app.api import capacity_by_em
from cellbench.db.store.records import Provenance
from cellbench.estimation.cell.file import cell_to_toml
from tests.support import ageing
from tests.support.capacity import write_log
from tests.support.cli import cellbench, cellbench_json
from tests.support.cycling import TOY_CELL, fading_log, toy_log
from tests.support.fades import kneed_Ah
from tests.support.sessions import store_session
from tests.support.window import (
    choose_file,
    click,
    dialog,
    dialogs,
    open_tab,
    open_view,
    pick,
    settle,
    texts,
    type_into,
)

CAPACITIES_AH = 2.0 - 0.01 * np.arange(16)


@pytest.fixture
def view(window):
    tab = open_tab(window, "Cells")
    open_view(tab.views.tabBar(), "History")
    settle(window)
    return tab.history


def add_session(window, capacities_Ah, cell="<i>A</i>"):
    add_log(window, fading_log(capacities_Ah), cell)


def add_log(window, log, cell="<i>A</i>"):
    store_session(window.context.store, "cycling", log, cell_under_test=cell)
    window.context.sessions_changed.emit()
    settle(window)


@pytest.mark.slow
def test_the_example_is_marked_as_simulated(window, view):
    click(view, "Show an example")
    settle(window)
    assert "SIMULATED" in texts(view.figures)
    assert "Forecast" in view.plots.fade.series
    assert float(view.figures.em.value.text()) == pytest.approx(0.88 * 3, rel=0.05)


@pytest.mark.slow
def test_a_cells_history_grows_with_its_sessions(window, view):
    add_session(window, CAPACITIES_AH[:6])
    assert view.subject.currentText() == "<i>A</i>"
    assert "Too few cycles so far" in texts(view.figures)
    add_session(window, CAPACITIES_AH[6:])
    plots = view.plots
    np.testing.assert_allclose(plots.fade.series["Measured"].y, 50 * CAPACITIES_AH)
    np.testing.assert_allclose(plots.efficiency.series["Coulombic ●"].y, 100)
    assert view.figures.soh.value.text() == "92.5"
    assert float(view.figures.left.value.text()) == pytest.approx(25, abs=2)
    first, last = (plots.differential.series[f"Cycle {n}"] for n in (1, 16))
    assert first.colour != last.colour
    assert np.median(last.y) == pytest.approx(1.85, rel=0.01)


@pytest.mark.slow
def test_the_end_of_life_the_rating_and_the_axis_can_be_changed(window, view):
    add_session(window, CAPACITIES_AH)
    QTest.keyClick(view.end_of_life, Qt.Key.Key_PageUp)
    QTest.keyClick(view.axis, Qt.Key.Key_Down)
    settle(window)
    assert view.figures.left.value.text() == "5"
    series = view.plots.fade.series
    np.testing.assert_allclose(series["Measured"].x, 2 * np.cumsum(CAPACITIES_AH))
    assert series["Forecast"].x[0] == pytest.approx(series["Measured"].x[-1])
    view.rated.setValue(2.5)
    settle(window)
    assert "Past its end of life" in texts(view.figures)


@pytest.mark.slow
def test_files_join_in_the_order_of_their_numbers_and_are_exported(window, view, tmp_path):
    paths = [write_log(fading_log([q]), tmp_path / f"c{n}.csv") for n, q in ((10, 1.8), (9, 2.0))]
    view.open_files(paths)
    settle(window)
    click(view, "Export…")
    choose_file(tmp_path / "cycles.csv")
    settle(window)
    assert pl.read_csv(tmp_path / "cycles.csv")["SOH / 1"].to_list() == pytest.approx([1, 0.9])


@pytest.mark.slow
def test_a_file_that_cannot_be_read_leaves_no_other_cells_plots(window, view, tmp_path):
    add_session(window, CAPACITIES_AH[:2])
    (tmp_path / "notes.csv").write_text("no log here")
    click(view, "Open logs…")
    choose_file(tmp_path / "notes.csv")
    settle(window)
    assert "notes.csv" in texts(dialog())
    assert not view.plots.isVisible()
    assert not view.export.isEnabled()


@pytest.mark.slow
def test_the_capacity_by_em_is_on_the_sessions_model_or_else_not_known(window, view):
    em, log = view.figures.em, fading_log(CAPACITIES_AH[:3])
    add_session(window, CAPACITIES_AH[:2])
    assert "Not known" in texts(em) and "does not say what cell" in texts(em)
    provenance = Provenance(cell_text=cell_to_toml(TOY_CELL))
    store_session(
        window.context.store, "run", log, cell_under_test="<i>A</i>", provenance=provenance
    )
    window.context.sessions_changed.emit()
    settle(window)
    assert em.value.text() == f"{capacity_by_em(TOY_CELL, log).capacity_Ah:.3f}"
    assert "(2σ)" in texts(em) and "does not say" not in texts(em)
    pick(em.model, "tunga-3s")
    settle(window)
    assert "Not known" in texts(em) and "'tunga-3s' does not describe" in texts(em)
    assert "2σ" not in texts(em) and not dialogs()
    add_session(window, CAPACITIES_AH[:2], cell="B")
    pick(view.subject, "B")
    settle(window)
    assert "does not say what cell" in texts(em)


@pytest.mark.slow
def test_check_ups_are_a_series_of_their_own_in_a_coin_cells_units(window, view):
    add_log(window, ageing.life_with_check_ups(scale=1e-3))
    figures, plots = view.figures, view.plots
    assert [plots.series.model().index(row, 0).data() for row in plots.series.rows] == [
        "● (1) Check-ups: 0.5 mA to 2.98 V at 25 °C",
        "▲ (2) 2 mA to 2.9 V at 25 °C",
    ]
    check_ups, usual = plots.capacity.series.values()
    assert list(check_ups.x) == [86, 91, 96] and check_ups.symbol != usual.symbol
    assert (figures.soh.text(), figures.capacity.text()) == ("90.5 %", "1.760 mAh")
    assert figures.soh.detail.text() == "of the first check-up's 2.1 mAh"
    type_into(view.rated, "2.5\r")
    type_into(view.mass, "10\r")
    settle(window)
    assert (figures.soh.text(), figures.soh.detail.text()) == ("76.0 %", "of the rated 2.5 mAh")
    assert "176.0 mAh/g" in texts(figures.capacity)
    np.testing.assert_allclose(plots.capacity.series["● (1)"].y, [210, 200, 190])
    add_session(window, CAPACITIES_AH[:2], cell="B")
    pick(view.subject, "B")
    settle(window)
    assert figures.soh.text() == "99.5 %" and "mAh/g" not in texts(view)


@pytest.mark.slow
def test_a_fragment_has_no_capacity_and_says_why(window, view):
    add_log(window, toy_log([(0.0, 60), (-1.0, 900)], soc0=0.8))
    assert view.figures.capacity.text() == "not known"
    assert view.figures.soh.detail.text() == "Not known: no full discharge"
    assert not view.plots.capacity.series


@pytest.mark.slow
def test_history_the_command_and_the_report_give_one_cell_the_same_figures(window, view, tmp_path):
    life = ageing.life_with_check_ups()
    half = int(np.searchsorted(life.extras["Cycle Count / 1"], 93))
    for part in (life[:half], life[half:]):
        add_log(window, part, "A")
    figures = cellbench_json("health", "--cell-under-test", "A")
    assert (figures["capacity_Ah"], figures["soh"]) == pytest.approx((1.76, 1.9 / 2.1))
    # The plain resistance, and what the OCV falls in 10 s.
    assert figures["resistance_ohm"] == pytest.approx(0.05 + 10 / 3600 / 1.76, rel=0.01)
    assert view.figures.capacity.text() == "1.760 Ah" and view.figures.soh.text() == "90.5 %"
    assert view.figures.resistance.text() == f"{1000 * figures['resistance_ohm']:.2f} mΩ"
    printed = cellbench("health", "--cell-under-test", "A").out.splitlines()
    said = [line for line in printed if line.startswith(("Capacity:", "SOH:", "DC resistance:"))]
    cellbench_json("report", 2, tmp_path / "r.html")
    report = " ".join(html.unescape((tmp_path / "r.html").read_text(encoding="utf-8")).split())
    assert len(said) == 3
    for sentence in said:
        assert sentence in view.plots.sentences.text() and f"<p>{sentence}</p>" in report


@pytest.mark.slow
def test_the_forecast_rests_on_finished_cells_of_the_lot_and_marks_a_knee(window, view):
    for serial, life, cycles in (("B", 28, 30), ("C", 33, 35), ("A", 30, 28)):
        log = fading_log(kneed_Ah(np.arange(cycles), life))
        store_session(window.context.store, "cycling", log, cell_under_test=serial, lot="L")
    window.context.sessions_changed.emit()
    settle(window)
    (told,) = cellbench_json("life", "--cell-under-test", "A")["cells"]
    assert view.figures.left.value.text() == f"{told['life_cycles'] - 28:.0f}" == "3"
    assert "That rests on 2 finished cells." in view.plots.life.text()
    assert view.plots.fade.series["Knee"].x[0] == told["knee_cycle"]
    window.context.store.describe_cell("B", lot="another")
    window.context.sessions_changed.emit()
    settle(window)
    assert "That rests on 1 finished cell" in view.plots.life.text()
