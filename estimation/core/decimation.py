"""Fewer points that draw the same picture: every peak and trough survives."""

import numpy as np

from cellbench.estimation.core.arrays import Floats, Ints


def visible_rows(time_s: Floats, start_s: float, end_s: float) -> slice:
    """The rows within a span and one beyond each end, so that a line reaches the plot's edges."""
    first = int(np.searchsorted(time_s, start_s, side="left"))
    last = int(np.searchsorted(time_s, end_s, side="right"))
    return slice(max(first - 1, 0), last + 1)


def bucket_starts(time_s: Floats, buckets: int) -> Ints:
    """The first row of each of `buckets` equal spans of time that holds any row."""
    edges = np.linspace(time_s[0], time_s[-1], buckets, endpoint=False)
    return np.unique(np.searchsorted(time_s, edges))


def bucket_times(time_s: Floats, starts: Ints) -> Floats:
    """The first and the last time of each bucket."""
    ends = np.append(starts[1:], len(time_s)) - 1
    return np.column_stack((time_s[starts], time_s[ends])).ravel()


def bucket_extremes(values: Floats, starts: Ints) -> Floats:
    """Each bucket's least and greatest value, in the order in which the bucket runs."""
    ends = np.append(starts[1:], len(values)) - 1
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    falling = values[starts] > values[ends]
    return np.column_stack((np.where(falling, high, low), np.where(falling, low, high))).ravel()


def decimate(time_s: Floats, values: Floats, buckets: int) -> tuple[Floats, Floats]:
    """At most two points for each of `buckets` spans of time."""
    if len(time_s) <= 2 * buckets:
        return time_s, values
    starts = bucket_starts(time_s, buckets)
    return bucket_times(time_s, starts), bucket_extremes(values, starts)


def envelope(x: Floats, low: Floats, high: Floats, buckets: int) -> tuple[Floats, Floats, Floats]:
    """A band of at most two points a bucket that encloses the given one."""
    if len(x) <= 2 * buckets:
        return x, low, high
    starts = bucket_starts(x, buckets)
    lowest, highest = np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
    return bucket_times(x, starts), lowest.repeat(2), highest.repeat(2)


def thin_path(x: Floats, y: Floats, buckets: int) -> tuple[Floats, Floats]:
    """For a curve that may turn back on itself: the extreme points of equal runs of rows.

    A NaN in `x` parts two lines, and is kept with the ends of both.
    """
    if len(x) <= 4 * buckets:
        return x, y
    size = -(-len(x) // buckets)
    offsets = np.arange(0, len(x), size)
    edges = np.flatnonzero(np.diff(np.isnan(x)))
    kept = [np.array([0, len(x) - 1]), edges, edges + 1]
    for values in (x, y):
        runs = np.pad(values, (0, -len(x) % size), mode="edge").reshape(-1, size)
        missing = np.isnan(runs)
        kept.append(offsets + np.where(missing, np.inf, runs).argmin(axis=1))
        kept.append(offsets + np.where(missing, -np.inf, runs).argmax(axis=1))
    rows = np.unique(np.concatenate(kept))
    return x[rows], y[rows]


def value_at(time_s: Floats, values: Floats, at_s: float) -> float:
    """The last value at or before a time, or NaN before the first."""
    row = int(np.searchsorted(time_s, at_s, side="right")) - 1
    return float(values[row]) if row >= 0 else np.nan
