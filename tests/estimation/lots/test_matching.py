from itertools import combinations

import numpy as np
import pytest

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.lots.matching import match_packs


def every_choice(left, size, count):
    """Of `count` disjoint sets of `size`."""
    if not count:
        yield ()
    for first in combinations(left, size) if count else ():
        rest = [each for each in left if each not in first and each > first[0]]
        yield from ((first, *others) for others in every_choice(rest, size, count - 1))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("cells", "size", "count"), [(8, 2, 3), (8, 3, 2), (7, 4, 1), (6, 2, 3)])
def test_no_choice_of_cells_has_less_spread(seed, cells, size, count):
    values = np.random.default_rng(seed).integers(0, 30, cells).astype(float)

    def cost(packs):
        ranges = [np.ptp(values[np.ravel(each)]) for each in packs]
        return max(ranges), sum(ranges)

    packs = match_packs(values, size, 1, count)
    assert len(np.unique(packs)) == size * count
    assert cost(packs) == min(map(cost, every_choice(range(cells), size, count)))


@pytest.mark.parametrize(("series", "parallel"), [(2, 4), (3, 3), (4, 2), (2, 6), (1, 5), (7, 2)])
def test_no_grouping_of_a_small_pack_is_more_even(series, parallel):
    values = np.random.default_rng(series).normal(3, 0.05, series * parallel)
    (pack,) = match_packs(values, series, parallel, 1)
    assert pack.shape == (series, parallel)
    assert sorted(pack.ravel()) == list(range(len(values)))
    if parallel == 2:  # the largest goes with the smallest
        best = np.ptp(np.sort(values) + np.sort(values)[::-1])
    else:
        ways = np.array(list(every_choice(range(len(values)), parallel, series)))
        best = np.ptp(values[ways].sum(axis=2), axis=1).min()
    assert np.ptp(values[pack].sum(axis=1)) == pytest.approx(best, abs=1e-12)


@pytest.mark.parametrize(("series", "parallel"), [(13, 5), (96, 5), (2, 200)])
def test_a_large_packs_groups_are_far_more_even_than_its_cells(series, parallel):
    values = np.random.default_rng(1).normal(3, 0.03, 500)
    packs = match_packs(values, series, parallel, 500 // (series * parallel))
    assert len(np.unique(packs)) == np.size(packs)
    for pack in packs:
        assert np.ptp(values[pack].sum(axis=1)) < 0.1 * np.ptp(values[pack])


def test_equal_cells_are_matched_in_their_order():
    assert sorted(match_packs(np.full(20, 3.0), 4, 4, 1)[0].ravel()) == list(range(16))


@pytest.mark.parametrize(
    ("cells", "shape"), [(9, (1, 1)), (9, (0, 3)), (9, (50, 41)), (10_001, (2, 1))]
)
def test_sizes_past_the_limits_are_refused(cells, shape):
    with pytest.raises(InputError, match="cells"):
        match_packs(np.ones(cells), *shape, 1)
