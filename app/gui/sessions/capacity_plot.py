"""Voltage against capacity, with a colour for each cycle or step."""

import math
from collections.abc import Sequence

from cellbench.app.gui.widgets.plot import Plot
from cellbench.app.services.session_tables import CapacityCurve, specific

_X_LABEL = "Capacity / {} (dashed: charge)"


class CapacityPlot(Plot):
    """Discharges are solid lines, and charges dashed."""

    def __init__(self) -> None:
        super().__init__(_X_LABEL.format("Ah"), "Voltage / V")
        self.setAccessibleName("Plot of voltage against capacity")
        self.legend.wraps = True

    def show_curves(self, curves: Sequence[CapacityCurve], mass_g: float) -> None:
        by_mass = math.isfinite(mass_g)
        self.clear()
        self.set_labels(_X_LABEL.format("mAh/g" if by_mass else "Ah"), "Voltage / V")
        owners = list(dict.fromkeys(curve.name for curve in curves))
        for curve in curves:
            # The legend has room for one entry a cycle, and for the word before its number once.
            place = owners.index(curve.name)
            name = curve.name.partition(" ")[2] if place else curve.name
            first = name not in self.series
            self.line(
                name if first else f"{name}, charge",
                specific(curve.capacity_Ah, mass_g) if by_mass else curve.capacity_Ah,
                curve.voltage_V,
                place,
                "solid" if curve.is_discharge else "dashed",
                listed=first,
            )
