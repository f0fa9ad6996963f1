"""The monitor's stage for a pack with cell taps."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.pack import labels
from cellbench.estimation.pack.cell_states import CellStateFilters, CellStates
from cellbench.estimation.pack.deviations import from_middle
from cellbench.estimation.pack.weak_cells import WeakCell, WeakCellFinder


def wired_like(cell: Cell, samples: Samples) -> Cell:
    """One cell's file on the log of a string of such cells gets the count of its taps."""
    if cell.series > 1 or samples.cell_count < 2 or not len(samples):
        return cell
    middle_V, _ = from_middle(samples.cell_voltages_V[:1])
    describes_one = (
        middle_V[0] > 0.7 * cell.limits.voltage_min_V
        and cell.limits.voltage_max_V < 1.7 * middle_V[0]
    )
    return replace(cell, series=samples.cell_count) if describes_one else cell


class PackMonitor:
    """Without a cell, or with one that has no model, it still finds the weak cells."""

    def __init__(self, cell: Cell | None, taps: int) -> None:
        self._finder = WeakCellFinder(taps)
        self._filters = None
        if cell is not None and cell.has_model:
            # A file with no count was fitted to the whole string.
            series = cell.series if cell.series > 1 else taps
            self._filters = CellStateFilters(cell.as_pack(), series, taps)

    @property
    def weak_cells(self) -> list[WeakCell]:
        return self._finder.weak_cells

    @property
    def states(self) -> CellStates | None:
        return self._filters.states if self._filters else None

    def update(self, samples: Samples, pack: Mapping[str, Floats] | None = None) -> Findings:
        """`pack` has the whole pack's estimates for each row."""
        middle_V, deviation_V = from_middle(samples.cell_voltages_V)
        spread_V = np.fmax.reduce(deviation_V, axis=1) - np.fmin.reduce(deviation_V, axis=1)
        table = {labels.VOLTAGE_SPREAD: spread_V}
        if self._filters and pack is not None:
            taps_V = middle_V[:, None] + deviation_V
            spread = self._filters.update(samples, np.where(taps_V > 0, taps_V, np.nan), pack)
            names = (labels.LOWEST_SOC, labels.HIGHEST_SOC, labels.USABLE_CAPACITY)
            table.update(zip(names, spread, strict=True))
        return Findings(table, self._finder.update(samples))
