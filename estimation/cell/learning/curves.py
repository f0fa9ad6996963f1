"""The OCV and the circuit that give a discharge's and a charge's voltage at each SOC."""

from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.circuit import Circuit, RcPair
from cellbench.estimation.cell.learning.resistances import Resistances
from cellbench.estimation.cell.learning.sweep import Sweep
from cellbench.estimation.cell.learning.tally import (
    AMPS,
    FAST,
    FAST_S,
    HYSTERESIS,
    HYSTERESIS_RATE,
    SLOW,
    SLOW_S,
    VOLTS,
)
from cellbench.estimation.cell.ocv import Ocv
from cellbench.estimation.core.arrays import Floats

_NEAR_END = np.array([0.0, 0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08])
KNOTS = np.round(np.concatenate([_NEAR_END, np.linspace(0.1, 0.9, 33), 1 - _NEAR_END[::-1]]), 3)
# Standard deviations, as shares of the voltage: of a cell's hysteresis, and of a branch.
_HYSTERESIS_STD, _BRANCH_STD = 0.003, 0.0005
# Of the instant and the slow resistance at one SOC, as shares of the usual instant one.
_OHM_STDS = (0.2, 0.5)
_LEAST_RISE = 0.0005


class Curves(NamedTuple):
    """Over `KNOTS`."""

    ocv_V: Floats
    instant_ohm: Floats
    slow_ohm: Floats
    hysteresis_V: Floats
    ohms: Resistances

    def voltage_V(self, branch: Floats) -> Floats:
        """What they give under a branch's currents."""
        quick_V = self.instant_ohm * branch[AMPS] + self.ohms.fast_ohm * branch[FAST]
        slow_V = self.slow_ohm * branch[SLOW] + self.hysteresis_V * branch[HYSTERESIS]
        total_V: Floats = self.ocv_V + quick_V + slow_V
        return total_V

    def open_circuit(self) -> Ocv:
        return Ocv(soc=tuple(KNOTS.tolist()), voltage_V=_rounded(self.ocv_V, 6))

    def circuit(self) -> Circuit:
        [fast_ohm] = _rounded(np.array([self.ohms.fast_ohm]))
        return Circuit(
            soc=tuple(KNOTS.tolist()),
            resistance_ohm=_rounded(self.instant_ohm),
            hysteresis_V=_rounded(self.hysteresis_V, 3),
            hysteresis_rate=HYSTERESIS_RATE,
            rc=(
                RcPair(resistance_ohm=fast_ohm, time_constant_s=FAST_S),
                RcPair(resistance_ohm=_rounded(self.slow_ohm), time_constant_s=SLOW_S),
            ),
        )


def branch_of(sweep: Sweep, top_soc: float, span: float) -> Floats:
    """[term, knot] of a sweep that covers `span` below `top_soc`, and NaN where it was not."""
    depth = (top_soc - KNOTS) / span
    branch = sweep.at(1 - depth if sweep.charging else depth)
    branch[:, np.abs(depth - 0.5) > 0.501] = np.nan
    return branch


def curves_through(discharge: Floats, charge: Floats, ohms: Resistances, full_V: float) -> Curves:
    """Either branch may be NaN in part or throughout. A top that neither reached is `full_V`."""
    size_V = float(np.nanmax([discharge[VOLTS], charge[VOLTS]]))
    instant_ohm, slow_ohm, hysteresis_V = _split_gap(charge - discharge, ohms, size_V)
    bare = Curves(np.zeros(len(KNOTS)), instant_ohm, slow_ohm, hysteresis_V, ohms)
    down_V, up_V = (branch[VOLTS] - bare.voltage_V(branch) for branch in (discharge, charge))
    ocv_V = (np.fmin(down_V, up_V) + np.fmax(down_V, up_V)) / 2
    if np.isnan(ocv_V[-1]):
        ocv_V[-1] = np.fmax(full_V, np.nanmax(ocv_V))
    ocv_V = _filled(ocv_V)
    rising_V = (np.maximum.accumulate(ocv_V) + np.minimum.accumulate(ocv_V[::-1])[::-1]) / 2
    # A level stretch would leave the SOC at a resting voltage undefined.
    return bare._replace(ocv_V=rising_V + _LEAST_RISE * size_V * (KNOTS - 0.5))


def _split_gap(gap: Floats, ohms: Resistances, size_V: float) -> list[Floats]:
    """The likeliest instant resistance, slow one and hysteresis. The gap is mostly the first just
    after a turn, the second under a lasting high current, and the third under a low one."""
    typical = np.array([[ohms.instant_ohm], [ohms.slow_ohm], [0.0]])
    if np.isnan(gap[VOLTS]).all():
        return list(typical.repeat(len(KNOTS), axis=1))
    stds = [*(share * ohms.instant_ohm for share in _OHM_STDS), _HYSTERESIS_STD * size_V]
    drivers = gap[[AMPS, SLOW, HYSTERESIS]]
    excess_V = gap[VOLTS] - ohms.fast_ohm * gap[FAST] - np.sum(typical * drivers, axis=0)
    pulls = np.square(stds)[:, None] * drivers
    variance = np.sum(pulls * drivers, axis=0) + (_BRANCH_STD * size_V) ** 2
    least = np.array([[ohms.instant_ohm / 2], [0.0], [0.0]])
    return [_filled(each) for each in np.maximum(typical + pulls * excess_V / variance, least)]


def _filled(values: Floats) -> Floats:
    known = np.isfinite(values)
    filled: Floats = np.interp(KNOTS, KNOTS[known], values[known])
    return filled


def _rounded(values: Floats, digits: int = 4) -> tuple[float, ...]:
    return tuple(float(f"{value:.{digits}g}") for value in values.tolist())
