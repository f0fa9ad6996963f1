"""The capacity of a cell without a model, from what its own cycles have taught."""

import math

from cellbench.estimation.cell.learning.learner import CellLearner
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.scope import scope_of
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health.counted_capacity import Counts
from cellbench.estimation.logs.timeline import Intervals


class LearnedCounts:
    """The limits alone show an end only if the protocol runs right up to them, so the learner's
    capacities take the place of the counter's as soon as there is one."""

    def __init__(self, cell: Cell) -> None:
        self._sheet_Ah, self._learner = cell.capacity_Ah, CellLearner(cell)
        self._soh = self._std = math.nan
        self._number = 0

    def replace(self, counts: Counts, samples: Samples, intervals: Intervals) -> None:
        self._write(counts, 0)
        for lesson in self._learner.update(samples, intervals):
            if lesson.is_counted:
                self._soh = lesson.cell.capacity_Ah / self._sheet_Ah
                self._std = self._soh * scope_of(lesson.cell).capacity_std
                # Downwards, so that no number is one that the counter has used.
                self._number -= 1
                self._write(counts, lesson.row)

    def _write(self, counts: Counts, first: int) -> None:
        if not math.isnan(self._soh):
            counts.soh[first:], counts.soh_std[first:] = self._soh, self._std
            counts.sure[first:], counts.number[first:] = True, self._number
