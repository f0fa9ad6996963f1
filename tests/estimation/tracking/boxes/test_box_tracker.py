import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from cellbench.app.papers import su_boxes
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.tracking.boxes import tracker as tracker_module
from cellbench.estimation.tracking.boxes.ablation import compare, every_form
from cellbench.estimation.tracking.boxes.assignment import assign
from cellbench.estimation.tracking.boxes.boxes import Boxes
from cellbench.estimation.tracking.boxes.scene import generated_scene
from cellbench.estimation.tracking.boxes.settings import DEFAULT_TRACKER, TRACKERS, tracker_settings
from cellbench.estimation.tracking.boxes.tracker import BoxTracker, track_boxes
from tests.support.mot import videos

FORMS = every_form(TRACKERS)


def walker(frames, scores=0.95, speed=4.0):
    return Boxes.of(frames, [[speed * frame, 0, 40, 100] for frame in frames], scores)


def identities(detections, tracker=DEFAULT_TRACKER, **changes):
    boxes = track_boxes(detections, tracker_settings(tracker, **changes)).boxes
    return dict(zip(boxes.frames.tolist(), boxes.identities.tolist(), strict=True))


def test_the_assignment_gains_as_much_as_scipys():
    random = np.random.default_rng(0)
    for trial in range(600):
        shape = random.integers(0, 14, 2)
        gains = random.integers(1, 4, shape) if trial % 2 else random.random(shape)
        gains = gains * 1.0 * (random.random(shape) < random.random())
        chosen = assign(gains)
        pairs = np.flatnonzero(chosen >= 0), chosen[chosen >= 0]
        assert len(set(pairs[1])) == len(pairs[1]) and (gains[pairs] > 0).all()
        best = gains[linear_sum_assignment(gains, maximize=True)].sum()
        assert gains[pairs].sum() == pytest.approx(best)


@pytest.mark.parametrize("tracker", TRACKERS)
def test_a_file_gives_what_frames_give_that_arrive_one_by_one(tracker):
    """So the result cannot depend on later frames, nor on how empty ones are passed over."""
    scene = generated_scene().detections
    scene = scene.where((scene.frames > 2) & ((scene.frames < 100) | (scene.frames > 150)))
    whole, live = track_boxes(scene, TRACKERS[tracker]).boxes, BoxTracker(TRACKERS[tracker])
    assert len(whole) > 3000
    for frame in range(1, scene.frame_count + 1):
        given, expected = scene.between(frame, frame), whole.between(frame, frame)
        reported = live.update(given.rectangles, given.scores)
        assert np.array_equal(reported.identities, expected.identities)
        assert np.array_equal(reported.rectangles, expected.rectangles)


@pytest.mark.parametrize("form", FORMS, ids=" ".join)
def test_a_track_crosses_empty_frames_by_its_velocity(form):
    boxes = track_boxes(walker([*range(1, 41), *range(49, 60)]), FORMS[form]).boxes
    assert boxes.identity_count == 1 and boxes.frames[-1] == 59


def test_a_lost_track_lives_for_30_frames():
    assert identities(walker([1, 2, 33, 34], speed=0))[34] == 1
    assert identities(walker([1, 2, 34, 35], speed=0))[35] == 2


def test_a_weak_detection_continues_a_track_only_in_bytetrack_and_starts_none():
    fading = walker(range(1, 11), [0.9] * 5 + [0.3] * 5)
    assert identities(fading, "bytetrack") == dict.fromkeys(range(1, 11), 1)
    assert identities(fading, "sort") == dict.fromkeys(range(1, 6), 1)
    assert identities(walker(range(1, 11), 0.3), "bytetrack") == {}


def test_a_single_doubtful_detection_is_never_reported():
    assert identities(walker([5], 0.8)) == {}
    assert identities(walker([5, 6], 0.8)) == {6: 1}


def test_a_lost_track_is_reported_for_two_frames_unless_it_was_at_the_edge():
    tracker = BoxTracker()
    for _ in range(5):
        tracker.update([[left, 0, 40, 100] for left in (0, 300, 600)])
    assert [tracker.update([]).identities.tolist() for _ in range(3)] == [[2], [2], []]


def test_a_lost_track_moves_with_a_camera_that_turns():
    def after_the_turn(camera_share):
        tracker = BoxTracker(tracker_settings(camera_share=camera_share))
        for frame in range(30):
            pan = 12 * np.clip(frame - 10, 0, 10)
            people = range(4 if 10 <= frame < 25 else 5)
            reported = tracker.update([[300 * each + pan, 0, 40, 100] for each in people])
        return reported.identities.tolist()

    assert after_the_turn(1) == [1, 2, 3, 4, 5] != after_the_turn(0)


@pytest.mark.parametrize("scale", [2.0**-11, 64.0])
def test_the_unit_of_length_does_not_matter(scale):
    scene = generated_scene().detections
    scaled = Boxes.of(scene.frames, scene.rectangles * scale, scene.scores)
    assert np.array_equal(*(track_boxes(each).boxes.identities for each in (scene, scaled)))


def test_boxes_without_area_and_exact_doubles_leave_finite_tracks():
    tracker = BoxTracker()
    for _ in range(5):
        reported = tracker.update([[0, 0, 0, 9], [0, 0, 1e-300, 1e-300], *[[5, 5, 9, 9]] * 3])
    np.testing.assert_allclose(reported.rectangles, [[5, 5, 9, 9]] * 3)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: BoxTracker().update([[1, 2, 3]]), r"shape \(1, 3\)"),
        (lambda: BoxTracker().update([[1, 2, 3, np.nan]]), "Row 1: the box holds NaN"),
        (lambda: BoxTracker().update([[1, 2, 3, 4]], [1, 2]), "needs a number as its score"),
        (lambda: BoxTracker().update(np.ones((2001, 4))), "limit of 2,000"),
        (lambda: tracker_settings("byte-track"), "Did you mean 'bytetrack'"),
        (lambda: tracker_settings(filter="onestep"), "Did you mean 'one-step'"),
        (lambda: tracker_settings(dampng=1), "Did you mean 'damping'"),
        (lambda: tracker_settings(damping=np.nan), "from 0 to 1"),
        (lambda: tracker_settings(damping="0.9"), "not a number"),
    ],
)
def test_bad_input_is_named(act, message):
    with pytest.raises(InputError, match=message):
        act()


def test_too_many_tracks_are_refused(monkeypatch):
    monkeypatch.setattr(tracker_module, "MAX_TRACKS", 5)
    with pytest.raises(InputError, match="5 tracks at once"):
        track_boxes(walker(range(1, 20), speed=100))


def test_scores_on_another_scale_are_pointed_out():
    assert "Lower the high score" in track_boxes(walker([1, 2], 0.4)).warning
    assert "Raise the high score" in track_boxes(walker([1, 2], 95)).warning
    assert not track_boxes(walker([1, 2], 0.7)).warning


def test_the_default_beats_both_classics_on_generated_scenes():
    trials = compare([generated_scene(seed) for seed in (1, 2)], TRACKERS)
    ours, *classics = (trial.scores for trial in trials.values())
    assert all(ours.hota > each.hota and ours.idf1 > each.idf1 for each in classics)


@pytest.mark.slow
def test_the_default_beats_the_published_bytetrack_on_the_validation_half():
    scores = compare(videos("val"), {"": tracker_settings()})[""].scores
    assert scores.hota >= 67.7 and scores.idf1 >= 79.2


def test_the_experiments_say_that_their_scenes_are_generated(monkeypatch):
    monkeypatch.setattr(su_boxes, "SCENES", 1)
    experiments = su_boxes.run()
    assert len(experiments) == 4
    assert all("generated" in each.name and 0 < abs(each.measured) < 15 for each in experiments)
