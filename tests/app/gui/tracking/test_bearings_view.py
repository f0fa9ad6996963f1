import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtTest import QTest

from cellbench.app.api.bearings import load_scenario
from cellbench.app.gui.shell.job_bar import JobBar
from cellbench.estimation.tracking.bearings import placement
from tests.support.window import (
    choose_file,
    click,
    open_tab,
    open_view,
    pick,
    settle,
    texts,
    type_into,
    wait_until,
)


@pytest.fixture
def view(window):
    tab = open_tab(window, "Tracking")
    open_view(tab.views.tabBar(), "Bearings")
    tab.bearings.draft.vary(rate_hz=2, sensor_count=4)
    settle(window)
    return tab.bearings


def enter(field, text):
    type_into(field, text)
    QTest.keyClick(field, Qt.Key.Key_Return)


def drag(view, from_m, to_m):
    plot = view.map_panel.map
    start, end = (
        plot.view.mapFromScene(plot.item.vb.mapViewToScene(QPointF(*each)))
        for each in (from_m, to_m)
    )
    surface = plot.view.viewport()
    # pyqtgraph drops mouse moves that come within 10 ms of each other.
    for spot in (start + QPoint(1, 0), start):
        QTest.qWait(20)
        QTest.mouseMove(surface, spot)
    QTest.mousePress(surface, Qt.MouseButton.LeftButton, pos=start)
    for spot in ((start + end) / 2, end):
        QTest.qWait(20)
        QTest.mouseMove(surface, spot)
    QTest.mouseRelease(surface, Qt.MouseButton.LeftButton, pos=end)


@pytest.mark.slow
def test_a_dragged_sensor_changes_the_track_and_can_be_put_back(window, view):
    before = view.map_panel.tracked
    drag(view, (500, 500), (300, 1100))
    settle(window)
    after = view.map_panel.tracked
    np.testing.assert_allclose(after.bearings.sensors_m[3], (300, 1100), atol=10)
    assert np.array_equal(after.bearings.sensors_m[:3], before.bearings.sensors_m[:3])
    assert after.covariances[200, 1, 1] < before.covariances[200, 1, 1]
    assert view.bar.layouts.currentText() == "Your own" and view.map_panel.sensor.value() == 4
    click(view, "Undo")
    settle(window)
    assert np.array_equal(view.map_panel.tracked.states, before.states)
    assert tuple(view.map_panel.map.markers[3].pos()) == (500, 500)


@pytest.mark.slow
def test_a_sensor_moves_by_keyboard_and_the_scenario_is_saved_and_opened(window, view, tmp_path):
    enter(view.map_panel.sensor, "2")
    enter(view.map_panel.place[0], "-42")
    pick(view.bar.files, "Save…")
    choose_file(tmp_path / "mine.toml")
    assert load_scenario(tmp_path / "mine.toml").sensors_m[1][0] == -42
    pick(view.bar.layouts, "Column")
    assert {each.pos().x() for each in view.map_panel.map.markers} == {200}
    pick(view.bar.files, "Open…")
    choose_file(tmp_path / "mine.toml")
    assert view.map_panel.map.markers[1].pos().x() == -42
    (tmp_path / "bad.toml").write_text("version = 1\nnoise = 2\n")
    pick(view.bar.files, "Open…")
    choose_file(tmp_path / "bad.toml")
    assert "Did you mean 'noise_deg'" in texts(view)


@pytest.mark.slow
def test_the_study_is_drawn_and_a_change_drops_it(window, view):
    click(view, "Run the study")
    settle(window)
    assert "within 3.46 to 4.57" in texts(view.study)
    drawn = view.study.sizes.series["Cramér-Rao bound"].y
    np.testing.assert_allclose(10**drawn, view.study.study.bound_m)
    pick(view.bar.filter, "UKF")
    assert not view.study.sizes.isVisible()


@pytest.mark.slow
def test_the_search_puts_its_layout_on_the_map(window, view):
    open_view(view.panels.tabBar(), "Placement")
    pick(view.placement.objective, "Two-stage")
    settle(window)
    assert "beats" not in texts(view.placement)
    click(view, "Search for a layout")
    settle(window)
    assert "beats all four" in texts(view.placement)
    places = [tuple(each.pos()) for each in view.map_panel.map.markers]
    assert places == list(view.draft.scenario.sensors_m)


@pytest.mark.slow
def test_a_cancelled_search_leaves_the_layout(window, view, monkeypatch):
    search = placement.place_sensors
    monkeypatch.setattr(placement, "place_sensors", lambda s, **rest: search(s, 10_000, **rest))
    open_view(view.panels.tabBar(), "Placement")
    click(view, "Search for a layout")
    bar = window.findChild(JobBar)
    wait_until(lambda: bar.isVisible() and bar.bar.value() > 0)
    click(bar, "Cancel")
    settle(window)
    assert not view.draft.scenario.sensors_m


@pytest.mark.slow
def test_a_bad_setting_is_refused_and_a_good_one_is_used(window, view):
    open_view(view.panels.tabBar(), "Settings")
    [duration] = view.settings.fields["duration_s"]
    enter(duration, "999999")
    assert "Keep within 2 to 500,000" in texts(view) and duration.value() == 160
    enter(duration, "30")
    enter(view.settings.fields["start_m"][0], "250")
    settle(window)
    bearings = view.map_panel.tracked.bearings
    assert (len(bearings), bearings.true_m[0, 0]) == (61, 250) and "Keep within" not in texts(view)
    assert "must end by 30 s" in view.placement.summary.text()


@pytest.mark.slow
def test_exported_bearings_open_as_measured_ones_and_a_bad_row_is_named(window, view, tmp_path):
    path, simulated = tmp_path / "run.csv", view.map_panel.tracked
    pick(view.map_panel.exports, "The bearings…")
    choose_file(path)
    settle(window)
    click(view, "Open bearings…")
    choose_file(path)
    settle(window)
    assert "Simulated" not in texts(view)
    np.testing.assert_allclose(view.map_panel.tracked.states[-1], simulated.states[-1], atol=0.1)
    drag(view, (500, 500), (300, 1100))
    assert tuple(view.map_panel.map.markers[3].pos()) == (500, 500)
    path.write_text("t,x,y,bearing\n0,0,0,45\n0,9,0,<b>\n1,0,0,45\n")
    click(view, "Open bearings…")
    choose_file(path)
    settle(window)
    assert "line 3" in texts(view) and not view.map_panel.map.series
    click(view, "Simulate instead")
    settle(window)
    assert np.array_equal(view.map_panel.tracked.states, simulated.states)
