"""Made-up logs for tests that care about storage and not about cells."""

import numpy as np

from cellbench.estimation.core.samples import Samples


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


def pulsed_log(cell, rows=1200, soc0=0.8):
    """The cell's own model under a square wave: for plumbing, never for scoring."""
    time_s = np.arange(float(rows))
    current_A = cell.capacity_Ah * np.select([time_s % 60 < 20, time_s % 60 < 50], [0, -1], 0.3)
    temperature_C = 25 + np.random.default_rng(0).normal(0, 0.05, rows)
    driven = Samples(time_s, np.zeros(rows), current_A, temperature_C)
    voltage_V = cell.simulate(driven, soc0).voltage_V
    noise = np.random.default_rng(1).normal(0, 5e-4, (2, rows))
    return Samples(time_s, voltage_V + noise[0], current_A + noise[1], temperature_C)
