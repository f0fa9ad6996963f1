"""Tracks begin, are confirmed, reported, lost and forgotten."""

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.tracking.boxes.motion import expected_box, start_motion
from cellbench.estimation.tracking.boxes.overlap import overlap, rectangle
from cellbench.estimation.tracking.boxes.records import TrackerPlan, Tracks

_HITS_TO_COAST = 5
_ROUNDING = 1e-9


@kernel
def renew(
    room: Tracks, count: int, rectangles: Floats, scores: Floats, taken: Floats, plan: TrackerPlan
) -> int:
    """Ages the first `count` tracks, drops the dead, adds the new, and returns their number.

    `room` needs a spare place for each detection, and one more at its end that stays blank.
    """
    old = 0
    for index in range(count):
        track = room[index]
        track.missed += 1
        if track.match >= 0:
            track.hits += 1
            track.missed, track.score = 0, scores[track.match]
        if track.missed <= (plan.lost_frames if track.identity else 0):
            room[old] = track
            old += 1
    count = old
    for row in range(len(scores)):
        box = rectangle(rectangles, row)
        new = not taken[row] and scores[row] + _ROUNDING >= plan.high_score + plan.start_margin
        for index in range(old if new else 0):
            shared = overlap(expected_box(room[index]), box) - _ROUNDING
            if room[index].missed == 0 and shared > plan.double_overlap:
                new = False
        if new:
            room[count] = room[-1]
            start_motion(room[count], box)
            room[count].hits, room[count].score = 1, scores[row]
            count += 1
    return count


@kernel
def widen(edges: Floats, rectangles: Floats) -> None:
    """The picture's size is not known, so the outermost centres stand in for its two sides."""
    for row in range(len(rectangles)):
        centre = rectangles[row, 0] + rectangles[row, 2] / 2
        edges[0], edges[1] = min(edges[0], centre), max(edges[1], centre)


@kernel
def report(
    tracks: Tracks, edges: Floats, named: int, first_frame: bool, plan: TrackerPlan
) -> tuple[Floats, int]:
    """Rows of identity, rectangle and score, and the number of identities given out so far."""
    rows, shown = np.zeros((len(tracks), 6)), 0
    for track in tracks:
        proven = first_frame or track.hits > 1 or track.score >= plan.sure_score
        if proven and not track.identity:
            named += 1
            track.identity = named
        box, centre = expected_box(track), track.state[0, 0]
        inside = min(centre - edges[0], edges[1] - centre) > plan.edge_widths * box[2]
        patience = plan.coast_frames if inside and track.hits >= _HITS_TO_COAST else 0.0
        if track.identity and track.missed <= patience:
            row = rows[shown]
            row[0], row[5] = track.identity, track.score
            row[1], row[2], row[3], row[4] = box
            shown += 1
    return rows[:shown], named
