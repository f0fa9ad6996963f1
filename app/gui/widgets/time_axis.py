"""An axis in seconds whose ticks fall on round minutes, hours and days."""

import math
from collections.abc import Sequence

import pyqtgraph as pg

from cellbench.app.reports.wording import clock

TIME_LABEL = "Time / h:min:s"
_DAY_S = 86_400
_STEPS_S = (
    *(0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)),
    *(_DAY_S * days * 10**power for power in range(6) for days in (1, 2, 5)),
)
_PIXELS_A_TICK = 100


class TimeAxis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("bottom")

    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        least_s = (high - low) * _PIXELS_A_TICK / max(size, 1.0)
        return [(next((step for step in _STEPS_S if step >= least_s), least_s), 0)]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        if spacing >= _DAY_S:
            return [f"{value / _DAY_S:.0f} d" for value in values]
        decimals = max(0, -math.floor(math.log10(spacing)))
        return [clock(value, decimals) for value in values]
