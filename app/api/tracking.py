"""The public names for tracking boxes in video."""

from cellbench.db.exporters.mot import write_boxes
from cellbench.db.importers.tables.mot import read_detections, read_labels
from cellbench.estimation.tracking.boxes.metrics import score_boxes
from cellbench.estimation.tracking.boxes.settings import tracker_settings
from cellbench.estimation.tracking.boxes.tracker import BoxTracker, track_boxes

__all__ = [
    "BoxTracker",
    "read_detections",
    "read_labels",
    "score_boxes",
    "track_boxes",
    "tracker_settings",
    "write_boxes",
]
