"""The boxes of a video: detections, a tracker's result or labels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.core.arrays import Bools, Floats, Ints
from cellbench.estimation.core.errors import InputError

MAX_FRAMES = 2_000_000
MAX_BOXES_A_FRAME = 2_000
MAX_PIXELS = 1e7
MAX_IDENTITY = 2**53
PEDESTRIAN = 1

Place = Callable[[int], str]
"""Names a row in an error, such as by the line of its file."""


def row_number(row: int) -> str:
    return f"Row {row + 1}"


@dataclass(frozen=True, eq=False)
class Boxes:
    """A row for each box, in the order of the frames, which count from 1. Build it with `of`."""

    frames: Ints
    identities: Ints
    """-1 for a detection."""
    rectangles: Floats
    """Left, top, width and height in pixels."""
    scores: Floats
    """A detector's confidence. In labels, 0 marks a box that is not scored."""
    classes: Ints
    frame_count: int

    @classmethod
    def of(
        cls,
        frames: ArrayLike,
        rectangles: ArrayLike,
        scores: ArrayLike = 1.0,
        identities: ArrayLike = -1,
        classes: ArrayLike = PEDESTRIAN,
        frame_count: int = 0,
        place: Place = row_number,
    ) -> Boxes:
        """Checked and sorted. There are at least as many frames as the last box needs."""
        shapes = checked_rectangles(rectangles, place)
        rows = len(shapes)
        numbers = _whole(column(frames, rows, "frame"), "frame", 1, MAX_FRAMES, place)
        names = _whole(column(identities, rows, "identity"), "identity", -1, MAX_IDENTITY, place)
        kinds = _whole(column(classes, rows, "class"), "class", -1, MAX_IDENTITY, place)
        if frame_count > MAX_FRAMES:
            raise InputError(f"{frame_count:,} frames are more than the limit of {MAX_FRAMES:,}.")
        if rows and (counts := np.bincount(numbers)).max() > MAX_BOXES_A_FRAME:
            raise InputError(
                f"Frame {counts.argmax()} has {counts.max():,} boxes, "
                f"more than the limit of {MAX_BOXES_A_FRAME:,}."
            )
        order = np.argsort(numbers, kind="stable")
        confidences = column(scores, rows, "score")[order]
        last = max(frame_count, int(numbers.max(initial=0)))
        return cls(numbers[order], names[order], shapes[order], confidences, kinds[order], last)

    def __len__(self) -> int:
        return len(self.frames)

    def where(self, kept: Bools | slice) -> Boxes:
        names = self.frames[kept], self.identities[kept]
        shapes, scores, classes = self.rectangles[kept], self.scores[kept], self.classes[kept]
        return Boxes(*names, shapes, scores, classes, self.frame_count)

    def between(self, first_frame: int, last_frame: int) -> Boxes:
        start, stop = np.searchsorted(self.frames, [first_frame, last_frame + 1])
        return self.where(slice(start, stop))

    def spans(self, frames: Ints) -> list[slice]:
        """The rows of each of `frames`."""
        starts, stops = (
            np.searchsorted(self.frames, each).tolist() for each in (frames, frames + 1)
        )
        return list(map(slice, starts, stops))

    @property
    def identity_count(self) -> int:
        return len(np.unique(self.identities))

    def check_identities(self, place: Place = row_number) -> None:
        """Labels and results name each object, and show it once a frame."""
        if len(nameless := np.flatnonzero(self.identities < 0)):
            raise InputError(f"{place(nameless[0])}: the identity is -1, as in detections.")
        order = np.lexsort((self.identities, self.frames))
        repeats = (np.diff(self.frames[order]) == 0) & (np.diff(self.identities[order]) == 0)
        if repeats.any():
            row = order[1:][repeats][0]
            raise InputError(
                f"{place(row)}: identity {self.identities[row]} "
                f"appears twice in frame {self.frames[row]}."
            )


@dataclass(frozen=True, eq=False)
class Video:
    name: str
    detections: Boxes
    labels: Boxes | None = None


def checked_rectangles(rectangles: ArrayLike, place: Place = row_number) -> Floats:
    try:
        shapes = np.array(rectangles, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError("The boxes must be rows of four numbers.") from None
    if not shapes.size:
        return np.empty((0, 4))
    if shapes.ndim != 2 or shapes.shape[1] != 4:
        raise InputError(
            f"The boxes have the shape {shapes.shape}, but need a row each "
            "of left, top, width and height."
        )
    for faulty, complaint in (
        (~(np.abs(shapes) <= MAX_PIXELS), f"holds NaN or a value beyond ±{MAX_PIXELS:g} pixels"),
        (shapes[:, 2:] < 0, "has a negative width or height"),
    ):
        if faulty.any():
            raise InputError(f"{place(int(faulty.any(axis=1).argmax()))}: the box {complaint}.")
    return shapes


def column(values: ArrayLike, rows: int, name: str) -> Floats:
    """A finite number for each row, or one for all."""
    try:
        numbers = np.broadcast_to(np.asarray(values, dtype=np.float64), rows).copy()
    except (TypeError, ValueError):
        raise InputError(
            f"There are {rows} boxes, and each needs a number as its {name}."
        ) from None
    if len(faulty := np.flatnonzero(~np.isfinite(numbers))):
        raise InputError(f"{row_number(faulty[0])}: the {name} is {numbers[faulty[0]]}.")
    return numbers


def _whole(values: Floats, name: str, least: int, most: int, place: Place) -> Ints:
    if len(faulty := np.flatnonzero((values < least) | (values > most) | (values % 1 != 0))):
        raise InputError(
            f"{place(faulty[0])}: the {name} is {values[faulty[0]]:.12g}, "
            f"but must be a whole number from {least} to {most:,}."
        )
    return values.astype(np.int64)
