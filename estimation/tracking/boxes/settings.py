"""What a box tracker can be told, and the three named ones."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from cellbench.estimation.core.errors import InputError, check_known

MODELS = ("constant", "damped")
FILTERS = ("full", "one-step", "two-step", "steady-state")
MAX_LOST_FRAMES = 10_000


@dataclass(frozen=True)
class TrackerSettings:
    """The defaults are ByteTrack's. Variances are in units of a sure detection's own."""

    model: str = "constant"
    damping: float = 0.97
    """The share of its velocity that the damped model keeps from frame to frame."""
    size_damping: float = 1.0
    """A further such share for the growth of width and height."""
    filter: str = "full"
    position_variance: float = 1.0
    velocity_variance: float = 1 / 64
    size_variance: float = 1.0
    growth_variance: float = 1 / 64
    doubt: float = 0.0
    """To the full filter, a detection's variance is 1 + doubt × (1 − score)²."""

    high_score: float = 0.6
    """Detections from here up are strong."""
    low_score: float = 0.1
    """Weak ones, from here up, can only continue a track."""
    start_margin: float = 0.1
    """A new track needs this much more than `high_score`."""
    sure_score: float = math.inf
    """From here up, a new track is reported without waiting for its second detection."""
    double_overlap: float = 1.0
    """A detection that overlaps a tracked box by more than this starts no track."""
    min_overlap: float = 0.2
    weak_overlap: float = 0.5
    weak_share: float = 0.0
    """What a weak detection is worth beside strong ones. At 0 it waits for the tracks left over."""
    weak_frames: int = 0
    """For how long after its last detection a lost track may take a weak one."""
    lost_frames: int = 30
    coast_frames: int = 0
    """For how long a lost track is still reported, where it is expected."""
    edge_widths: float = -math.inf
    """But not within this many of its widths of the outermost centres yet seen: it has left."""

    padding: float = 0.0
    """The share of its size added on each side of a box before it is matched to a strong one."""
    height_weight: float = 0.0
    """How much a pair's overlap is discounted for unequal tops and bottoms."""
    camera_share: float = 0.0
    """How much of the shift common to all boxes is put down to the camera."""

    def __post_init__(self) -> None:
        check_known("model", self.model, MODELS)
        check_known("filter", self.filter, FILTERS)
        for name, (least, most) in RANGES.items():
            value = getattr(self, name)
            if not (isinstance(value, int | float | np.number) and least <= float(value) <= most):
                raise InputError(
                    f"The setting {name} is {value!r}, not a number from {least:g} to {most:g}."
                )


RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("damping", "size_damping", "weak_share", "padding", "camera_share"), (0, 1)),
    **dict.fromkeys(("min_overlap", "weak_overlap", "double_overlap"), (0, 1)),
    **dict.fromkeys(("position_variance", "velocity_variance"), (1e-9, 1e6)),
    **dict.fromkeys(("size_variance", "growth_variance"), (1e-9, 1e6)),
    **dict.fromkeys(("doubt", "height_weight"), (0, 500)),
    **dict.fromkeys(
        ("high_score", "low_score", "sure_score", "edge_widths"), (-math.inf, math.inf)
    ),
    **dict.fromkeys(("lost_frames", "weak_frames", "coast_frames"), (0, MAX_LOST_FRAMES)),
    "start_margin": (0, math.inf),
}

DEFAULT_TRACKER = "bytetrack-plus"
TRACKERS = {
    # Tuned on the train half of MOT17 and on degraded copies of it.
    DEFAULT_TRACKER: TrackerSettings(
        model="damped",
        damping=0.99,
        size_damping=0.85,
        velocity_variance=0.05,
        size_variance=0.3,
        growth_variance=0.004,
        doubt=50.0,
        sure_score=0.9,
        double_overlap=0.55,
        min_overlap=0.25,
        weak_share=0.5,
        weak_frames=3,
        coast_frames=2,
        edge_widths=0.5,
        padding=0.1,
        height_weight=4.0,
        camera_share=1.0,
    ),
    "bytetrack": TrackerSettings(),
    "sort": TrackerSettings(low_score=math.inf, start_margin=0.0, min_overlap=0.3),
}


def tracker_settings(tracker: str = DEFAULT_TRACKER, **changes: Any) -> TrackerSettings:
    """A named tracker, with those of `changes` that are not None."""
    check_known("tracker", tracker, TRACKERS)
    for name in changes:
        check_known("setting", name, [field.name for field in fields(TrackerSettings)])
    given = {name: value for name, value in changes.items() if value is not None}
    # Whoever names a damping means it to be used.
    implied: dict[str, Any] = {"model": "damped"} if "damping" in given else {}
    return replace(TRACKERS[tracker], **(implied | given))
