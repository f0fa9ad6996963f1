"""What the default estimator takes to be uncertain, and by how much for a given cell.

The cell's `Noise` holds the sizes that the fit measured. The factors on them, here and in the
other modules, are the same for every cell.
"""

from typing import NamedTuple

from cellbench.estimation.cell.model import Cell

# A hypothesis's state. The circuit's own states follow from the current, and are shared.
(
    SOC,
    OFFSET,  # of the current sensor, as a C-rate
    GAIN,  # the count's relative error, from the sensor or the capacity
    CHARGE_GAIN,  # its further error while charging, from the coulombic efficiency
    PAST_CURRENT,  # the C-rate that the RC pairs held when the log began
    PAST_HYSTERESIS,
    # The model's errors, each in units of its own size.
    BRIEF_ERROR,
    LASTING_ERROR,
    SHIFT_ERROR,  # of the curves along the SOC axis
    FAST_RESISTANCE_ERROR,
    SLOW_RESISTANCE_ERROR,
    STATES,
) = range(12)


class Assumptions(NamedTuple):
    """Sizes are standard deviations."""

    capacity_Ah: float
    noise_V: float
    noise_C_rate: float
    model_V: float
    soc_shift: float
    overpotential_fraction: float
    span_V: float
    """About how much the OCV of a lithium cell of this voltage rises from empty to full."""
    coldest_C: float
    warmest_C: float
    """The range in which the resistances were measured."""


def assumptions_for(cell: Cell) -> Assumptions:
    noise, fitted = cell.noise, cell.calibration.get("fit", {})
    return Assumptions(
        capacity_Ah=float(cell.capacity_Ah),
        noise_V=noise.voltage_V,
        noise_C_rate=noise.current_A / cell.capacity_Ah,
        model_V=noise.model_V,
        soc_shift=noise.soc_shift,
        overpotential_fraction=noise.overpotential_fraction,
        span_V=0.22 * cell.limits.voltage_max_V,
        coldest_C=float(fitted.get("coldest_C", 15.0)),
        warmest_C=float(fitted.get("warmest_C", 35.0)),
    )
