"""The fault monitor's thresholds, which a cell file keeps under `[calibration.faults]`."""

import math
from dataclasses import dataclass, fields

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError, suggest

CALIBRATION_TABLE = "faults"
_USEFUL_UP_TO = 4.0


@dataclass(frozen=True)
class Thresholds:
    """The defaults are for a cell that was never calibrated."""

    sudden_change: float = 40.0
    """Twice the log likelihood ratio that a sudden fault must reach."""
    charge_balance: float = 16.0
    """The same for a slow one."""
    static_chi_squared: float = 10.0
    """This and the next two multiply the threshold that would hold for Gaussian noise."""
    windowed_chi_squared: float = 10.0
    cusum: float = 10.0


def thresholds_of(cell: Cell) -> Thresholds:
    table = cell.calibration.get(CALIBRATION_TABLE, {})
    names = [field.name for field in fields(Thresholds)]
    where = f"[calibration.{CALIBRATION_TABLE}] of the cell '{cell.name}'"
    for name, value in table.items():
        if name not in names:
            raise InputError(f"{where} has the unknown key '{name}'. {suggest(name, names)}")
        if not 0 < value < math.inf:
            raise InputError(f"'{name}' in {where} must be above 0, but is {value:g}.")
    return Thresholds(**table)


def threshold_warnings(thresholds: Thresholds) -> list[str]:
    """Says where calibration has left a detector of little use."""
    usual = Thresholds()
    return [
        f"The {name.replace('_', ' ')} threshold is {factor:.0f} times the usual one, so that "
        "detector finds only gross faults. Either a log has a fault, or the model fits it poorly."
        for name in ("sudden_change", "charge_balance")
        if (factor := getattr(thresholds, name) / getattr(usual, name)) > _USEFUL_UP_TO
    ]
