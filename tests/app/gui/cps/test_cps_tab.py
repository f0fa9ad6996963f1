import numpy as np
import pytest

from cellbench.app.gui.cps.watch_plots import OUTPUT, PROBABILITY
from cellbench.estimation.cps.scenario import load_scenario
from tests.support.window import choose_file, click, open_tab, open_view, settle, texts, wait_until


@pytest.fixture
def tab(window):
    return open_tab(window, "CPS")


@pytest.mark.slow
def test_the_scenario_plays_and_shows_only_what_has_happened(window, tab):
    click(tab, "Play the scenario")
    wait_until(lambda: tab.watch.watched and tab.watch.position.value() > 0)
    if tab.watch.position.play.text() == "Pause":
        click(tab, "Pause")
    tab.watch.position.setValue(220)
    assert len(tab.watch.plots[PROBABILITY].series["Sensor"].x) == 221
    assert tab.watch.verdict.value.text() == "Sensor"
    assert [(each.start_step, each.end_step) for each in tab.watch.episodes.rows] == [(200, None)]
    tab.bar.scale.setValue(0)
    settle(window)
    assert tab.watch.verdict.value.text() == "Healthy" and not tab.watch.episodes.rows


@pytest.mark.slow
def test_exported_signals_open_as_measured_ones_and_a_bad_row_is_named(window, tab, tmp_path):
    path = tmp_path / "run.csv"
    click(tab, "Play the scenario")
    click(tab, "Export…")
    choose_file(path)
    settle(window)
    click(tab.bar, "Open signals…")
    choose_file(path)
    settle(window)
    assert list(tab.watch.plots[OUTPUT].series) == ["Reported"]
    assert len(tab.watch.episodes.rows) == 3 and not tab.bar.scale.isEnabled()
    path.write_text("Voltage / V,Speed / rad/s\n1,2\n<b>,3\n4,5\n")
    click(tab, "Read the files again")
    settle(window)
    assert "line 3" in texts(tab) and not tab.watch.plots.isVisible()


@pytest.mark.slow
def test_a_change_of_plant_cancels_the_study(window, tab):
    open_view(tab.views.tabBar(), "Intrusion study")
    tab.study.runs.setValue(10_000)
    click(tab, "Run the study")
    tab.bar.plant.choose("first-order")
    settle(window)
    assert not tab.study.table.rows
    tab.study.runs.setValue(3)
    click(tab, "Run the study")
    settle(window)
    assert [each.kind for each in tab.study.table.rows] == ["sensor"] * 5
    assert "3 simulated runs" in texts(tab)


@pytest.mark.slow
def test_the_reactors_detectors_are_compared(window, tab):
    tab.bar.plant.choose("reactor")
    open_view(tab.views.tabBar(), "Detectors")
    click(tab, "Compare")
    settle(window)
    assert tab.detectors.table.rows[0].threshold == pytest.approx(9.8374, abs=1e-4)
    assert "CUSUM, by formula" in tab.detectors.plot.series


def test_the_identified_plant_is_shown_and_saved(window, tab, tmp_path):
    tab.bar.plant.choose("first-order")
    open_view(tab.views.tabBar(), "Identify")
    click(tab.identify, "Identify")
    click(tab, "Save as a plant…")
    choose_file(tmp_path / "found.toml")
    settle(window)
    likelihoods = tab.identify.plot.series["Log likelihood"].y
    assert len(likelihoods) > 10 and (np.diff(likelihoods) > 0).all()
    saved = load_scenario(tmp_path / "found.toml").model
    assert tab.identify.table.rows == [("Q[1, 1]", 1, saved.Q[0, 0]), ("R[1, 1]", 1, saved.R[0, 0])]
