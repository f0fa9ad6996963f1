"""Choosing cells for packs of S × P, so that each pack's cells are as alike as they can be."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np

from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, in_turn, no_progress

MOST_CELLS, MOST_CELLS_IN_A_PACK = 10_000, 2_000
# A pack of 12 can be grouped in at most 15,400 ways, and one of 16 in millions.
_MOST_CELLS_TRIED_EVERY_WAY = 12


def match_packs(
    values: Floats, series: int, parallel: int, count: int, progress: Progress = no_progress
) -> list[Ints]:
    """For each pack, highest values first, indices into `values`: a row for each parallel group.

    No other choice has a smaller range in its worst pack, or with that a smaller sum of ranges.
    """
    size = pack_size(series, parallel)
    if len(values) > MOST_CELLS:
        raise InputError(f"At most {MOST_CELLS:,} cells can be matched, not {len(values):,}.")
    order = np.argsort(-values, kind="stable")
    chosen = [order[first : first + size] for first in _runs(values[order], size, count)]
    packs = []
    for cells, part in in_turn(chosen, progress):
        part(0, "Matching the cells")
        packs.append(cells[_even_groups(values[cells], series, parallel)])
    return packs


def pack_size(series: int, parallel: int) -> int:
    if min(series, parallel) < 1 or not 2 <= series * parallel <= MOST_CELLS_IN_A_PACK:
        raise InputError(
            f"A pack has from 2 to {MOST_CELLS_IN_A_PACK:,} cells, so not {series}S{parallel}P."
        )
    return series * parallel


def relative_range(values: Floats) -> float:
    """Greatest less least, as a share of the mean. NaN if any is not known."""
    size = abs(float(values.mean()))
    return float(np.ptp(values)) / size if size else math.nan


def _runs(falling: Floats, size: int, count: int) -> list[int]:
    """Where each pack begins. The best packs are always runs of neighbours in sorted order."""
    ranges = falling[: len(falling) - size + 1] - falling[size - 1 :]
    spare = len(falling) - size * count
    # A row for each pack, and a column for each number of cells passed over before it.
    costs = np.array([ranges[pack * size :][: spare + 1] for pack in range(count)])
    worst = np.zeros(spare + 1)
    for own in costs:
        worst = np.minimum.accumulate(np.maximum(worst, own))
    costs[costs > worst[-1]] = np.inf
    for pack in range(1, count):
        costs[pack] += np.minimum.accumulate(costs[pack - 1])
    firsts = []
    for pack in reversed(range(count)):
        spare = int(np.argmin(costs[pack, : spare + 1]))
        firsts.append(pack * size + spare)
    return firsts[::-1]


def _even_groups(falling: Floats, series: int, parallel: int) -> Ints:
    """A string gives only what its weakest group holds, so the groups' sums are made equal."""
    if len(falling) <= _MOST_CELLS_TRIED_EVERY_WAY:
        ways = _every_grouping(series, parallel)
        best: Ints = ways[np.argmin(np.ptp(falling[ways].sum(axis=2), axis=1))]
        return best
    dealt = np.arange(len(falling)).reshape(parallel, series)
    dealt[1::2] = dealt[1::2, ::-1]
    groups = dealt.T.copy()
    while _swap_towards_even(falling, groups):
        pass
    return groups


def _swap_towards_even(values: Floats, groups: Ints) -> bool:
    """Makes the best swap that the fullest or the emptiest group has, if any helps."""
    held = values[groups]
    sums = held.sum(axis=1)
    for group in (np.argmax(sums), np.argmin(sums)):
        moved = held[group][:, None, None] - held
        # Half of the fall in the sum of the sums' squares.
        gains = moved * ((sums[group] - sums)[:, None] - moved)
        own, other, theirs = np.unravel_index(np.argmax(gains), gains.shape)
        if gains[own, other, theirs] > (1e-9 * np.abs(sums).max()) ** 2:
            groups[group, own], groups[other, theirs] = groups[other, theirs], groups[group, own]
            return True
    return False


@cache
def _every_grouping(series: int, parallel: int) -> Ints:
    def groupings(left: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        if not left:
            yield ()
            return
        for others in combinations(left[1:], parallel - 1):
            rest = tuple(each for each in left[1:] if each not in others)
            yield from ((left[0], *others, *later) for later in groupings(rest))

    ways = list(groupings(tuple(range(series * parallel))))
    return np.array(ways).reshape(-1, series, parallel)
