"""The tracker's memory and settings, in the form that its kernels take."""

import numpy as np
from numpy.typing import NDArray

from cellbench.estimation.filters.model import LinearModel
from cellbench.estimation.filters.steady_state import steady_state
from cellbench.estimation.tracking.boxes.settings import FILTERS, RANGES, TrackerSettings

Records = NDArray[np.void]
FULL, ONE_STEP, TWO_STEP, STEADY_STATE = range(len(FILTERS))

TRACK = np.dtype(
    [
        # Position and velocity of the centre's x and y, the width and the height.
        ("state", float, (4, 2)),
        ("covariance", float, (4, 2, 2)),
        ("velocity_covariance", float, (4, 1, 1)),
        # Zero until the track is confirmed.
        ("identity", np.int64),
        ("hits", np.int64),
        ("missed", np.int64),
        ("score", float),
        # Its row in this frame's detections, or -1.
        ("match", np.int64),
    ]
)

_PLAN = np.dtype(
    [
        *((name, float) for name in RANGES),
        ("form", np.int64),
        ("transition", float, (4, 2, 2)),
        ("noise", float, (4, 2, 2)),
        ("step_variance", float, 4),
        ("steady_gain", float, 4),
    ]
)


def make_plan(settings: TrackerSettings) -> Records:
    """One record: the numeric settings by name, and a model for each coordinate."""
    plan = np.zeros(1, _PLAN)
    for name in RANGES:
        plan[name] = getattr(settings, name)
    plan["form"] = form = FILTERS.index(settings.filter)
    damped = settings.model == "damped"
    centre = settings.damping, settings.position_variance, settings.velocity_variance
    size = centre[0] * settings.size_damping, settings.size_variance, settings.growth_variance
    for axis, (damping, wander, drift) in enumerate((centre, centre, size, size)):
        kept = damping if damped else 1.0
        plan["transition"][0, axis] = [[1.0, 1.0], [0.0, kept]]
        plan["noise"][0, axis] = np.diag([wander, drift])
        # A distance moved holds the errors of two detections.
        plan["step_variance"][0, axis] = step_variance = wander + 2.0
        if form == STEADY_STATE:
            velocity = LinearModel(kept, 1.0, drift, step_variance)
            plan["steady_gain"][0, axis] = steady_state(velocity).gain.item()
    return plan
