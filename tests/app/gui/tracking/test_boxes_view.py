import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QImage
from PySide6.QtTest import QTest

from cellbench.app.gui.widgets import theme
from tests.support.cli import cellbench_json
from tests.support.mot import write_sequence
from tests.support.window import (
    choose_file,
    click,
    dialog,
    open_tab,
    open_view,
    pick,
    settle,
    texts,
    wait_until,
)


@pytest.fixture
def view(window):
    return open_tab(window, "Tracking").boxes


def open_file(window, view, button, path):
    click(view, button)
    choose_file(path)
    settle(window)


def go_to_start(window, view):
    for key in (Qt.Key.Key_End, Qt.Key.Key_Home):
        QTest.keyClick(view.playback.position, key)
    settle(window)


def test_the_example_plays_and_scores_as_the_command_does(window, view):
    click(view, "Play the example")
    wait_until(lambda: view.playback.canvas.frame > 1)
    assert "Generated scene" in texts(view)
    pick(view.tracker, "SORT")
    pick(view.filter, "Two-step")
    settle(window)
    expected = cellbench_json("track", "--tracker", "sort", "--filter", "two-step")
    assert view.readouts["IDF1"].value.text() == f"{expected['idf1']:.1f}"
    go_to_start(window, view)
    canvas, boxes = view.playback.canvas, view.clip.tracked.boxes.between(1, 1)
    assert view.playback.position.play.text() == "Play" and canvas.frame == 1
    before, last = canvas.grab().toImage(), canvas.place_of(*boxes.rectangles[-1])
    edge = before.pixelColor(int(last.center().x()), int(last.bottom()))
    assert edge == theme.colour(int(boxes.identities[-1]))
    click(view, "Detections")
    assert canvas.grab().toImage() != before


@pytest.mark.slow
def test_a_sequence_brings_its_labels_and_images_and_is_exported(window, view, tmp_path):
    detections = write_sequence(tmp_path / "square")
    (tmp_path / "square/img1").mkdir()
    for frame, colour in enumerate(("red", "green"), start=1):
        image = QImage(1280, 720, QImage.Format.Format_RGB32)
        image.fill(QColor(colour))
        image.save(str(tmp_path / f"square/img1/{frame:06}.png"))
    open_file(window, view, "Open detections…", detections)
    assert view.clip.scores.mota > 50
    go_to_start(window, view)
    QTest.keyClick(view.playback.position, Qt.Key.Key_Right)
    settle(window)
    sky = view.playback.canvas.place_of(640, 20, 1, 1).center().toPoint()
    assert view.playback.canvas.grab().toImage().pixelColor(sky) == QColor("green")
    open_file(window, view, "Export…", tmp_path / "window.txt")
    cellbench_json("track", detections, "--out", tmp_path / "command.txt")
    assert (tmp_path / "window.txt").read_text() == (tmp_path / "command.txt").read_text()


def test_a_bad_file_is_named_and_the_result_stays(window, view, tmp_path):
    (path := tmp_path / "det.txt").write_text("1,-1,0,0,9,9,0.3\n2,-1,0,0,9,9,0.3\n")
    open_file(window, view, "Open detections…", path)
    assert "Lower the high score" in texts(view) and "needs labels" in texts(view)
    open_file(window, view, "Labels…", path)
    assert "line 1: the identity is -1" in texts(dialog())
    click(dialog(), "Close")
    view.high_score.setValue(0.2)
    settle(window)
    assert view.readouts["Tracks"].value.text() == "1" and "Lower" not in texts(view)
    (labels := tmp_path / "gt.txt").write_text("1,7,0,0,9,9,1\n2,7,0,0,9,9,1\n")
    open_file(window, view, "Labels…", labels)
    assert view.readouts["HOTA"].value.text() == "100.0"


@pytest.mark.slow
def test_bearings_are_built_when_shown_and_stop_the_playing(window, view):
    tab = open_tab(window, "Tracking")
    click(view, "Play the example")
    wait_until(lambda: view.clip)
    assert tab.bearings is None
    open_view(tab.views.tabBar(), "Bearings")
    assert tab.bearings.isVisible() and view.playback.position.play.text() == "Play"


def test_the_tracks_are_not_exported_over_the_detections(window, view, tmp_path):
    (path := tmp_path / "det.txt").write_text(rows := "1,-1,0,0,9,9,0.9\n2,-1,0,0,9,9,0.9\n")
    open_file(window, view, "Open detections…", path)
    click(view, "Export…")
    choose_file(path)
    click(dialog(), "Replace")
    settle(window)
    assert "would overwrite" in texts(dialog()) and path.read_text() == rows
