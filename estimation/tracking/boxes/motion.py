"""How boxes move: the full Kalman filter, and Su's reduced-order ones.

A box is its centre and its size. The four coordinates do not interact, so each has a filter of
two states, position and velocity. A reduced-order filter takes the position as measured, and
estimates only the velocity, from the distance moved. Its two-step form ages the velocity before
a frame, and its one-step form after it, so the two differ only in how a track begins.
"""

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import predict_diagonal, update_scalar
from cellbench.estimation.filters.linear import predict
from cellbench.estimation.tracking.boxes import records
from cellbench.estimation.tracking.boxes.overlap import SMALLEST_PIXELS, Rectangle, rectangle
from cellbench.estimation.tracking.boxes.records import BoxTrack, TrackerPlan, Tracks

START_VARIANCES = (4.0, 1.5625)
"""Of position and velocity, as in ByteTrack."""


@kernel
def coordinate(box: Rectangle, axis: int) -> float:
    """The centre's x or y, the width or the height."""
    return box[axis] + box[axis + 2] / 2 if axis < 2 else box[axis]


@kernel
def expected_box(track: BoxTrack) -> Rectangle:
    state = track.state
    width, height = max(state[2, 0], SMALLEST_PIXELS), max(state[3, 0], SMALLEST_PIXELS)
    return state[0, 0] - width / 2, state[1, 0] - height / 2, width, height


@kernel
def start_motion(track: BoxTrack, box: Rectangle) -> None:
    """`track` must be blank."""
    for axis in range(4):
        track.state[axis, 0] = coordinate(box, axis)
        track.covariance[axis, 0, 0], track.covariance[axis, 1, 1] = START_VARIANCES
        track.velocity_covariance[axis, 0, 0] = START_VARIANCES[1]


@kernel
def predict_motion(tracks: Tracks, plan: TrackerPlan) -> None:
    no_push, work = np.zeros(2), np.zeros(2)
    for axis in range(4):
        transition, noise = plan.transition[axis], plan.noise[axis]
        for track in tracks:
            state = track.state[axis]
            if plan.form == records.FULL:
                predict(state, track.covariance[axis], transition, no_push, noise, work)
            elif plan.form == records.ONE_STEP and track.hits + track.missed == 1:
                continue
            else:
                state[1] *= transition[1, 1]
                state[0] += state[1]
                if plan.form != records.STEADY_STATE:
                    spread = track.velocity_covariance[axis]
                    predict_diagonal(spread, transition[1, 1:], noise[1, 1:])


@kernel
def correct_motion(tracks: Tracks, rectangles: Floats, scores: Floats, plan: TrackerPlan) -> None:
    slopes, work = np.zeros(2), np.zeros(4)
    slopes[0] = 1.0
    for track in tracks:
        row, frames = track.match, track.missed + 1
        for axis in range(4 if row >= 0 else 0):
            state = track.state[axis]
            miss = coordinate(rectangle(rectangles, row), axis) - state[0]
            if plan.form == records.FULL:
                doubt = 1.0 - min(max(scores[row], 0.0), 1.0)
                variance = 1.0 + plan.doubt * doubt * doubt
                update_scalar(state, track.covariance[axis], slopes, miss, variance, work)
                continue
            state[0] += miss
            # After a gap, the miss has built up over all of its frames.
            if plan.form == records.STEADY_STATE:
                state[1] += plan.steady_gain[axis] * miss / frames
            else:
                spread, variance = track.velocity_covariance[axis], plan.step_variance[axis]
                update_scalar(state[1:], spread, slopes[:1], miss / frames, variance / frames, work)
