"""The step and the cycle that each row of a run is in, from its step records."""

from collections.abc import Iterable

import numpy as np
import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.db.store.records import StepRecord
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats, Ints

_Fields = tuple[int, int, int, float, float | None]
_FIELDS = ("number", "line", "cycle", "start_s", "end_s")


class StepMarks:
    """A row ends an interval, so the one at a step's start time is the last of the step before.

    A pause stays in its step. The rows after the last step has ended, as in the watch after a
    trip, are one more step, on line 0. Rows have cycles once a step has been counted in one: the
    protocol's text cannot tell, since a loop may never be reached, or come with a revision.
    """

    def __init__(self, records: Iterable[_Fields]) -> None:
        table = _without_forgotten(np.array(list(records), np.float64).reshape(-1, len(_FIELDS)))
        # The reading that a run starts with joins the first step that takes time.
        self._first = np.count_nonzero(table[1:, 3] == table[:1, 3])
        if len(table) and not np.isnan(end_s := table[-1, 4]):
            table = np.vstack([table, [table[-1, 0] + 1, 0, table[-1, 2], end_s, np.nan]])
        self._numbers, self._lines, passes, self._start_s, _ = table.T.copy()
        self._cycles = _cycle_counts(passes)
        self.has_cycles = bool(passes.any())

    @staticmethod
    def of(steps: Iterable[StepRecord]) -> "StepMarks":
        records = ((s.number, s.line, s.cycle, s.start_s, s.end_s) for s in steps)
        return StepMarks(sorted(records))

    @staticmethod
    def read(connection: sa.Connection, session: int) -> "StepMarks":
        table = schema.steps
        query = sa.select(*(table.c[name] for name in _FIELDS)).where(table.c.session_id == session)
        records = connection.execute(query.order_by(table.c.number)).all()
        return StepMarks(map(tuple, records))

    def step_at(self, time_s: float) -> int:
        """Its number, or 0 if the run has no steps."""
        return int(self._numbers[self._find(np.array([time_s]))[0]]) if len(self._numbers) else 0

    def columns(self, time_s: Floats) -> dict[str, Floats]:
        if not len(self._numbers):
            return {}
        steps = self._find(time_s)
        marks = {
            columns.STEP_COUNT: self._numbers[steps],
            columns.STEP_ID: self._lines[steps],
            columns.STEP_TIME: np.maximum(time_s - self._start_s[steps], 0).round(6),
        }
        if self.has_cycles:
            marks[columns.CYCLE_COUNT] = self._cycles[steps]
        return marks

    def _find(self, time_s: Floats) -> Ints:
        found: Ints = np.maximum(np.searchsorted(self._start_s, time_s, "left") - 1, self._first)
        return found


def _cycle_counts(passes: Floats) -> Floats:
    """From each step's pass of the outermost loop (0 outside any), or its count of `Next cycle`.

    The count never falls. It is 0 before the first loop, and then the pass. After that, each
    pass of another loop, and each stretch of steps between loops, takes the next number.
    """
    rise = np.diff(passes, prepend=0)
    counts: Floats = np.cumsum(np.where(rise < 0, 1, rise))
    return counts


def _without_forgotten(table: Floats) -> Floats:
    """A run that is killed may have recorded steps beyond the checkpoint that it resumes from."""
    follows = table[1:, 3] >= table[:-1, 4]
    return table if follows.all() else table[: np.argmin(follows) + 1]
