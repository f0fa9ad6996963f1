"""The columns of the available power, and the words for a cell that has none."""

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns

LABELS = (
    columns.DISCHARGE_POWER,
    columns.DISCHARGE_POWER_STD,
    columns.CHARGE_POWER,
    columns.CHARGE_POWER_STD,
)


def why_no_power(cell: Cell, taps: int = 0) -> str:
    """Empty for a cell whose power can be told."""
    if cell.series > 1 or taps > 1:
        return "In a series pack the weakest cell sets it"
    return "" if cell.has_model and cell.circuit else "The cell has no circuit model"
