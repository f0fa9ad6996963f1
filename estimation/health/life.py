"""Cycles until the capacity falls to a chosen end of life, from like cells or the cell alone."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.health.lifetime.alone import FEWEST_CYCLES, forecast_alone
from cellbench.estimation.health.lifetime.curve import Fade
from cellbench.estimation.health.lifetime.knee import find_knee
from cellbench.estimation.health.lifetime.like import Basis, LikeCells
from cellbench.estimation.health.lifetime.outlook import Z_90, Outlook

NEEDS = f"like discharges over {FEWEST_CYCLES} cycles, or finished cells like it"
"""What a forecast needs."""
MEASURED = "its measured life"
"""What the figures rest on once the life is over."""


@dataclass(frozen=True, eq=False)
class LifeForecast:
    end_of_life_Ah: float
    cycles_left: float
    """The median, from the last capacity on. Infinite if no end is in sight, 0 if it is past."""
    cycles_left_low: float
    cycles_left_high: float
    """With `cycles_left_low`, a 90 % interval."""
    cycle: Floats
    capacity_Ah: Floats
    """The forecast at each `cycle`."""
    capacity_low_Ah: Floats
    capacity_high_Ah: Floats
    """The same, if life ends at either end of the interval."""
    counted_from: float
    """The cycle of the last capacity, or that in which life ended. NaN if before the first."""
    knee_cycle: float = math.nan
    basis: Basis = field(default_factory=Basis)
    doubts_last: bool = False
    """The last capacity is so far off the curve that only the low end goes by it."""

    @property
    def life_cycles(self) -> float:
        return self.counted_from + self.cycles_left

    @property
    def life_low(self) -> float:
        return self.counted_from + self.cycles_left_low

    @property
    def life_high(self) -> float:
        return self.counted_from + self.cycles_left_high

    @property
    def capacity_std_Ah(self) -> Floats:
        """Of a normal distribution with a band as wide."""
        return (self.capacity_high_Ah - self.capacity_low_Ah) / (2 * Z_90)

    @property
    def rests_on(self) -> str:
        """Such as '12 finished cells'."""
        doubt = "; only the low end goes by its last capacity, which is far off the curve"
        return self._grounds + doubt * self.doubts_last

    @property
    def _grounds(self) -> str:
        basis = self.basis
        if not self.cycles_left:
            return MEASURED
        if not basis.finished:
            unlike = f", as it is unlike the {_finished(basis.unlike)}" if basis.unlike else ""
            return f"its own fade alone{unlike}{', as no like cell has finished' * basis.is_first}"
        text = _finished(basis.finished)
        if basis.unfinished:
            text += f" and {basis.unfinished:,} unfinished"
        if basis.by_early_feature:
            text += ", with the early change of the voltage curve"
        return f"{text}, which it resembles only roughly" if basis.is_loose else text


def forecast_life(fade: Fade, like: LikeCells | None = None) -> LifeForecast | None:
    """None if there is too little to go by."""
    if not (len(fade) and fade.end_of_life_Ah > 0):
        return None
    end_Ah, knee = fade.end_of_life_Ah, find_knee(fade)
    if fade.ends_in_a_cliff:
        before = replace(fade, cycle=fade.cycle[:-1], measured_Ah=fade.measured_Ah[:-1])
        if (life := forecast_life(before, like)) and life.life_cycles > fade.age:
            low = min(life.cycles_left_low, fade.life - life.counted_from)
            return replace(life, cycles_left_low=low, doubts_last=True)
    if fade.has_ended:
        now_Ah = fade.capacity_Ah[-1:]
        return LifeForecast(
            end_Ah, 0.0, 0.0, 0.0, fade.cycle[-1:], now_Ah, now_Ah, now_Ah, fade.life, knee
        )
    outlook, basis = like.forecast(fade) if like else (None, Basis())
    if (outlook := outlook or forecast_alone(fade)) is None:
        return None
    reach = 2 * outlook.median if math.isfinite(outlook.median) else outlook.low
    ahead = np.linspace(0, reach, 201)
    median_Ah, low_Ah, high_Ah = (
        _capacities(fade, outlook, ahead / left)
        for left in (outlook.median, outlook.low, outlook.high)
    )
    left = outlook.median, outlook.low, outlook.high
    curves = fade.age + ahead, median_Ah, low_Ah, high_Ah
    return LifeForecast(end_Ah, *left, *curves, fade.age, knee, basis)


def _capacities(fade: Fade, outlook: Outlook, shares: Floats) -> Floats:
    """At those shares of the cycles left. Past the end they go straight on."""
    known = np.linspace(0, 1, len(outlook.remainder))
    headroom = np.interp(shares, known, outlook.remainder)
    beyond = np.interp(0.9, known, outlook.remainder) * 10 * np.maximum(shares - 1, 0)
    headroom -= beyond
    capacities_Ah: Floats = fade.end_of_life_Ah * np.maximum(1 + fade.headroom[-1] * headroom, 0)
    return capacities_Ah


def _finished(count: int) -> str:
    return f"{count:,} finished cell{'' if count == 1 else 's'}"
