"""Made-up logs for tests that care about storage and not about cells."""

import numpy as np

from cellbench.estimation.samples import Samples


def random_log(rows, cells=0, seed=0):
    rng = np.random.default_rng(seed)
    return Samples(
        np.cumsum(rng.uniform(0.1, 2, rows)),
        rng.uniform(3, 4, rows),
        rng.normal(0, 2, rows),
        np.where(rng.random(rows) < 0.1, np.nan, rng.uniform(20, 30, rows)),
        rng.uniform(3, 4, (rows, cells)),
        {"Relay K1 / 1": np.where(rng.random(rows) < 0.1, np.nan, rng.integers(0, 2, rows))},
    )


def assert_same_columns(actual, expected):
    assert set(actual) == set(expected)
    for label, values in expected.items():
        np.testing.assert_array_equal(actual[label], values, err_msg=label)


def assert_same_samples(actual, expected):
    assert_same_columns(actual.to_columns(), expected.to_columns())
