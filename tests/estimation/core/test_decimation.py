import numpy as np
import pytest

from cellbench.estimation.core import decimation


@pytest.mark.parametrize("spike_row", [0, 1, 54_321, 99_999])
def test_decimation_keeps_a_one_sample_spike_and_dip(spike_row):
    time_s = np.arange(100_000.0)
    values = np.sin(time_s / 1000)
    values[spike_row], values[70_000] = 9.0, -9.0
    x, y = decimation.decimate(time_s, values, 500)
    assert len(x) <= 1000
    assert (y.max(), y.min()) == (9.0, -9.0)
    assert abs(x[y.argmax()] - spike_row) <= 200


def test_decimation_leaves_sparse_rows_beside_dense_ones_as_they_are():
    time_s = np.append(np.linspace(0, 1, 50_000), np.arange(10.0, 1000, 10))
    x, y = decimation.decimate(time_s, time_s**2, 500)
    assert set(x[x >= 10]) == set(np.arange(10.0, 1000, 10))
    np.testing.assert_array_equal(y, x**2)


def test_a_stretch_without_readings_stays_a_gap():
    values = np.ones(10_000)
    values[4000:6000] = np.nan
    x, y = decimation.decimate(np.arange(10_000.0), values, 100)
    assert np.isnan(y[(x > 4100) & (x < 5900)]).all()
    assert (y[x < 3900] == 1).all()


def test_a_thinned_loop_keeps_its_four_extremes():
    angle = np.linspace(0, 2 * np.pi, 100_001)
    x, y = decimation.thin_path(np.cos(angle), np.sin(angle), 100)
    assert len(x) <= 402
    assert (x.min(), x.max(), y.min(), y.max()) == (-1, 1, -1, 1)


def test_a_thinned_path_does_not_join_the_lines_that_a_nan_parts():
    line = np.append(np.linspace(0, 1, 3001), np.nan)
    x, _ = decimation.thin_path(np.tile(line, 3), np.tile(4 - line, 3), 100)
    assert len(x) < 500
    assert np.nanmin(np.diff(x)) > 0
    assert (x == 1).sum() == (x == 0).sum() == 3
