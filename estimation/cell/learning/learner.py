"""A cell's capacity, OCV and resistance, learned from its own cycles as the rows come in."""

import math
from typing import NamedTuple

from cellbench.estimation.cell.learning import tally
from cellbench.estimation.cell.learning.knowledge import Context, Knowledge
from cellbench.estimation.cell.learning.sweep import leading_sweep
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Intervals


class Lesson(NamedTuple):
    row: int
    """The row of the block from which `cell` may be used."""
    cell: Cell
    soc: float
    """On that cell's axis, just before that row."""
    next_Ah: float
    """What the way from full to empty is expected to take next."""
    is_counted: bool
    """The capacity is a discharge's. Until there is one, a charge stands in."""


class CellLearner:
    """Causal, in bounded memory, and the same however the rows are split into blocks.

    `cell` is what the rows were measured at, so give a pack `as_pack()`. Its capacity and limits
    are used, and its model is not.
    """

    def __init__(self, cell: Cell) -> None:
        self._sheet, self._tally = cell, tally.new_tally(cell)
        # A sweep that pauses and goes on is judged anew, against what was known before it.
        self._before = self._known = Knowledge()

    @property
    def objection(self) -> str:
        """A sentence on why the latest long sweep that taught nothing did not, if there is one."""
        return self._known.objection

    def update(self, samples: Samples, intervals: Intervals) -> list[Lesson]:
        rows = tally.Rows(
            samples.voltage_V,
            samples.current_A,
            samples.temperature_or_ambient_C,
            intervals.dt_s,
            intervals.gap,
            intervals.temperature_C,
            intervals.mean_A,
        )
        lessons: list[Lesson] = []
        row = 0
        while True:
            row, why = tally.tally_rows(*self._tally, rows, row)
            if why == tally.BLOCK_END:
                return lessons
            lessons += self._judge(row)
            if why == tally.TURN:
                self._before = self._known
                tally.turn(self._tally)
            elif why == tally.GAP:
                self._before = self._known = self._known.after_gap()
                tally.forget(self._tally)

    def finish(self) -> list[Lesson]:
        """What the last sweep teaches, for a log that ends without a rest."""
        return self._judge(0)

    def _judge(self, row: int) -> list[Lesson]:
        state, sides, _ = self._tally
        if state.leading == tally.NEITHER:
            return []
        side = sides[state.leading]
        if side.judged_Ah == side.furthest_Ah:
            return []
        side.judged_Ah = side.furthest_Ah
        sweep, context = leading_sweep(self._tally), self._context()
        self._known = self._before.after(sweep, context) if sweep else self._before.after_gap()
        if sweep is None or math.isnan(self._known.end_soc):
            return []
        cell = self._known.cell(context)
        back = (side.furthest_Ah - side.moved_Ah) / cell.capacity_Ah
        soc = float(self._known.end_soc + (-back if sweep.charging else back))
        return [Lesson(row, cell, soc, self._known.next_Ah, self._known.gauge.best is not None)]

    def _context(self) -> Context:
        state, sheet = self._tally.state, self._sheet
        stepped = state.step_A2 > 0
        step_ohm = state.step_VA / state.step_A2 if stepped else sheet.resistance_ohm(0.5)
        cycles = state.throughput_Ah / (2 * sheet.capacity_Ah)
        return Context(sheet, float(step_ohm), float(cycles), bool(state.saw_temperature))
