import json

from cellbench.app.api import export_pybamm
from cellbench.app.gui.cells.pybamm_dialog import PybammDialog
from tests.support.window import choose_file, click, dialog, open_tab, texts, type_into, wait_until


def test_the_open_model_is_exported_with_its_losses_in_sight(window, tmp_path):
    view, out = open_tab(window, "Cells").model, tmp_path / "cell.json"
    click(view, "Show an example")
    click(view.panel, "To PyBaMM…")
    export = dialog(PybammDialog)
    stated = export_pybamm(view.panel.model.cell, tmp_path / "other.json").losses[0]
    figures = f"hysteresis\n{1000 * stated.rms_V:.1f}\n{1000 * stated.largest_V:.1f}"
    wait_until(lambda: figures in texts(export))
    type_into(export.temperature, "10\t")
    wait_until(lambda: "at 10 °C" in texts(export))
    click(export, "Choose a file…")
    choose_file(out)
    wait_until(out.exists)
    assert json.loads(out.read_text())["Ambient temperature [K]"] == 283.15
