"""What is known about a log beside its rows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cellbench.estimation.cell.model import Cell

_FULL_SOC = 0.98


@dataclass(frozen=True)
class Known:
    """NaN is what is not known, which for another cycler's file is everything."""

    rated_Ah: float = math.nan
    mass_g: float = math.nan
    voltage_min_V: float = math.nan
    voltage_max_V: float = math.nan
    full_V: float = math.nan
    """A cell that rests at this voltage is full."""
    is_run: bool = False
    """Its cycle numbers are a protocol's, and hold even if there is only one so far."""
    ongoing: bool = False
    is_pack: bool = False
    """It has cells in series."""

    @property
    def window_V(self) -> float:
        return self.voltage_max_V - self.voltage_min_V

    @staticmethod
    def of_run(cell: Cell | None, ongoing: bool) -> Known:
        if cell is None:
            return Known(is_run=True, ongoing=ongoing)
        pack = cell.as_pack()
        return Known(
            pack.rated_Ah,
            pack.mass_g or math.nan,
            pack.limits.voltage_min_V,
            pack.limits.voltage_max_V,
            pack.ocv(_FULL_SOC),
            is_run=True,
            ongoing=ongoing,
            is_pack=cell.series > 1,
        )


UNKNOWN = Known()
