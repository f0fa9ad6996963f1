"""A cell as one lump that stores heat and loses it to the air: `[calibration.thermal]`."""

import math
from dataclasses import dataclass, fields

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError, suggest

CALIBRATION_TABLE = "thermal"
RANGES = {"heat_capacity_J_per_K_Wh": (0.5, 200.0), "cooling_s": (20.0, 200_000.0)}

_NICKEL = ("nimh", "ni-mh", "nicd", "ni-cd", "nickel metal", "nickel-metal")
_AQUEOUS = ("lead", "agm", "vrla", *_NICKEL)
_LITHIUM_J_PER_K_WH, _AQUEOUS_J_PER_K_WH = 4.0, 20.0
# An 18650 in gently moving air. The time grows with volume over surface.
_SMALL_WH, _SMALL_COOLING_S = 12.0, 600.0


@dataclass(frozen=True)
class Thermal:
    """Both figures are the same for a cell and for a pack of cells mounted like it."""

    heat_capacity_J_per_K_Wh: float
    """Per Wh of `size_Wh`."""
    cooling_s: float
    """In this time the cell loses 63 % of its lead over the air."""

    def heat_capacity_J_per_K(self, cell: Cell) -> float:
        return self.heat_capacity_J_per_K_Wh * size_Wh(cell)


def size_Wh(cell: Cell) -> float:
    """The capacity times the highest voltage."""
    return cell.capacity_Ah * cell.limits.voltage_max_V


def is_aqueous(cell: Cell) -> bool:
    """Such a cell is heavy, and once full it turns its charging current into heat."""
    return any(word in cell.chemistry.lower() for word in _AQUEOUS)


def is_nickel(cell: Cell) -> bool:
    """NiMH or NiCd, which is only full after it has been overcharged."""
    return any(word in cell.chemistry.lower() for word in _NICKEL)


def generic_thermal(cell: Cell) -> Thermal:
    """A stand-in that is typical of the cell's kind and size."""
    return Thermal(
        _AQUEOUS_J_PER_K_WH if is_aqueous(cell) else _LITHIUM_J_PER_K_WH,
        _SMALL_COOLING_S * math.cbrt(max(size_Wh(cell) / _SMALL_WH, 1.0)),
    )


def calibrated_thermal(cell: Cell) -> Thermal | None:
    table = cell.calibration.get(CALIBRATION_TABLE)
    if not table:
        return None
    names = [field.name for field in fields(Thermal)]
    where = f"[calibration.{CALIBRATION_TABLE}] of the cell '{cell.name}'"
    for name, value in table.items():
        if name not in names:
            raise InputError(f"{where} has the unknown key '{name}'. {suggest(name, names)}")
        low, high = RANGES[name]
        if not low <= value <= high:
            raise InputError(f"'{name}' in {where} must be {low:g} to {high:g}, but is {value:g}.")
    for name in names:
        if name not in table:
            raise InputError(f"{where} lacks the key '{name}'.")
    return Thermal(**table)
