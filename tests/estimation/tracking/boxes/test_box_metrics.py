"""HOTA, MOTA and IDF1 against TrackEval, both reading the same files."""

import numpy as np
import pytest

from cellbench.db.exporters.mot import write_boxes
from cellbench.db.importers.tables.mot import read_detections, read_labels
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.tracking.boxes.boxes import Boxes
from cellbench.estimation.tracking.boxes.metrics import Scores, score_boxes
from cellbench.estimation.tracking.boxes.scene import generated_scene
from cellbench.estimation.tracking.boxes.tracker import track_boxes
from tests.support.mot import trackeval_scores
from tests.support.shared import shared_path


def assert_agreement(result, labels_file, folder, benchmark="MOT17"):
    write_boxes(result, path := folder / "result.txt")
    ours = score_boxes(read_labels(path), read_labels(labels_file))
    theirs = trackeval_scores(labels_file, path, result.frame_count, benchmark)
    assert (ours.hota, ours.mota, ours.idf1, ours.identity_switches) == pytest.approx(theirs)


@pytest.mark.parametrize("seed", range(12))
def test_a_crowd_with_distractors_swaps_and_empty_frames(seed, tmp_path):
    random = np.random.default_rng(seed)
    frames, people = (each.ravel() for each in np.mgrid[1:31, 1:9])
    shapes = random.uniform([0, 0, 30, 30], [60, 20, 50, 50], (9, 4))[people]
    flags, classes = (random.choice(each, 9)[people] for each in ([1, 1, 1, 0], [1, 1, 1, 3, 7, 8]))
    flags[people == 1] = classes[people == 1] = 1
    labelled = (random.random(240) < 0.9) & (frames != 7)
    rows = np.column_stack([frames, people, shapes, flags, classes, np.ones(240)])
    np.savetxt(labels := tmp_path / "gt.txt", rows[labelled], "%g", ",")
    names = np.where(frames > 15, random.permutation(9)[people], people)
    result = Boxes.of(frames, shapes + random.normal(0, 3, shapes.shape), 1, names)
    assert_agreement(result.where((random.random(240) < 0.8) & (frames != 20)), labels, tmp_path)


@pytest.mark.slow
def test_labels_without_classes_and_an_empty_result(tmp_path):
    scene = generated_scene()
    write_boxes(scene.labels, labels := tmp_path / "gt.txt")
    result = track_boxes(scene.detections).boxes
    assert_agreement(result, labels, tmp_path, "MOT15")
    assert_agreement(result.where(slice(0)), labels, tmp_path, "MOT15")


@pytest.mark.slow
@pytest.mark.parametrize("sequence", ["MOT17-02", "MOT17-05"])
def test_real_sequences(sequence, tmp_path):
    folder = shared_path(f"mot/mot17-train-half/{sequence}")
    result = track_boxes(read_detections(folder / "det/det.txt")).boxes
    assert_agreement(result, folder / "gt/gt.txt", tmp_path)


def test_sequences_combine_as_one_long_video_would():
    scene = generated_scene()
    pair = track_boxes(scene.detections).boxes, scene.labels
    halves = [[each.between(*span) for each in pair] for span in ((1, 100), (101, 450))]
    combined = Scores.combined(score_boxes(*half) for half in halves)
    whole = score_boxes(
        *(Boxes.of(b.frames, b.rectangles, 1, b.identities + 999 * (b.frames > 100)) for b in pair)
    )
    assert (combined.hota, combined.mota, combined.idf1) == pytest.approx(
        (whole.hota, whole.mota, whole.idf1)
    )


def test_labels_of_which_none_counts_are_refused():
    cars = Boxes.of([1], [[0, 0, 9, 9]], identities=1, classes=3)
    with pytest.raises(InputError, match="None of the labels is scored"):
        score_boxes(cars, cars)
