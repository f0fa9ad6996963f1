"""A table over time that may grow for weeks in bounded memory."""

import math
from collections.abc import Mapping

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.columns import TIME
from cellbench.estimation.core.decimation import bucket_extremes, bucket_times

MOST_ROWS = 200_000
MOST_VALUES = 8_000_000
_FEWEST_ROWS = 1024


class History:
    """The latest rows as they came; older ones as the least and greatest value of each span.

    Arrays that it has handed out never change, so a job may read them while rows are added.
    """

    def __init__(self, most_rows: int = MOST_ROWS) -> None:
        self.summarised_until_s = -math.inf
        self._most_rows = most_rows
        self._rows = 0
        self._columns: dict[str, Floats] = {TIME: np.empty(0)}

    def __len__(self) -> int:
        return self._rows

    def __contains__(self, label: str) -> bool:
        return label in self._columns

    def __getitem__(self, label: str) -> Floats:
        return self._columns[label][: self._rows]

    @property
    def labels(self) -> list[str]:
        return list(self._columns)

    def append(self, table: Mapping[str, Floats], is_summary: bool = False) -> None:
        """Adds later rows. A column that they lack, or that is new, is NaN elsewhere."""
        added = len(table.get(TIME, ()))
        if not added:
            return
        rows, room = self._rows + added, len(self._columns[TIME])
        for label in table:
            if label not in self._columns:
                self._columns[label] = np.full(room, np.nan)
        if rows > room:
            spare = np.full(added + min(rows, self._limit() // 4), np.nan)
            self._columns = {label: np.append(self[label], spare) for label in self._columns}
        for label, values in table.items():
            self._columns[label][self._rows : rows] = values
        self._rows = rows
        if is_summary:
            self.summarised_until_s = float(table[TIME][-1])
        if rows > self._limit():
            self._summarise()

    def _limit(self) -> int:
        return min(self._most_rows, max(MOST_VALUES // len(self._columns), _FEWEST_ROWS))

    def _summarise(self) -> None:
        old = self._rows - self._limit() // 4
        time_s = self[TIME][:old]
        # Spans of 2**n seconds nest, so summarising again never moves a peak out of its span.
        span_s = 2.0 ** math.ceil(math.log2(max(np.ptp(time_s), 1e-6) / (self._limit() // 8)))
        starts = np.flatnonzero(np.diff(np.floor(time_s / span_s), prepend=-np.inf))
        self._columns = {
            label: np.append(
                bucket_times(time_s, starts)
                if label == TIME
                else bucket_extremes(self[label][:old], starts),
                self[label][old:],
            )
            for label in self._columns
        }
        self._rows = len(self._columns[TIME])
        self.summarised_until_s = max(self.summarised_until_s, float(time_s[-1]))
