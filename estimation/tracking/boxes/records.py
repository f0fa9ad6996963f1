"""The tracker's memory and settings, in the form that its kernels take."""

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.records import Record, Records
from cellbench.estimation.filters.model import LinearModel
from cellbench.estimation.filters.steady_state import steady_state
from cellbench.estimation.tracking.boxes.settings import FILTERS, RANGES, TrackerSettings

FULL, ONE_STEP, TWO_STEP, STEADY_STATE = range(len(FILTERS))


class BoxTrack(Record):
    state: Floats = np.zeros((4, 2))
    """Position and velocity of the centre's x and y, the width and the height."""
    covariance: Floats = np.zeros((4, 2, 2))
    velocity_covariance: Floats = np.zeros((4, 1, 1))
    identity: int = 0
    """Zero until the track is confirmed."""
    hits: int = 0
    missed: int = 0
    score: float = 0.0
    match: int = 0
    """Its row in this frame's detections, or -1."""


Tracks = Records[BoxTrack]


class TrackerPlan(Record):
    """The settings that kernels read, under the same names, and a model for each coordinate."""

    doubt: float
    high_score: float
    start_margin: float
    sure_score: float
    double_overlap: float
    min_overlap: float
    weak_overlap: float
    weak_share: float
    weak_frames: float
    lost_frames: float
    coast_frames: float
    edge_widths: float
    padding: float
    height_weight: float
    camera_share: float
    form: int
    transition: Floats = np.zeros((4, 2, 2))
    noise: Floats = np.zeros((4, 2, 2))
    step_variance: Floats = np.zeros(4)
    steady_gain: Floats = np.zeros(4)


def make_plan(settings: TrackerSettings) -> TrackerPlan:
    shared = {name: getattr(settings, name) for name in RANGES.keys() & TrackerPlan.__annotations__}
    plan = TrackerPlan(form=FILTERS.index(settings.filter), **shared)
    damped = settings.model == "damped"
    centre = settings.damping, settings.position_variance, settings.velocity_variance
    size = centre[0] * settings.size_damping, settings.size_variance, settings.growth_variance
    for axis, (damping, wander, drift) in enumerate((centre, centre, size, size)):
        kept = damping if damped else 1.0
        plan.transition[axis] = [[1.0, 1.0], [0.0, kept]]
        plan.noise[axis] = np.diag([wander, drift])
        # A distance moved holds the errors of two detections.
        plan.step_variance[axis] = step_variance = wander + 2.0
        if plan.form == STEADY_STATE:
            velocity = LinearModel(kept, 1.0, drift, step_variance)
            plan.steady_gain[axis] = steady_state(velocity).gain.item()
    return plan
