"""Ties the model to the cell: the voltage that it has now, and how hard it answers a load.

A forecast is the present voltage plus `scale` times the model's change. So an error of the OCV
cancels, and the scale takes up age and whatever else the fit did not see.
"""

import math

from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record

HORIZON_S = 10.0
# The scale's σ grows by this much over the whole range of SOC, for each kelvin, and in a day.
_PER_SOC, _PER_K, _PER_DAY = 0.2, 0.01, 0.03
# What a step of 1C tells of the scale, as a σ. A smaller one tells less, and a larger no more.
_STEP_STD = 0.03
_SMALLEST_STEP_C_RATE = 0.05
# An answer this many times larger or smaller than expected counts as no more than that.
_WIDEST_CHANGE = 2.0


class Anchor(Record):
    prior_std: float = 0.0
    """Of the scale, for a cell that has shown nothing yet."""
    voltage_V: float = math.nan
    current_A: float = math.nan
    recent_V: float = 0.0
    recent_model_V: float = 0.0
    recent_A: float = 0.0
    """Each is the sum of the changes, which fade over the horizon."""
    scale: float = 1.0
    variance: float = math.inf
    scatter: float = 0.0
    """The mean square by which recent answers missed the scale, as a share."""
    soc: float = 0.0
    temperature_C: float = 0.0
    age_s: float = 0.0
    """Where the scale was last learnt, and how long ago."""


@kernel
def lose(anchor: Anchor) -> None:
    """For a row that does not follow from the last. The scale stands."""
    anchor.voltage_V = anchor.current_A = math.nan
    anchor.recent_V = anchor.recent_model_V = anchor.recent_A = 0.0


@kernel
def follow(
    anchor: Anchor, voltage_V: float, current_A: float, model_change_V: float, dt_s: float
) -> None:
    if math.isfinite(anchor.voltage_V):
        kept = math.exp(-dt_s / HORIZON_S)
        anchor.recent_V = kept * anchor.recent_V + voltage_V - anchor.voltage_V
        anchor.recent_A = kept * anchor.recent_A + current_A - anchor.current_A
        anchor.recent_model_V = kept * anchor.recent_model_V + model_change_V
    anchor.voltage_V, anchor.current_A = voltage_V, current_A


@kernel
def learn(
    anchor: Anchor, capacity_Ah: float, soc: float, temperature_C: float, dt_s: float
) -> None:
    """A Kalman filter for the scale's logarithm, which listens after a change of the current."""
    step = min(abs(anchor.recent_A) / capacity_Ah, 1.0)
    if step < _SMALLEST_STEP_C_RATE or dt_s == 0 or anchor.recent_model_V * anchor.recent_A <= 0:
        return
    ratio = anchor.recent_V / (anchor.scale * anchor.recent_model_V)
    miss = math.log(min(max(ratio, 1 / _WIDEST_CHANGE), _WIDEST_CHANGE))
    # The rows within a horizon share their errors, and so count as one.
    evidence = step**2 * min(dt_s / HORIZON_S, 1.0)
    variance = _variance(anchor, soc, temperature_C) + anchor.scatter * evidence
    gain = variance / (variance + _STEP_STD**2 / evidence)
    anchor.scale *= math.exp(gain * miss)
    anchor.variance = (1.0 - gain) * variance
    anchor.scatter += 0.5 * evidence * (miss**2 - anchor.scatter)
    anchor.soc, anchor.temperature_C, anchor.age_s = soc, temperature_C, 0.0


@kernel
def scale_std(anchor: Anchor, soc: float, temperature_C: float) -> float:
    """As a share of the scale."""
    return math.sqrt(_variance(anchor, soc, temperature_C) + anchor.scatter)


@kernel
def _variance(anchor: Anchor, soc: float, temperature_C: float) -> float:
    drift = (_PER_SOC * (soc - anchor.soc)) ** 2 + _PER_DAY**2 * anchor.age_s / 86400.0
    drift += (_PER_K * (temperature_C - anchor.temperature_C)) ** 2
    return min(anchor.variance + drift, anchor.prior_std**2)
