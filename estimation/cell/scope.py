"""What a cell's model was measured on, and so what it does not know."""

import math
from typing import NamedTuple

from cellbench.estimation.cell.model import Cell

CALIBRATION_TABLE = "fit"
FINGERPRINT = "fingerprint"
_TYPED_STD = 0.025
"""Of a capacity that was typed over the measured one."""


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


def fingerprint(cell: Cell) -> float:
    """The settled drop at 1C over the OCV. It is the same for a pack, and not for other cells."""
    return cell.capacity_Ah * cell.resistance_ohm(0.5, after_s=math.inf) / cell.ocv(0.5)


def was_adapted(cell: Cell) -> bool:
    """Whether the capacity or the model has been edited since the fit, as in a borrowed file."""
    fitted = cell.calibration.get(CALIBRATION_TABLE, {}).get(FINGERPRINT)
    return fitted is not None and not math.isclose(fingerprint(cell), fitted, rel_tol=0.002)


def scope_of(cell: Cell) -> Scope:
    stored = cell.calibration.get(CALIBRATION_TABLE, {})
    scope = Scope(**{key: float(stored[key]) for key in Scope._fields if key in stored})
    return scope._replace(capacity_std=_TYPED_STD) if was_adapted(cell) else scope
