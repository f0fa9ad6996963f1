"""The same videos under each tracker, motion model and filter."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple, TypeVar

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.tracking.boxes.boxes import Video
from cellbench.estimation.tracking.boxes.metrics import Scores, score_boxes
from cellbench.estimation.tracking.boxes.settings import (
    FILTERS,
    MODELS,
    TrackerSettings,
    tracker_settings,
)
from cellbench.estimation.tracking.boxes.tracker import track_boxes

Name = TypeVar("Name")


class Trial(NamedTuple):
    scores: Scores
    frames_per_s: float


def every_form(trackers: Iterable[str]) -> dict[tuple[str, str, str], TrackerSettings]:
    """Settings by tracker, model and filter."""
    return {
        (tracker, model, form): tracker_settings(tracker, model=model, filter=form)
        for tracker, model, form in product(trackers, MODELS, FILTERS)
    }


def compare(
    videos: Sequence[Video],
    candidates: Mapping[Name, TrackerSettings],
    progress: Progress = no_progress,
) -> dict[Name, Trial]:
    labelled = [(each.detections, each.labels) for each in videos if each.labels is not None]
    if not labelled:
        raise InputError("Trackers can be compared only on a video with labels.")
    trials: dict[Name, Trial] = {}
    for name, settings in candidates.items():
        scores, seconds = [], 0.0
        for detections, labels in labelled:
            progress(len(trials) / len(candidates), "Comparing the trackers")
            tracked = track_boxes(detections, settings)
            scores.append(score_boxes(tracked.boxes, labels))
            seconds += tracked.duration_s
        frames = sum(detections.frame_count for detections, _ in labelled)
        trials[name] = Trial(Scores.combined(scores), frames / seconds)
    return trials
