import pytest

from cellbench.app.gui.widgets.pickers import FilePicker
from cellbench.app.services.files import own_folder
from cellbench.db.store.records import Provenance
from cellbench.estimation.cell.file import cell_to_toml, load_cell
from tests.support.learning import Cycling, sheet_text
from tests.support.sessions import store_session
from tests.support.window import (
    choose_file,
    click,
    dialog,
    open_tab,
    pick,
    settle,
    texts,
    wait_until,
)
from tests.support.window_runs import write_protocol


def inspector_of(window, log, cell_text=""):
    store_session(window.context.store, samples=log, provenance=Provenance(cell_text=cell_text))
    tab = open_tab(window, "Sessions")
    wait_until(lambda: tab.table.selected())
    settle(window)
    return tab.inspector


def test_a_session_with_a_data_sheet_offers_its_cell_file(window, tmp_path):
    log = Cycling(60.0).charge().discharge().log()
    click(inspector_of(window, log, cell_text=sheet_text(3.5)), "Learn the cell…")
    assert "It holds 2.9" in texts(dialog())
    click(dialog(), "Save the cell…")
    choose_file(tmp_path / "mine.toml")
    cell = load_cell(tmp_path / "mine.toml")
    assert (cell.capacity_Ah, cell.rated_Ah) == pytest.approx((3.0, 3.5), rel=0.03)


def test_an_import_is_asked_for_its_data_sheet_and_told_what_is_missing(window):
    inspector = inspector_of(window, Cycling(60.0).discharge().log())
    pick(inspector.export, "Cell file, learned from it…")
    pick(dialog().findChild(FilePicker), "sim")
    click(dialog(), "Learn")
    assert "did not begin with a cell that was known to be full" in texts(dialog())
    click(dialog(), "Close")
    modelled = Provenance(cell_text=cell_to_toml(load_cell("sim")))
    number = store_session(window.context.store, "modelled", provenance=modelled)
    window.tabs["Sessions"].select_session(number)
    wait_until(lambda: inspector.name.text() == "modelled")
    settle(window)
    assert not inspector.learning.isVisible()


def test_a_run_from_a_data_sheet_offers_it_on_the_live_tab(window):
    own_folder("cells").mkdir(parents=True, exist_ok=True)
    (own_folder("cells") / "sheet.toml").write_text(sheet_text(3.3))
    window.context.files_changed.emit()
    tab = write_protocol(window, "Rest for 100 hours")
    pick(tab.setup.cell, "sheet")
    click(tab, "Start")
    wait_until(lambda: window.current_tab == "Live" and window.context.feed.labels)
    click(window.tabs["Live"].run_bar, "Learn the cell…")
    assert "No model yet" in texts(dialog())
    click(dialog(), "Close")
