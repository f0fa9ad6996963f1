from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from cellbench.app.gui.sessions.analysis_dialog import AnalysisDialog
from cellbench.db.store.records import NewSession, Provenance, Status
from cellbench.estimation.cell.file import cell_to_toml, load_cell, save_cell
from cellbench.estimation.cell.fitting.fit import fit_cell
from cellbench.estimation.core import columns
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR
from tests.support.cli import cellbench_json
from tests.support.logs import pulsed_log
from tests.support.sessions import cycling, store_session
from tests.support.shared import log_path, measured
from tests.support.window import (
    choose_file,
    click,
    dialog,
    open_tab,
    open_view,
    pick,
    settle,
    texts,
    type_into,
    wait_until,
)

pytestmark = pytest.mark.slow


def test_a_measured_drive_cycle_is_replayed_from_a_wrong_guess_and_scored(window, tmp_path):
    logs = {name: measured(f"panasonic_18650pf/{name}") for name in ("ocv_c20_25C", "mixed1_25C")}
    save_cell(fit_cell(logs, "fitted").cell, tmp_path / "fitted.toml")
    tab = open_tab(window, "Sessions")
    click(tab, "Import files…")
    choose_file(log_path("panasonic_18650pf/us06_25C"))
    click(tab.inspector, "Replay")
    asking = dialog(AnalysisDialog)
    pick(asking.cell, "Another file…")
    choose_file(tmp_path / "fitted.toml")
    pick(asking.monitor.estimators, "coulomb")
    type_into(asking.monitor.guess, "50")
    click(asking, "Estimate")
    wait_until(lambda: window.current_tab == "Live")
    settle(window)
    live, feed = window.tabs["Live"], window.context.feed
    assert "from 50 %" in texts(live)
    assert {"Reference", "coulomb"} <= live.signals[3].series.keys()

    click(live.replay_heading.hindsight)
    hindsight = wait_until(lambda: live.signals[3].series.get("Hindsight (uses later data)"))
    time_s, reference = feed.series(columns.REFERENCE_SOC)
    assert hindsight.y[0] == pytest.approx(100 * reference[0], abs=3)

    open_view(open_tab(window, "Sessions").inspector.views, "Estimators")
    view = tab.inspector.comparison
    best, counted = wait_until(lambda: view.table.rows)
    errors = (feed.series(columns.SOC)[1] - reference)[time_s >= 300]
    assert (best.estimator, counted.estimator) == (DEFAULT_ESTIMATOR, "coulomb")
    assert best.score.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert best.score.rmse < 0.015
    assert live.replay_heading.score.text() == f"SOC error {100 * best.score.rmse:.2f} points RMSE"
    assert counted.score.rmse > 0.3
    assert list(view.plots[1].series) == [DEFAULT_ESTIMATOR, "coulomb"]


def test_play_speed_and_scrubber_drive_the_readouts(window):
    store_session(window.context.store, samples=cycling(1, 5000))
    click(open_tab(window, "Sessions").inspector, "Replay")
    click(dialog(AnalysisDialog), "Measurements only")
    wait_until(lambda: window.context.feed.session)
    settle(window)
    live, feed, bar = window.tabs["Live"], window.context.feed, window.replay_bar
    QTest.keyClick(bar.scrubber, Qt.Key.Key_Home)
    QTest.keyClick(bar.scrubber, Qt.Key.Key_PageUp)
    assert bar.position.text() == "0:16:40 of 2:46:40"
    assert live.readouts.voltage.value.text() == "3.800"
    assert live.signals[0].series["Measured"].x[-1] == pytest.approx(1000, abs=1)
    click(bar, "Play")
    wait_until(lambda: feed.now_s > 1001)
    click(bar, "Pause")
    assert not window.context.player.is_playing
    assert feed.now_s < 10_000
    pick(bar.speed, "100,000×")
    click(bar, "Play")
    wait_until(lambda: bar.play.text() == "Play")
    assert (feed.now_s, live.readouts.current.value.text()) == (10_000, "2.000")
    click(bar, "End replay")
    assert "Nothing is running" in texts(live)


def test_the_window_estimates_with_the_cell_and_settings_that_the_command_would(window):
    store, cell = window.context.store, load_cell("sim")
    log = pulsed_log(cell)
    reference = {columns.REFERENCE_SOC: np.full(len(log), 0.75)}
    settings = {"estimators": ["ekf", "coulomb"], "soc0": 0.333}
    run = NewSession("run", provenance=Provenance(cell_text=cell_to_toml(load_cell("sim-power"))))
    writer = store.begin_run(run, settings)
    writer.append(replace(log, extras=reference))
    writer.finish(Status.COMPLETED)
    cellbench_json("replay", 1, "--cell", "sim", "--estimator", "ukf", "--save")
    commanded = cellbench_json("replay", 1)
    inspector = open_tab(window, "Sessions").inspector
    settle(window)
    open_view(inspector.views, "Estimators")
    click(inspector.comparison, "Run estimators…")
    asking = dialog(AnalysisDialog)
    assert (asking.cell.currentText(), asking.monitor.guess.text()) == ("As before", "33.3 %")
    click(asking, "Estimate")
    wait_until(lambda: len(inspector.comparison.table.rows) == 5)
    before, _, clicked = store.analyses(1)
    assert (clicked.settings, clicked.cell_text) == (before.settings, before.cell_text)
    assert [(row.last_soc, row.score.rmse) for row in inspector.comparison.table.rows[3:]] == [
        (each["soc"], each["soc_rmse"]) for each in (commanded, *commanded["beside"])
    ]
