"""Reading, tracking and scoring one video for the view, away from the GUI thread."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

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
    from cellbench.estimation.tracking.boxes.metrics import score_boxes
    from cellbench.estimation.tracking.boxes.tracker import track_boxes

    progress(0.0, "Reading")
    if files.detections is None:
        video, info = scene.generated_scene(), mot.SequenceInfo(size=scene.SIZE)
    else:
        info = mot.read_sequence_info(files.detections)
        labels = files.labels or info.labels
        video = Video(
            str(files.detections),
            mot.read_detections(files.detections),
            mot.read_labels(labels) if labels else None,
        )
    folder = files.images or info.images
    images = mot.frame_images(folder) if folder else {}
    tracked = track_boxes(video.detections, settings, portion(progress, 0.2, 0.6))
    scores = None
    if video.labels is not None:
        scores = score_boxes(tracked.boxes, video.labels, portion(progress, 0.6, 1.0))
    shapes = video.detections.rectangles
    reach = np.max(shapes[:, :2] + shapes[:, 2:], axis=0, initial=1.0)
    size = info.size if all(info.size) else (float(reach[0]), float(reach[1]))
    rate_Hz = info.frame_rate_Hz or _USUAL_RATE_HZ
    return Clip(files, tracker, settings, video, tracked, scores, size, rate_Hz, images)
