"""Made-up but typical cells. Nothing here comes from the estimators' models."""

from collections.abc import Callable
from typing import Any, NamedTuple

# A float for one cell, an array for a pack: the same formulas serve both.
PerCell = Any
Exp = Callable[[PerCell], PerCell]


class Chemistry(NamedTuple):
    ocv_V: Callable[[PerCell, Exp], PerCell]
    """Steep beyond empty and full, so that abuse shows in the voltage."""
    ohm_Ah: float
    """Resistance times capacity, which changes little with a cell's size."""
    hysteresis_V: float
    charge_efficiency: float
    warming_at_1C_K: float = 2.6
    """The steady rise that its instant resistance alone makes."""
    cooling_s: float = 450.0


def _nmc_V(soc: PerCell, exp: Exp) -> PerCell:
    knee = 0.45 * exp(-soc / 0.06) + 0.55 * exp(-soc / 0.014)
    stage = 0.02 * exp(-(((soc - 0.27) / 0.09) ** 2)) + 0.015 * exp(-(((soc - 0.8) / 0.07) ** 2))
    return 3.5 + 0.27 * soc + 0.41 * soc * soc + 0.02 * exp((soc - 1) / 0.03) + stage - knee


def _lfp_V(soc: PerCell, exp: Exp) -> PerCell:
    knee = 0.25 * exp(-soc / 0.07) + 0.5 * exp(-soc / 0.015)
    stage = 0.035 / (1 + exp((0.68 - soc) / 0.025))
    return 3.25 + 0.06 * soc + stage + 0.255 * exp((soc - 1) / 0.008) - knee


def _lead_acid_V(soc: PerCell, exp: Exp) -> PerCell:
    return 1.95 + 0.16 * soc + 0.02 * exp((soc - 1) / 0.015) - 0.2 * exp(-soc / 0.04)


def _agm_V(soc: PerCell, exp: Exp) -> PerCell:
    return 1.96 + 0.18 * soc - 0.22 * exp(-soc / 0.04)


def _nimh_V(soc: PerCell, exp: Exp) -> PerCell:
    knee = 0.08 * exp(-soc / 0.1) + 0.2 * exp(-soc / 0.02)
    return 1.25 + 0.07 * soc + 0.05 * exp((soc - 1) / 0.1) - knee


CHEMISTRIES = {
    "nmc": Chemistry(_nmc_V, 0.075, 0.004, 0.9995),
    "lfp": Chemistry(_lfp_V, 0.04, 0.012, 0.9995),
    "lead-acid": Chemistry(_lead_acid_V, 0.12, 0.008, 0.95),
    "agm": Chemistry(_agm_V, 0.06, 0.004, 1.0, 6.0, 5400.0),
    "nimh": Chemistry(_nimh_V, 0.05, 0.025, 1.0, 1.8, 800.0),
}
