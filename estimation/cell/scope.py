"""What a cell's model was measured on, and so what it does not know."""

from typing import NamedTuple

from cellbench.estimation.cell.model import Cell

CALIBRATION_TABLE = "fit"


class Scope(NamedTuple):
    """The keys of `[calibration.fit]`. The defaults are for a model that does not tell."""

    coldest_C: float = 15.0
    warmest_C: float = 35.0
    lowest_C_rate: float = -1.0
    highest_C_rate: float = 0.5
    """The signed currents, as means over a minute, seen throughout the middle of the SOC's range.
    One discharge at 1C has −1 for both: it cannot tell its resistance from its OCV."""
    lowest_soc: float = 0.0
    highest_soc: float = 1.0
    saw_temperature: float = 1.0
    """0 if the logs had none, so that 25 °C stands for whatever it was."""
    saw_pulses: float = 1.0
    """0 if no changing load showed how fast the resistances act."""
    saw_charge: float = 1.0
    """0 if no long charge showed the hysteresis."""
    capacity_std: float = 0.01
    """As a share: how far the capacity may be from what a slow test would give."""


def scope_of(cell: Cell) -> Scope:
    stored = cell.calibration.get(CALIBRATION_TABLE, {})
    return Scope(**{key: float(stored[key]) for key in Scope._fields if key in stored})
