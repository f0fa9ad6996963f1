import numpy as np

from cellbench.estimation.core.columns import TIME
from cellbench.estimation.core.history import MOST_VALUES, History


def test_a_history_stays_bounded_and_keeps_an_old_spike_near_its_time():
    history = History(most_rows=2000)
    for start in range(0, 1_000_000, 500):
        time_s = np.arange(start, start + 500.0)
        history.append({TIME: time_s, "V": np.where(time_s == 123_456, 9.0, time_s / 1e6)})
        assert len(history) <= 2000
    assert history["V"].max() == 9.0
    assert abs(history[TIME][history["V"].argmax()] - 123_456) <= 1_000_000 / 200
    np.testing.assert_array_equal(history[TIME][-500:], np.arange(999_500, 1_000_000))
    assert (np.diff(history[TIME]) >= 0).all()


def test_a_wide_pack_gets_fewer_rows():
    history = History()
    for start in range(0, 6000, 500):
        time_s = np.arange(start, start + 500.0)
        history.append({TIME: time_s} | {f"cell {n}": time_s for n in range(2000)})
        assert len(history) * len(history.labels) <= MOST_VALUES


def test_columns_may_come_and_go():
    history = History()
    history.append({TIME: np.array([0.0]), "a": np.array([1.0])})
    first = history["a"]
    history.append({TIME: np.array([1.0]), "b": np.array([2.0])})
    np.testing.assert_array_equal(history["a"], [1, np.nan])
    np.testing.assert_array_equal(history["b"], [np.nan, 2])
    np.testing.assert_array_equal(first, [1])
