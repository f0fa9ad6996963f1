"""A long session at any zoom, from the lowest and highest value of each bucket of rows."""

from collections.abc import Callable
from itertools import repeat
from typing import Any

import numpy as np
import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.db.store.sample_rows import main_channels, nullable
from cellbench.estimation.core.arrays import Floats, Ints
from cellbench.estimation.core.samples import Samples

BUCKET_ROWS = 64
# About as many as can be read between two frames of a pan.
_MAX_RAW_ROWS = 10_000


def envelope(channels: Floats) -> Floats:
    """Each channel's lowest and highest value in each bucket, as rows low, high, low, high…"""
    return _extremes(channels, channels, np.arange(0, channels.shape[1], BUCKET_ROWS))


def _extremes(lows: Floats, highs: Floats, starts: Ints) -> Floats:
    bounds = np.empty((2 * len(lows), len(starts)))
    bounds[0::2] = np.fmin.reduceat(lows, starts, axis=1)
    bounds[1::2] = np.fmax.reduceat(highs, starts, axis=1)
    return bounds


def envelope_rows(session: int, first_bucket: int, channels: Floats) -> list[tuple[Any, ...]]:
    bounds = envelope(channels)
    buckets = range(first_bucket, first_bucket + bounds.shape[1])
    return list(zip(repeat(session), buckets, *map(nullable, bounds)))


def read_envelope(connection: sa.Connection, session: int) -> Floats:
    table = schema.envelopes
    bounds = list(table.c)[2:]
    query = sa.select(*bounds).where(table.c.session_id == session).order_by(table.c.bucket)
    parts = [
        np.array(list(zip(*rows, strict=True)), dtype=np.float64)
        for rows in connection.execute(query).partitions(20_000)
    ]
    return np.concatenate([np.empty((len(bounds), 0)), *parts], axis=1)


class Overview:
    """Time, voltage, current and temperature of the rows that a session had when it was made."""

    def __init__(
        self, whole_buckets: Floats, row_count: int, read: Callable[[int, int], Samples]
    ) -> None:
        tail = read(whole_buckets.shape[1] * BUCKET_ROWS, row_count)
        self._bounds = np.concatenate([whole_buckets, envelope(main_channels(tail))], axis=1)
        self._read = read
        self.row_count = row_count

    @property
    def span_s(self) -> tuple[float, float]:
        return (self._bounds[0, 0], self._bounds[1, -1]) if self.row_count else (0.0, 0.0)

    def rows_between(self, start_s: float, end_s: float) -> tuple[int, int]:
        """Start and stop of rows that cover those times, with up to two buckets to spare."""
        first = max(int(np.searchsorted(self._bounds[1], start_s)) - 1, 0)
        last = int(np.searchsorted(self._bounds[0], end_s, side="right")) + 1
        return first * BUCKET_ROWS, min(last * BUCKET_ROWS, self.row_count)

    def window(self, start_s: float, end_s: float, points: int = 4000) -> Samples:
        """What to draw: the rows themselves where they are few, else about `points` extremes."""
        start, stop = self.rows_between(start_s, end_s)
        if stop - start <= max(points, _MAX_RAW_ROWS):
            return self._read(start, stop)
        bounds = self._bounds[:, start // BUCKET_ROWS : -(-stop // BUCKET_ROWS)]
        group = -(-2 * bounds.shape[1] // points)
        merged = _extremes(bounds[0::2], bounds[1::2], np.arange(0, bounds.shape[1], group))
        time_s, voltage_V, current_A, temperature_C = (
            merged[low : low + 2].T.ravel() for low in range(0, len(merged), 2)
        )
        return Samples(time_s, voltage_V, current_A, temperature_C)
