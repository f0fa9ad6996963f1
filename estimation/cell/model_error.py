"""The one definition of a model's error: its three sizes, and how they grow beyond the fit.

    σ² = rest² + (fraction × overpotential)² + (shift × the OCV's slope)²

The cell's `Noise` has the sizes that the fit measured, and its `Scope` says where they hold.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.scope import scope_of
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record

SPAN = 0.22
"""How much a lithium cell's OCV rises from empty to full, as a share of its highest voltage."""

Volts = TypeVar("Volts", float, Floats)


class Sizes(NamedTuple):
    rest_V: float
    fraction: float
    shift: float

    def variance(self, overpotential_V: Volts, slope_V: Volts) -> Volts:
        return self.rest_V**2 + (self.fraction * overpotential_V) ** 2 + (self.shift * slope_V) ** 2


error_variance = kernel(Sizes.variance)
"""For kernels, which cannot call a method."""


class Growth(Record):
    """What each kind of ignorance adds."""

    per_C: float = 0.14
    """Of every size, for each degree below those fitted."""
    warmer_share: float = 0.4
    """What a degree above them counts for."""
    without_temperature_C: float = 5.0
    """A missing temperature counts as this far beyond, unless the fit had none either."""
    unseen_current: float = 0.3
    """Of the drop that a current beyond those fitted makes across the whole resistance."""
    unseen_hysteresis: float = 0.01
    """Of the span, after a charge."""
    unseen_soc: float = 0.3
    """As a shift, for each unit of SOC beyond those fitted."""


class ModelError(Record):
    rest_V: float = 0.0
    fraction: float = 0.0
    shift: float = 0.0
    span_V: float = 0.0
    drop_V: float = 0.0
    """At 1C, settled."""
    coldest_C: float = 0.0
    warmest_C: float = 0.0
    lowest_C_rate: float = 0.0
    highest_C_rate: float = 0.0
    lowest_soc: float = 0.0
    highest_soc: float = 0.0
    saw_temperature: float = 0.0
    saw_charge: float = 0.0
    growth: Growth = Growth()


def stated_sizes(cell: Cell) -> Sizes:
    return Sizes(cell.noise.model_V, cell.noise.overpotential_fraction, cell.noise.soc_shift)


def model_error_of(cell: Cell, growth: Growth | None = None) -> ModelError:
    noise, scope = cell.noise, scope_of(cell)
    return ModelError(
        rest_V=noise.model_V,
        fraction=noise.overpotential_fraction,
        shift=noise.soc_shift,
        span_V=SPAN * cell.limits.voltage_max_V,
        drop_V=cell.capacity_Ah * cell.resistance_ohm(0.5, after_s=np.inf),
        coldest_C=scope.coldest_C,
        warmest_C=scope.warmest_C,
        lowest_C_rate=scope.lowest_C_rate,
        highest_C_rate=scope.highest_C_rate,
        lowest_soc=scope.lowest_soc,
        highest_soc=scope.highest_soc,
        saw_temperature=scope.saw_temperature,
        saw_charge=scope.saw_charge,
        growth=Growth() if growth is None else growth,
    )


@kernel
def _beyond(value: float, lowest: float, highest: float) -> float:
    return max(max(lowest - value, value - highest), 0.0)


@kernel
def sizes_at(
    error: ModelError, soc: float, temperature_C: float, c_rate: float, hysteresis: float
) -> Sizes:
    """`temperature_C` is NaN if there is none, and `c_rate` is the mean of about a minute."""
    growth = error.growth
    unseen_C = growth.without_temperature_C * error.saw_temperature
    if not math.isnan(temperature_C):
        warmer_C = growth.warmer_share * (temperature_C - error.warmest_C)
        unseen_C = max(max(error.coldest_C - temperature_C, warmer_C), 0.0)
    times2 = 1.0 + (growth.per_C * unseen_C) ** 2
    unseen_C_rate = _beyond(c_rate, error.lowest_C_rate, error.highest_C_rate)
    by_current_V = growth.unseen_current * error.drop_V * unseen_C_rate
    charged = (1.0 - error.saw_charge) * (1.0 + hysteresis) / 2.0
    by_hysteresis_V = growth.unseen_hysteresis * error.span_V * charged
    by_soc = growth.unseen_soc * _beyond(soc, error.lowest_soc, error.highest_soc)
    return Sizes(
        math.sqrt(times2 * error.rest_V**2 + by_current_V**2 + by_hysteresis_V**2),
        math.sqrt(times2) * error.fraction,
        math.sqrt(times2 * error.shift**2 + by_soc**2),
    )
