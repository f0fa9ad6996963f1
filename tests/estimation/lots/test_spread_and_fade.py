import numpy as np
import pytest
from scipy import stats

from cellbench.estimation.lots.mean_fade import mean_fade
from cellbench.estimation.lots.spread import distribution_of, histogram


def outliers(values):
    spread = distribution_of(np.array(values, float))
    return [value for value in values if spread.side_of(value)]


def test_the_figures_are_scipys_of_the_known_values():
    values = np.random.default_rng(0).gamma(2, size=30)
    found, expected = distribution_of(np.append(values, np.nan)), stats.describe(values)
    assert (found.count, found.least, found.greatest) == (30, *expected.minmax)
    assert (found.mean, found.std**2) == pytest.approx((expected.mean, expected.variance))


@pytest.mark.parametrize("count", [5, 8, 20, 500])
def test_about_one_normal_lot_in_twenty_has_an_outlier_by_chance(count):
    lots = map(distribution_of, np.random.default_rng(count).normal(3, 0.03, (1000, count)))
    share = np.mean(
        [bool(each.side_of(each.least) or each.side_of(each.greatest)) for each in lots]
    )
    assert 0.015 < share < 0.075


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([3.0, 2.98, 3.02, 2.99, 3.01, 2.97, 3.03, 2.7], [2.7]),
        ([3.0, 2.98, 3.02, 2.99, 3.01, 2.4, 2.41, 2.39], [2.4, 2.41, 2.39]),
        ([3.0] * 8, []),
        ([0.0] * 8, []),
        ([3.0] * 6 + [2.5, 2.5], [2.5, 2.5]),
        ([3.0] * 7 + [3.0001], []),
        ([3.0, 3.000001, 2.999999, 3.000002, 3.0, 3.0, 3.000001, 3.001], []),
        ([25.0] * 5 + [25.1, 25.1, 24.9], []),
        ([3.0, 3.01, 2.99, 1.0], []),
    ],
)
def test_outliers_among_few_and_equal_values(values, expected):
    assert outliers(values) == expected


@pytest.mark.parametrize("values", [[3.0], [0.0, 0.0], [3.0, 3 + 1e-15], [1.0, 2, 2, np.nan, 90]])
def test_a_histogram_holds_every_known_value(values):
    edges, counts = histogram(np.array(values))
    assert counts.tolist() == np.histogram(values, edges)[0].tolist()
    assert counts.sum() == np.isfinite(values).sum()


def test_a_mean_says_where_it_lacks_cells_and_extrapolates_none():
    weak, sparse = ([1.0, 2, 3], [3.0, 2, 1]), ([1.0, 5], [3.0, 2.6])
    fade = mean_fade([tuple(map(np.array, each)) for each in (weak, sparse)])
    assert fade.cycle.tolist() == [1, 2, 3, 5]
    assert fade.mean == pytest.approx([3, 2.45, 1.9, 2.6])
    assert fade.std == pytest.approx([0, 0.9 / 2**0.5, 1.8 / 2**0.5, np.nan], nan_ok=True)
    assert fade.is_whole.tolist() == [True, True, True, False]


def test_a_long_mean_is_thinned_but_whole_up_to_the_first_cells_end():
    fade = mean_fade([(np.arange(1.0, end + 1), np.ones(end)) for end in (1234, 5000)])
    assert len(fade.cycle) < 600
    assert fade.cycle[fade.is_whole][-1] == 1234
