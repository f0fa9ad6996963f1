"""Reading, tracking and scoring videos: one to be watched, or many to be written."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, portion
from cellbench.estimation.tracking.boxes import scene
from cellbench.estimation.tracking.boxes.boxes import Video
from cellbench.estimation.tracking.boxes.settings import TrackerSettings

if TYPE_CHECKING:
    from cellbench.estimation.tracking.boxes.metrics import Scores
    from cellbench.estimation.tracking.boxes.tracker import Tracked

_USUAL_RATE_HZ = 30


@dataclass(frozen=True)
class Files:
    """Without detections, the generated scene. The others replace what lies beside them."""

    detections: Path | None = None
    labels: Path | None = None
    images: Path | None = None


@dataclass(frozen=True, eq=False)
class Clip:
    files: Files
    tracker: str
    settings: TrackerSettings
    video: Video
    tracked: Tracked
    scores: Scores | None
    size: tuple[float, float]
    frame_rate_Hz: int
    images: dict[int, Path]


def make_clip(files: Files, tracker: str, settings: TrackerSettings, progress: Progress) -> Clip:
    from cellbench.db.importers.tables import mot

    progress(0.0, "Reading")
    if files.detections is None:
        video, info = scene.generated_scene(), mot.SequenceInfo(size=scene.SIZE)
    else:
        info = mot.read_sequence_info(files.detections)
        (video,) = read_videos(files.detections, files.labels or info.labels)
    folder = files.images or info.images
    images = mot.frame_images(folder) if folder else {}
    tracked, scores = track_video(video, settings, portion(progress, 0.2, 1))
    shapes = video.detections.rectangles
    reach = np.max(shapes[:, :2] + shapes[:, 2:], axis=0, initial=1.0)
    size = info.size if all(info.size) else (float(reach[0]), float(reach[1]))
    rate_Hz = info.frame_rate_Hz or _USUAL_RATE_HZ
    return Clip(files, tracker, settings, video, tracked, scores, size, rate_Hz, images)


def read_videos(source: Path | None, labels: Path | None) -> list[Video]:
    """Those of a file or a folder of sequences, or without either the generated scene."""
    from cellbench.db.importers.tables import mot

    if source is not None and not source.is_dir():
        detections = mot.read_detections(source)
        return [Video(source.name, detections, mot.read_labels(labels) if labels else None)]
    if labels:
        raise InputError("--labels goes with a file of detections. A folder has its gt/gt.txt.")
    return [scene.generated_scene()] if source is None else mot.read_videos(source)


def track_video(
    video: Video, settings: TrackerSettings, progress: Progress
) -> tuple[Tracked, Scores | None]:
    from cellbench.estimation.tracking.boxes.metrics import score_boxes
    from cellbench.estimation.tracking.boxes.tracker import track_boxes

    tracked = track_boxes(video.detections, settings, portion(progress, 0, 0.4))
    if video.labels is None:
        return tracked, None
    return tracked, score_boxes(tracked.boxes, video.labels, portion(progress, 0.4, 1))
