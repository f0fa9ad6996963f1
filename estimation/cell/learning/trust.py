"""How far a learned model can be trusted, and what it was measured on."""

import math

import numpy as np

from cellbench.estimation.cell.learning.curves import KNOTS, Curves
from cellbench.estimation.cell.learning.sweep import Sweep
from cellbench.estimation.cell.learning.tally import SLOW, VOLTS
from cellbench.estimation.cell.model_error import Sizes
from cellbench.estimation.cell.noise import Noise
from cellbench.estimation.cell.scope import Scope
from cellbench.estimation.core.arrays import Floats

# The least model_V (as a share of the voltage), overpotential_fraction and soc_shift. A cycle
# repeats far better than a model follows any other load.
_LEAST = np.array([0.0015, 0.25, 0.005])
# How many times that, for a model that no later sweep has tested.
UNTESTED, _ONE_BRANCH = 1.5, 2.5
_CORRELATION_S = 1200.0


def surprise(earlier: Curves, branch: Floats) -> float:
    """The error of earlier curves on a branch that they had not seen, over the least allowed."""
    modelled_V = earlier.voltage_V(branch)
    least = Sizes(*_LEAST * [np.median(earlier.ocv_V), 1.0, 1.0])
    variance = least.variance(modelled_V - earlier.ocv_V, np.gradient(earlier.ocv_V, KNOTS))
    squares = ((branch[VOLTS] - modelled_V) ** 2 + earlier.ohms.ripple_V**2) / variance
    seen = np.isfinite(squares)
    return math.sqrt(np.average(squares[seen], weights=np.gradient(KNOTS)[seen]))


def learned_noise(sensors: Noise, curves: Curves, surprised: float, both_ways: bool) -> Noise:
    times = math.hypot(1.0, surprised) if both_ways else max(_ONE_BRANCH, surprised)
    share, fraction, shift = (times * _LEAST).tolist()
    sizes = {
        "model_V": math.hypot(share * float(np.median(curves.ocv_V)), curves.ohms.ripple_V),
        "overpotential_fraction": fraction,
        "soc_shift": shift,
        "correlation_s": _CORRELATION_S,
    }
    return Noise(**{key: float(f"{size:.2g}") for key, size in (dict(sensors) | sizes).items()})


def learned_scope(sweeps: list[Sweep], capacity_Ah: float) -> Scope:
    """Its temperatures and currents. The rest is left at the defaults."""
    c_rates = [float(sweep.mean(0.3, 0.7)[SLOW]) / capacity_Ah for sweep in sweeps]
    return Scope(
        coldest_C=min(sweep.coldest_C for sweep in sweeps),
        warmest_C=max(sweep.warmest_C for sweep in sweeps),
        lowest_C_rate=min(c_rates),
        highest_C_rate=max(c_rates),
        saw_charge=float(any(sweep.charging for sweep in sweeps)),
    )
