"""How much boxes overlap."""

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel

SMALLEST_PIXELS = 1e-6
Rectangle = tuple[float, float, float, float]
"""Left, top, width and height."""


@kernel
def rectangle(rectangles: Floats, row: int) -> Rectangle:
    return rectangles[row, 0], rectangles[row, 1], rectangles[row, 2], rectangles[row, 3]


@kernel
def padded(box: Rectangle, share: float) -> Rectangle:
    left, top, width, height = box
    grown = 1 + 2 * share
    return left - share * width, top - share * height, grown * width, grown * height


@kernel
def shared_length(start: float, length: float, other_start: float, other_length: float) -> float:
    return max(min(start + length, other_start + other_length) - max(start, other_start), 0.0)


@kernel
def overlap(one: Rectangle, other: Rectangle) -> float:
    """Intersection over union."""
    shared = shared_length(one[0], one[2], other[0], other[2])
    shared *= shared_length(one[1], one[3], other[1], other[3])
    return shared / (one[2] * one[3] + other[2] * other[3] - shared) if shared > 0.0 else 0.0


@kernel
def overlaps(first: Floats, second: Floats) -> Floats:
    table = np.zeros((len(first), len(second)))
    for i in range(len(first)):
        for j in range(len(second)):
            table[i, j] = overlap(rectangle(first, i), rectangle(second, j))
    return table
