"""Capacity by expectation-maximisation, which Ahmed's thesis sketches.

    x[k] = x[k−1] + G·U[k] + v[k]              U is the charge moved and G = 1 / capacity
    z[k] = OCV(x[k]) + b·overpotential[k] + w[k]

The E-step smooths the SOC x and the resistance scale b. The M-step renews G and the size of w.
"""

import math
from dataclasses import dataclass

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.model_error import stated_sizes
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Timeline

# Rows are averaged into blocks of this much SOC. The model's error lasts many of them.
_BLOCK_SOC = 0.02
_ERROR_BLOCKS = 15
_FEWEST_BLOCKS, _MOST_BLOCKS = 5, 500
_COUNTING_STD = 0.002
_RESISTANCE_STD = 0.2
_MOST_ITERATIONS = 60
_CHORD_SOC = 0.02


@dataclass(frozen=True)
class EmCapacity:
    capacity_Ah: float
    capacity_std_Ah: float
    iterations: int
    converged: bool
    soc_span: float = math.nan
    """The share of that capacity which the log covers."""


def maximise(charge_Ah: Floats, soc: Floats) -> float:
    """The M-step, G = Σ U·Δx / Σ U², from the charge count and the smoothed SOC."""
    moved_Ah = np.diff(charge_Ah)
    return float(moved_Ah @ np.diff(soc) / (moved_Ah @ moved_Ah))


def em_capacity(cell: Cell, samples: Samples) -> EmCapacity:
    """The likeliest capacity over a log without gaps, in hindsight."""
    blocks = _Blocks(cell, samples)
    gain, misfit = 1 / cell.capacity_Ah, 1.0
    soc = blocks.first_guess()
    iterations, converged = 0, False
    while not converged and iterations < _MOST_ITERATIONS:
        iterations += 1
        smoother = _Smoother(blocks, soc, gain, misfit)
        # About one linearisation, an EM step is affine in G and shrinks its error by `rate`.
        # That is close to 1, so go straight to the limit of the steps (Aitken).
        once = maximise(blocks.charge_Ah, smoother.soc(gain))
        rate = maximise(blocks.charge_Ah, smoother.soc(gain + 1)) - once
        change = (once - gain) / (1 - rate)
        # Half steps, because the OCV bends.
        gain += float(np.clip(change / 2, -0.2 * gain, 0.2 * gain))
        soc = (soc + smoother.soc(gain)) / 2
        misfit = max(misfit * smoother.misfit(gain), 1.0)
        converged = abs(change) < 1e-4 * gain and iterations > 5
    # The share 1 − rate is the information that the hidden SOC does not take away.
    moved_Ah = np.diff(blocks.charge_Ah)
    gain_std = _COUNTING_STD / math.sqrt(moved_Ah @ moved_Ah * (1 - rate))
    share = math.hypot(gain_std / gain, cell.noise.soc_shift / np.ptp(soc))
    span = gain * float(np.ptp(blocks.row_Ah))
    return EmCapacity(1 / gain, share / gain, iterations, converged, span)


class _Blocks:
    def __init__(self, cell: Cell, samples: Samples) -> None:
        self._cell, self._samples = cell, samples
        intervals = Timeline(cell.capacity_Ah).advance(samples)
        if intervals.gap.any():
            raise InputError("EM needs a log without gaps: nothing is known of the charge in one.")
        moved_Ah = intervals.mean_A * intervals.dt_s / 3600
        moved_Ah[moved_Ah > 0] *= cell.coulombic_efficiency
        self.row_Ah = np.cumsum(moved_Ah)
        self._usable = np.isfinite(samples.voltage_V) & np.isfinite(samples.current_A)
        passed = np.cumsum(np.abs(moved_Ah))[self._usable] / cell.capacity_Ah
        found, self._block = np.unique(passed // _BLOCK_SOC, return_inverse=True)
        if not _FEWEST_BLOCKS <= len(found) <= _MOST_BLOCKS:
            raise InputError(
                f"EM needs a log in which {_FEWEST_BLOCKS * _BLOCK_SOC:g} to "
                f"{_MOST_BLOCKS * _BLOCK_SOC:g} times the cell's capacity passes."
            )
        self.charge_Ah = self._mean(self.row_Ah)
        self.voltage_V = self._mean(samples.voltage_V)
        self._temperature_C = float(np.median(intervals.temperature_C))

    def first_guess(self) -> Floats:
        """The counted SOC from the start that best explains the voltage."""
        counted = self.charge_Ah / self._cell.capacity_Ah
        rest_V = self.voltage_V - self.overpotential_V(0.5 + counted - counted.mean(), 1e-9)
        starts = np.linspace(0, 1, 51)
        misses = [np.abs(rest_V - self.ocv_V(start + counted)).sum() for start in starts]
        soc: Floats = starts[np.argmin(misses)] + counted
        return soc

    def ocv_V(self, soc: Floats) -> Floats:
        return self._cell.ocv(soc, self._temperature_C)

    def overpotential_V(self, soc: Floats, gain: float) -> Floats:
        """All that the model adds to the OCV, along the counted path nearest to `soc`."""
        start = float(np.mean(soc - gain * self.charge_Ah))
        run = self._cell.with_capacity(1 / gain).simulate(self._samples, start)
        return self._mean(run.voltage_V) - self.ocv_V(self._mean(run.soc))

    def error_covariance(self, overpotential_V: Floats, slope: Floats) -> Floats:
        """Of w, as calibrated."""
        noise = self._cell.noise
        size_V = np.sqrt(stated_sizes(self._cell).variance(overpotential_V, slope))
        apart = np.abs(np.subtract.outer(*2 * [np.arange(len(slope))]))
        shape = np.exp(-apart / _ERROR_BLOCKS) + 0.25 * (apart == 0)
        white = np.diag(noise.voltage_V**2 / np.bincount(self._block))
        covariance: Floats = np.outer(size_V, size_V) * shape + white
        return covariance

    def _mean(self, values: Floats) -> Floats:
        sums = np.bincount(self._block, values[self._usable])
        return np.asarray(sums / np.bincount(self._block), dtype=np.float64)


class _Smoother:
    """The posterior of (x, b) with the OCV linearised about `soc`."""

    def __init__(self, blocks: _Blocks, soc: Floats, gain: float, misfit: float) -> None:
        inside = np.clip(soc, _CHORD_SOC, 1 - _CHORD_SOC)
        rise_V = blocks.ocv_V(inside + _CHORD_SOC) - blocks.ocv_V(inside - _CHORD_SOC)
        slope = rise_V / (2 * _CHORD_SOC)
        overpotential_V = blocks.overpotential_V(soc, gain)
        reading_V = blocks.voltage_V - blocks.ocv_V(soc) + slope * np.clip(soc, 0, 1)
        root = np.linalg.cholesky(misfit * blocks.error_covariance(overpotential_V, slope))
        whitened = np.linalg.solve(
            root, np.column_stack([np.diag(slope), overpotential_V, reading_V])
        )
        self._sensing, self._reading = whitened[:, :-1], whitened[:, -1]
        links = np.diff(np.eye(len(soc), len(soc) + 1), axis=0)
        precision = self._sensing.T @ self._sensing
        precision += links.T @ links / _COUNTING_STD**2
        evidence = self._sensing.T @ self._reading
        precision[-1, -1] += 1 / _RESISTANCE_STD**2
        evidence[-1] += 1 / _RESISTANCE_STD**2
        self._covariance = np.linalg.inv(precision)
        self._fixed = self._covariance @ evidence
        self._per_gain = self._covariance @ links.T @ np.diff(blocks.charge_Ah) / _COUNTING_STD**2

    def soc(self, gain: float) -> Floats:
        soc: Floats = (self._fixed + gain * self._per_gain)[:-1]
        return soc

    def misfit(self, gain: float) -> float:
        """The M-step for the variance of w, as a multiple of the present one."""
        miss = self._reading - self._sensing @ (self._fixed + gain * self._per_gain)
        spread = np.sum(self._sensing @ self._covariance * self._sensing, axis=1)
        return float(np.mean(miss**2 + spread))
