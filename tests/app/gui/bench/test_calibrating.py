"""Every address here is that of an emulator which the test has started."""

import pytest

from cellbench.app.gui.bench.calibration_dialog import CalibrationDialog
from tests.support.bench_tab import choose_part, open_bench_file
from tests.support.window import click, dialog, open_tab, type_into, wait_until


@pytest.mark.slow
def test_two_readings_of_noise_set_no_gain(window):
    tab = open_tab(window, "Bench")
    open_bench_file(tab, "mitchell")
    click(tab.bar, "Emulate")
    wait_until(lambda: tab.bar.emulation)
    before = tab.spec.channels["current"]
    choose_part(tab, tab.channels, ("channels", "current"))
    click(tab.channels, "Calibrate…")
    form = dialog(CalibrationDialog)
    for point, true in enumerate(("0", "2")):
        type_into(form.true_values[point], true)
        click(form.take[point])
        wait_until(form.take[point].isEnabled)
    click(form, "Apply")
    assert "apart, with noise of" in form.problem.text()
    assert form.isVisible() and tab.spec.channels["current"] == before
    click(form, "Cancel")
