import csv
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt

from cellbench.app.gui.cells.lots.forms import AddCellsDialog, DetailsDialog, GradesDialog
from cellbench.db.store.records import CellUnderTest
from tests.support.lots import fill_lot, import_cell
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
    window,
)

__all__ = ["window"]
pytestmark = pytest.mark.slow


def lots_view(window):
    tab = open_tab(window, "Cells")
    open_view(tab.views.tabBar(), "Lots")
    settle(window)
    return tab.lots


def column(table, title):
    model = table.model()
    titles = [model.headerData(n, Qt.Orientation.Horizontal) for n in range(model.columnCount())]
    return [model.index(row, titles.index(title)).data() for row in range(model.rowCount())]


def test_a_lot_is_graded_matched_and_exported(window, tmp_path):
    fill_lot(window.context.store)
    open_tab(window, "Cells").show_lot("L1")
    view = window.tabs["Cells"].lots
    wait_until(lambda: view.lot and view.isVisible())
    assert column(view.cells.table, "Measured capacity / Ah")[3:5] == ["2.9900", "▲ 2.4000"]
    click_row(view.cells.table, 4)
    assert "C5: session 5 failed" in texts(view)

    click(view, "Grades…")
    form = dialog(GradesDialog)
    type_into(form.text, "<b>A: capacity >= 3")
    click(form, "Save")
    assert "unit such as Ah" in texts(form)
    type_into(form.text, "<b>A: capacity >= 3 Ah")
    assert "4 <b>A, 4 no grade, 1 not known" in texts(form)
    click(form, "Save")
    wait_until(lambda: view.lot.grades)
    assert column(view.cells.table, "Grade")[:2] == ["<b>A", "no grade"]

    open_view(view.views, "Spread")
    assert view.spread.plot.series["Count"].y.sum() == 8
    assert view.spread.plot.series["▲ Outlier"].x == pytest.approx([2.4], rel=1e-3)

    open_view(view.views, "Packs")
    pick(view.packs.grade, "Grade <b>A")
    settle(window)
    assert sorted(column(view.packs.groups, "Cells in parallel")) == ["C1", "C3", "C6", "C8"]
    click(view, "Export…")
    choose_file(tmp_path / "lot.csv")
    settle(window)
    with (tmp_path / "lot.csv").open(encoding="utf-8") as file:
        assert [row["Pack"] for row in csv.DictReader(file)][:3] == ["1", "", "1"]


def test_imported_cells_are_put_into_a_lot_described_and_overlaid(window):
    store = window.context.store
    import_cell(store, "A", 3.0, 2.9, 2.8, 2.7, lot="")
    import_cell(store, "B", 3.0, 2.5, lot="")
    store.describe_cell("A", type="18650")
    view = lots_view(window)
    assert "No lots yet" in texts(view)
    click(view.body, "Add cells…")
    form = dialog(AddCellsDialog)
    click(form, "Add")
    assert "Give the lot a name" in texts(form)
    type_into(form.lot, "New")
    click_row(form.known, 0)
    type_into(form.serials, "B")
    click(form, "Add")
    wait_until(lambda: view.lot)

    click_row(view.cells.table, 0)
    click_row(view.cells.table, 1, Qt.KeyboardModifier.ShiftModifier)
    click(view, "Edit…")
    type_into(dialog(DetailsDialog).texts["notes"], "dented")
    click(dialog(DetailsDialog), "Save")
    wait_until(lambda: column(view.cells.table, "Notes") == ["dented"] * 2)
    assert column(view.cells.table, "Type") == ["18650", ""]

    open_view(view.views, "Fade")
    settle(window)
    plot = view.fade.plot
    assert [entry.name for entry in plot.legend.entries] == ["A", "B"]
    pick(view.fade.by, "Mean by lot")
    settle(window)
    assert plot.series["New (2 cells)"].y == pytest.approx([3.0, 2.7], rel=1e-3)
    assert plot.series["0 fewer"].y == pytest.approx([np.nan, np.nan, 2.8, 2.7], 1e-3, nan_ok=True)
    assert "lacks some of its cells" in texts(view)

    window.tabs["Cells"].show_lot("Gone")
    settle(window)
    assert "The lot Gone has no cells" in texts(view)
    assert not view.export.isEnabled()


def test_a_crowd_of_curves_is_not_joined_up_and_names_its_outliers(window):
    store = window.context.store
    import_cell(store, "A", *np.linspace(3, 2.8, 45))
    view = lots_view(window)
    (typical,) = view.lot.rows
    values = [{"measured capacity": 2.0 if number == 7 else 3.0} for number in range(200)]
    rows = [replace(typical, cell=CellUnderTest(f"S{n}"), values=v) for n, v in enumerate(values)]
    open_view(view.views, "Fade")
    view.fade.show_lot(replace(view.lot, rows=rows), [])
    settle(window)
    assert [entry.name for entry in view.fade.plot.legend.entries] == ["200 curves", "S7"]
    drawn = [series.item.getData()[0] for series in view.fade.plot.series.values()]
    assert not any((np.diff(x) < 0).any() for x in drawn)
    assert sum(np.count_nonzero(x == 1) for x in drawn) == 201


def test_the_example_is_marked_and_leaves_the_store_empty(window):
    view = lots_view(window)
    click(view, "Show an example")
    wait_until(lambda: view.lot)
    assert "9 cells (simulated)" in texts(view)
    assert list(view.lot.outliers) == ["EX-05"]
    assert not (window.context.store.sessions() or view.report.isEnabled())
