"""The resistances in the middle of the SOC's range."""

from typing import NamedTuple

import numpy as np

from cellbench.estimation.cell.learning.sweep import Sweep
from cellbench.estimation.cell.learning.tally import AMPS, FAST, MOVED, ONE, SLOW, VOLTS
from cellbench.estimation.core.arrays import Floats

# A typical cell's instant, fast and slow resistance, over what a step of the current shows.
_TYPICAL = np.array([0.9, 0.25, 0.45])
_MIDDLE = (0.1, 0.8)
# The typical cell counts for as much as a ripple of this share of the current.
_TYPICAL_RIPPLE = 0.03
_PULSED_RIPPLE = 0.15
# A typical cell's hysteresis parts the branches as far as this C-rate does.
_HYSTERESIS_C_RATE = 0.12


class Resistances(NamedTuple):
    instant_ohm: float
    fast_ohm: float
    slow_ohm: float
    steady_ohm: float
    """Under a lasting current, from the gap between a charge and a discharge if both are known."""
    pulsed: bool
    """A changing load showed how fast they act."""
    ripple_V: float
    """What they leave unexplained of that load's effect, as an RMS."""

    def rest_V(self, terms: Floats) -> Floats:
        """The voltage without their drop."""
        drop_V = self.instant_ohm * terms[AMPS] + self.fast_ohm * terms[FAST]
        lasting_ohm = max(self.steady_ohm - self.instant_ohm - self.fast_ohm, 0.0)
        voltage_V: Floats = terms[VOLTS] - drop_V - lasting_ohm * terms[SLOW]
        return voltage_V


def resistances(step_ohm: float, discharge: Sweep | None, charge: Sweep | None) -> Resistances:
    """From one sweep, or two that share their full end."""
    gap_ohm = _gap_ohm(discharge, charge) if discharge and charge else None
    typical = _TYPICAL * min(step_ohm, (gap_ohm or np.inf) / _TYPICAL.sum())
    sweep = discharge or charge
    assert sweep is not None
    ripple, size_A = _ripple(sweep), abs(sweep.mean(*_MIDDLE)[AMPS])
    pulsed = bool(ripple[1, 1] > (_PULSED_RIPPLE * size_A) ** 2)
    found = typical
    if pulsed:
        pull = (_TYPICAL_RIPPLE * size_A) ** 2
        found = np.linalg.solve(ripple[1:, 1:] + pull * np.eye(3), ripple[0, 1:] + pull * typical)
        found = np.maximum(found, 0.1 * typical)
    misfit = np.concatenate([[1.0], -found])
    ripple_V = float(np.sqrt(max(misfit @ ripple @ misfit, 0.0)))
    instant, fast, slow = found.tolist()
    return Resistances(instant, fast, slow, gap_ohm or instant + fast + slow, pulsed, ripple_V)


def _gap_ohm(discharge: Sweep, charge: Sweep) -> float | None:
    depths_Ah = np.linspace(0.15, 0.6, 19) * discharge.moved_Ah
    depths_Ah = depths_Ah[depths_Ah < 0.85 * charge.moved_Ah]
    if not len(depths_Ah):
        return None
    gap = charge.at(1 - depths_Ah / charge.moved_Ah) - discharge.at(depths_Ah / discharge.moved_Ah)
    apart_A = (gap[AMPS] + gap[SLOW]) / 2 + _HYSTERESIS_C_RATE * discharge.moved_Ah
    ohm = float(np.median(gap[VOLTS] / apart_A))
    return ohm if 0 < ohm < np.inf else None


def _ripple(sweep: Sweep) -> Floats:
    """The covariance of the voltage and the three currents within a bin, less their trend."""
    moments = sweep.moments
    shares = moments[:, ONE, MOVED] / moments[:, ONE, ONE] / sweep.moved_Ah
    moments = moments[(shares > _MIDDLE[0]) & (shares < _MIDDLE[1])]
    moments = moments + np.triu(moments, 1).transpose(0, 2, 1)
    # Four bins at a time, so that even sparse rows vary within them.
    pooled = moments[: len(moments) // 4 * 4].reshape(-1, 4, *moments.shape[1:]).sum(axis=1)
    if not len(pooled):
        return np.zeros((4, 4))
    weight_Ah = pooled[:, ONE, ONE].sum()
    for term in (ONE, MOVED):
        along = pooled[:, term]
        pooled = pooled - along[:, :, None] * along[:, None, :] / along[:, term, None, None]
    terms = [VOLTS, AMPS, FAST, SLOW]
    covariance: Floats = pooled.sum(axis=0)[np.ix_(terms, terms)] / weight_Ah
    return covariance
