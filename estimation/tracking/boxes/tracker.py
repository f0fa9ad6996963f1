"""SORT, ByteTrack and ours: one tracker, a frame at a time, which never looks ahead."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.core.arrays import Bools, Floats, Ints
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.tracking.boxes.association import associate
from cellbench.estimation.tracking.boxes.boxes import (
    MAX_BOXES_A_FRAME,
    Boxes,
    checked_rectangles,
    column,
)
from cellbench.estimation.tracking.boxes.lives import renew, report, widen
from cellbench.estimation.tracking.boxes.motion import correct_motion, predict_motion
from cellbench.estimation.tracking.boxes.overlap import SMALLEST_PIXELS
from cellbench.estimation.tracking.boxes.records import BoxTrack, make_plan
from cellbench.estimation.tracking.boxes.settings import TrackerSettings, tracker_settings

MAX_TRACKS = 10_000
_FRAMES_A_REPORT = 20


class Reported(NamedTuple):
    identities: Ints
    rectangles: Floats
    scores: Floats


class BoxTracker:
    def __init__(self, settings: TrackerSettings | None = None) -> None:
        self.settings = settings or tracker_settings()
        self._plan = make_plan(self.settings)
        self._room = BoxTrack.array(1)
        self._camera = np.zeros(2)
        self._edges = np.array([np.inf, -np.inf])
        self._count = self._named = 0
        self._first_frame = True

    def update(self, rectangles: ArrayLike, scores: ArrayLike = 1.0) -> Reported:
        """Takes the next frame's detections: rows of left, top, width and height, or none."""
        shapes = checked_rectangles(rectangles)
        if len(shapes) > MAX_BOXES_A_FRAME:
            raise InputError(
                f"{len(shapes):,} boxes in a frame are over the limit of {MAX_BOXES_A_FRAME:,}."
            )
        confidences = column(scores, len(shapes), "score")
        usable = _usable(shapes, confidences, self.settings)
        return _reported(self._step(shapes[usable], confidences[usable]))

    def _step(self, rectangles: Floats, scores: Floats) -> Floats:
        if self._count > MAX_TRACKS:
            raise InputError(
                f"There are more than the limit of {MAX_TRACKS:,} tracks at once. "
                "Raise the high score, or keep lost tracks for fewer frames."
            )
        if (needed := self._count + len(scores)) >= len(self._room):
            kept, self._room = self._room, BoxTrack.array(len(self._room) + needed)
            self._room[: len(kept)] = kept
        tracks, plan = self._room[: self._count], self._plan
        predict_motion(tracks, plan)
        taken = associate(tracks, rectangles, scores, self._camera, plan)
        correct_motion(tracks, rectangles, scores, plan)
        self._count = renew(self._room, self._count, rectangles, scores, taken, plan)
        widen(self._edges, rectangles)
        tracks = self._room[: self._count]
        rows, self._named = report(tracks, self._edges, self._named, self._first_frame, plan)
        self._first_frame = False
        return rows


@dataclass(frozen=True, eq=False)
class Tracked:
    boxes: Boxes
    duration_s: float
    """Of the tracking alone, without reading, writing and compiling."""
    warning: str

    @property
    def frames_per_s(self) -> float:
        return self.boxes.frame_count / self.duration_s


def track_boxes(
    detections: Boxes, settings: TrackerSettings | None = None, progress: Progress = no_progress
) -> Tracked:
    progress(0.0, "Preparing the tracker")
    # Any frame loads every kernel, which must not count as tracking.
    BoxTracker().update([[0, 0, 1, 1]])
    tracker = BoxTracker(settings)
    started = time.perf_counter()
    count = detections.frame_count
    usable = detections.where(_usable(detections.rectangles, detections.scores, tracker.settings))
    frames, reports = [0], [np.empty((0, 6))]
    for frame, rows in enumerate(usable.spans(np.arange(1, count + 1)), start=1):
        if rows.stop > rows.start or frame == 1 or tracker._count:
            if len(frames) % _FRAMES_A_REPORT == 0:
                progress(frame / count, "Tracking")
            frames.append(frame)
            reports.append(tracker._step(usable.rectangles[rows], usable.scores[rows]))
    numbers = np.repeat(frames, list(map(len, reports)))
    boxes = Boxes(numbers, *_reported(np.concatenate(reports)), np.ones_like(numbers), count)
    duration_s = max(time.perf_counter() - started, 1e-9)
    return Tracked(boxes, duration_s, _scale_warning(detections.scores, tracker.settings))


def _reported(rows: Floats) -> Reported:
    return Reported(rows[:, 0].astype(np.int64), rows[:, 1:5].copy(), rows[:, 5].copy())


def _usable(rectangles: Floats, scores: Floats, settings: TrackerSettings) -> Bools:
    has_area = np.minimum(rectangles[:, 2], rectangles[:, 3]) >= SMALLEST_PIXELS
    usable: Bools = has_area & (scores >= min(settings.low_score, settings.high_score))
    return usable


def _scale_warning(scores: Floats, settings: TrackerSettings) -> str:
    """Detectors score on scales of their own, which the thresholds may not suit."""
    if not len(scores):
        return "There are no detections."
    needed, best = settings.high_score + settings.start_margin, scores.max()
    if best < needed - 1e-9:
        return f"Scores reach only {best:g}, and a track needs {needed:g}. Lower the high score."
    if best > 1 >= settings.high_score:
        return f"Scores reach {best:g}, but the thresholds suit 0 to 1. Raise the high score."
    return ""
