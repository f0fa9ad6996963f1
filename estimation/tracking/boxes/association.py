"""Which detection continues which track, and what the pairs say about the camera."""

import math

import numpy as np

from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.tracking.boxes.assignment import assign
from cellbench.estimation.tracking.boxes.motion import coordinate, expected_box
from cellbench.estimation.tracking.boxes.overlap import overlap, padded, rectangle, shared_length
from cellbench.estimation.tracking.boxes.records import TrackerPlan, Tracks

_FOR_CAMERA, _CONFIRMED, _LEFT_OVER, _NEW = range(4)
"""The rounds of matching. The first is a rehearsal, only to see how the camera moved."""
_NEW_TRACK_OVERLAP = 0.3
_FEWEST_FOR_CAMERA = 3
_CAMERA_DAMPING = 0.95


@kernel
def associate(
    tracks: Tracks, rectangles: Floats, scores: Floats, camera: Floats, plan: TrackerPlan
) -> Floats:
    """Sets each track's match, and returns a 1 for each detection that was taken.

    `camera` is the velocity of the whole picture. It is updated, and the tracks move with it.
    """
    taken = np.zeros(len(scores))
    for axis in range(2):
        camera[axis] *= _CAMERA_DAMPING if len(tracks) else 0.0
        for track in tracks:
            track.state[axis, 0] += camera[axis]
            track.match = -1
    for stage in range(_FOR_CAMERA if plan.camera_share else _CONFIRMED, _NEW + 1):
        chosen = assign(_gains(tracks, rectangles, scores, taken, stage, plan))
        for index in range(len(tracks)):
            if chosen[index] >= 0 and stage != _FOR_CAMERA:
                tracks[index].match, taken[chosen[index]] = chosen[index], 1.0
        for axis in range(2 if stage == _FOR_CAMERA else 0):
            shift = plan.camera_share * _common_shift(tracks, rectangles, chosen, axis)
            camera[axis] += shift
            for track in tracks:
                track.state[axis, 0] += shift
    return taken


@kernel
def _gains(
    tracks: Tracks, rectangles: Floats, scores: Floats, taken: Floats, stage: int, plan: TrackerPlan
) -> Floats:
    """The worth of each pair of track and detection in this round. Zero forbids the pair."""
    table = np.zeros((len(tracks), len(scores)))
    least = _NEW_TRACK_OVERLAP if stage == _NEW else plan.min_overlap
    for index in range(len(tracks)):
        track = tracks[index]
        if stage == _FOR_CAMERA:
            waiting = track.missed == 0
        else:
            waiting = track.match < 0 and (track.identity == 0) == (stage == _NEW)
        weak_share = plan.weak_share if stage == _CONFIRMED else 1.0 * (stage == _LEFT_OVER)
        weak_share *= track.missed <= plan.weak_frames
        mine = expected_box(track)
        for row in range(len(scores) if waiting else 0):
            box = rectangle(rectangles, row)
            if taken[row]:
                continue
            if scores[row] < plan.high_score:
                gain = weak_share * (overlap(mine, box) - plan.weak_overlap)
            else:
                gain = overlap(padded(mine, plan.padding), padded(box, plan.padding)) - least
            if gain > 0.0:
                shared = shared_length(mine[1], mine[3], box[1], box[3])
                level = shared / (mine[3] + box[3] - shared)
                table[index, row] = gain * math.exp(plan.height_weight * (level - 1.0))
    return table


@kernel
def _common_shift(tracks: Tracks, rectangles: Floats, matches: Ints, axis: int) -> float:
    """The matched tracks' mean miss, shrunk by its uncertainty so that a still camera adds little.

    Small boxes count for more, because they are placed more exactly.
    """
    count, weights, total, squares = 0, 0.0, 0.0, 0.0
    for index in range(len(tracks)):
        row, state = matches[index], tracks[index].state
        if row >= 0:
            miss = coordinate(rectangle(rectangles, row), axis) - state[axis, 0]
            weight = 1.0 / rectangles[row, axis + 2]
            count += 1
            weights += weight
            total += weight * miss
            squares += weight * miss * miss
    if count < _FEWEST_FOR_CAMERA:
        return 0.0
    mean = total / weights
    uncertainty = max(squares / weights - mean * mean, 0.0) / (count - 1)
    return mean - uncertainty / mean if mean * mean > uncertainty else 0.0
