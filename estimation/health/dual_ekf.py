"""The dual EKF: one filter for the SOC and one for the capacity."""

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.health.capacity_filter import UNKNOWN_CAPACITY_STD, CapacityFilter
from cellbench.estimation.health.ensemble.state import Design


class DualEkf(CapacityFilter):
    def __init__(self, cell: Cell, soc0: float | None = None) -> None:
        super().__init__(cell, soc0, Design([1.0], UNKNOWN_CAPACITY_STD, dual=True))
