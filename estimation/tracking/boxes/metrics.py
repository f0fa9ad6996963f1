"""HOTA (Luiten 2021), MOTA (Bernardin 2008) and IDF1 (Ristani 2016), by MOTChallenge's rules."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from cellbench.estimation.core.arrays import Bools, Floats, Ints
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.tracking.boxes.boxes import PEDESTRIAN, Boxes
from cellbench.estimation.tracking.boxes.overlap import overlaps

MAX_IDENTITY_PAIRS = 50_000_000
_DISTRACTORS = (2, 7, 8, 12)
"""A person on a vehicle, a static person, a look-alike and a reflection."""
_ROUNDING = float(np.finfo(np.float64).eps)
_MATCH = 0.5 - _ROUNDING
_LEVELS = np.arange(1, 20) / 20 - _ROUNDING
_FRAMES_A_REPORT = 200


@dataclass(frozen=True, eq=False)
class Scores:
    """Counts, which add up over sequences, and the scores in per cent that follow from them."""

    labelled: int
    reported: int
    matched: int
    identity_switches: int
    identity_matched: int
    matched_by_level: Floats
    association_by_level: Floats

    @classmethod
    def combined(cls, parts: Iterable[Scores]) -> Scores:
        every = list(parts)
        return cls(*(sum(getattr(each, field.name) for each in every) for field in fields(cls)))  # type: ignore[arg-type]

    @property
    def misses(self) -> int:
        return self.labelled - self.matched

    @property
    def false_positives(self) -> int:
        return self.reported - self.matched

    @property
    def hota(self) -> float:
        union = np.maximum(self.labelled + self.reported - self.matched_by_level, 1)
        return 100 * float(np.sqrt(self.association_by_level / union).mean())

    @property
    def mota(self) -> float:
        if not self.labelled:
            return 0.0
        return 100 * (self.matched - self.false_positives - self.identity_switches) / self.labelled

    @property
    def idf1(self) -> float:
        return 200 * self.identity_matched / max(self.labelled + self.reported, 1)


class _Frame(NamedTuple):
    objects: Ints
    tracks: Ints
    overlaps: Floats


def score_boxes(result: Boxes, labels: Boxes, progress: Progress = no_progress) -> Scores:
    result.check_identities(lambda row: f"Row {row + 1} of the result")
    labels.check_identities(lambda row: f"Row {row + 1} of the labels")
    if len(labels) and not _is_scored(labels).any():
        raise InputError(
            "None of the labels is scored. That takes a 1 in the seventh column and, "
            "where there are classes, in the eighth."
        )
    objects, tracks = (np.unique(b.identities, return_inverse=True)[1] for b in (labels, result))
    shape = int(objects.max(initial=0)) + 1, int(tracks.max(initial=0)) + 1
    if shape[0] * shape[1] > MAX_IDENTITY_PAIRS:
        raise InputError(
            f"{shape[0]:,} labelled objects and {shape[1]:,} tracks make more than the limit "
            f"of {MAX_IDENTITY_PAIRS:,} pairs. Score the video in parts."
        )
    frames = _scored_frames(result, labels, objects, tracks, portion(progress, 0, 0.4))
    lives = [
        np.bincount(np.concatenate([np.empty(0, np.int64), *(f[side] for f in frames)]), None, size)
        for side, size in enumerate(shape)
    ]
    contested = [frame for frame in frames if frame.overlaps.size]
    matched, switches = _clear(contested, shape[0], portion(progress, 0.4, 0.6))
    together, alignment = _count_pairs(contested, shape, portion(progress, 0.6, 0.8))
    both_lives = lives[0][:, None] + lives[1]
    alignment /= np.maximum(both_lives - alignment, _ROUNDING)
    return Scores(
        int(lives[0].sum()),
        int(lives[1].sum()),
        matched,
        switches,
        int(together[_best_pairs(together)].sum()),
        *_hota(contested, alignment, both_lives, portion(progress, 0.8, 1)),
    )


def _best_pairs(gains: Floats) -> tuple[Ints, Ints]:
    """By SciPy, so that ties fall as they do in TrackEval. Pairs that gain nothing are left out."""
    rows, columns = linear_sum_assignment(gains, maximize=True)
    kept = gains[rows, columns] > 0
    return rows[kept], columns[kept]


def _is_scored(labels: Boxes) -> Bools:
    scored: Bools = (labels.scores != 0) & (labels.classes == PEDESTRIAN)
    return scored


def _reporting(count: int, progress: Progress) -> Iterable[int]:
    for index in range(count):
        if index % _FRAMES_A_REPORT == 0:
            progress(index / count, "Scoring")
        yield index


def _scored_frames(
    result: Boxes, labels: Boxes, objects: Ints, tracks: Ints, progress: Progress
) -> list[_Frame]:
    """Without the labels that are not scored, and the boxes that found a distractor."""
    numbers = np.union1d(result.frames, labels.frames)
    spans = list(zip(labels.spans(numbers), result.spans(numbers), strict=True))
    scored = _is_scored(labels)
    distracting = np.isin(labels.classes, _DISTRACTORS)
    frames = []
    for index in _reporting(len(spans), progress):
        theirs, ours = spans[index]
        table, names = overlaps(labels.rectangles[theirs], result.rectangles[ours]), tracks[ours]
        if distracting[theirs].any():
            rows, columns = _best_pairs(table * (table >= _MATCH))
            kept = np.ones(len(names), dtype=bool)
            kept[columns[distracting[theirs][rows]]] = False
            table, names = table[:, kept], names[kept]
        frames.append(_Frame(objects[theirs][scored[theirs]], names, table[scored[theirs]]))
    return frames


def _clear(frames: list[_Frame], object_count: int, progress: Progress) -> tuple[int, int]:
    """Matches and identity switches. A pair of the frame before holds while it overlaps."""
    latest, previous = np.full(object_count, -1), np.full(object_count, -1)
    matched = switches = 0
    for index in _reporting(len(frames), progress):
        objects, tracks, table = frames[index]
        continuing = previous[objects][:, None] == tracks
        rows, columns = _best_pairs((1000 * continuing + table) * (table >= _MATCH))
        found, by = objects[rows], tracks[columns]
        matched += len(found)
        switches += int(np.count_nonzero((latest[found] >= 0) & (latest[found] != by)))
        previous[:] = -1
        previous[found] = latest[found] = by
    return matched, switches


def _count_pairs(
    frames: list[_Frame], shape: tuple[int, int], progress: Progress
) -> tuple[Floats, Floats]:
    """For each object and track: the frames in which they overlap, and HOTA's soft count."""
    together, soft = np.zeros(shape), np.zeros(shape)
    for index in _reporting(len(frames), progress):
        objects, tracks, table = frames[index]
        rows, columns = table.nonzero()
        pairs, shared = (objects[rows], tracks[columns]), table[rows, columns]
        together[pairs] += shared >= 0.5
        soft[pairs] += shared / (table.sum(axis=1)[rows] + table.sum(axis=0)[columns] - shared)
    return together, soft


def _hota(
    frames: list[_Frame], alignment: Floats, both_lives: Ints, progress: Progress
) -> tuple[Floats, Floats]:
    """At each level of overlap: the matches, and the sum of their association scores."""
    pairs, shared = [np.empty(0, np.int64)], [np.empty(0)]
    for index in _reporting(len(frames), progress):
        objects, tracks, table = frames[index]
        rows, columns = _best_pairs(alignment[objects[:, None], tracks] * table)
        pairs.append(objects[rows] * alignment.shape[1] + tracks[columns])
        shared.append(table[rows, columns])
    distinct, which = np.unique(np.concatenate(pairs), return_inverse=True)
    reached = np.concatenate(shared) >= _LEVELS[:, None]
    counts = np.array([np.bincount(which, each, len(distinct)) for each in reached], dtype=float)
    return counts.sum(axis=1), (counts**2 / (both_lives.ravel()[distinct] - counts)).sum(axis=1)
