"""Static χ², windowed χ² and CUSUM detectors, tuned from a wanted false-alarm rate.

Each takes the distance z = rᵀΣ⁻¹r of a residual with any number of sensors. The rate is per
sample, and holds when the residual is white and Gaussian. NaN is a missing sample: it is skipped.
"""

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.jit import kernel

_CUSUM_LEVELS = 200
# The monitor's own thresholds are tabulated, since SciPy would add 13 MB to each run's engine.
_CHI_SQUARED_BY_RATE_AND_DEGREES = {(1e-6, 1): 23.928126976934827, (1e-6, 20): 65.42068103504783}
_CUSUM_BY_RATE_SENSORS_AND_BIAS = {(1e-6, 1, 4.0): 20.82538222470825}


@dataclass(frozen=True, eq=False)
class Detection:
    statistic: Floats
    alarm: Bools


class Detector(Protocol):
    threshold: float

    def update(self, distance: ArrayLike) -> Detection:
        """Test the next block of distances. Any split into blocks gives the same result."""
        ...


def distance(residuals: ArrayLike, covariance: ArrayLike) -> Floats:
    """rᵀΣ⁻¹r of each row of `residuals`. One sensor's may be a plain vector and a variance."""
    matrix = np.atleast_2d(np.asarray(covariance, dtype=float))
    rows = np.asarray(residuals, dtype=float)
    if rows.ndim == 1 and len(matrix) == 1:
        rows = rows[:, None]
    if rows.shape[-1] != len(matrix):
        raise InputError(
            f"The residual has {rows.shape[-1]} sensors, its covariance {len(matrix)}."
        )
    try:
        whitening = np.linalg.inv(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        raise InputError("The residual's covariance is not positive definite.") from None
    squared: Floats = np.square(np.atleast_2d(rows) @ whitening.T).sum(axis=1)
    return squared


def chi_squared_threshold(false_alarm_rate: float, sensors: int = 1, window: int = 1) -> float:
    """What a sum of `window` healthy distances exceeds at that rate."""
    if not 0 < false_alarm_rate < 1:
        raise InputError(f"A false-alarm rate lies between 0 and 1, unlike {false_alarm_rate}.")
    if sensors < 1 or window < 1:
        raise InputError("A detector needs at least one sensor and a window of at least 1.")
    if known := _CHI_SQUARED_BY_RATE_AND_DEGREES.get((false_alarm_rate, sensors * window)):
        return known
    from scipy.special import chdtri

    return float(chdtri(sensors * window, false_alarm_rate))


def cusum_false_alarm_rate(threshold: float, sensors: int, bias: float) -> float:
    """The rate of a CUSUM, from the mean run length of a Markov chain over its levels."""
    from scipy.special import chdtrc

    width = threshold / (_CUSUM_LEVELS - 0.5)
    levels = np.arange(_CUSUM_LEVELS)
    jumps = np.arange(1 - _CUSUM_LEVELS, _CUSUM_LEVELS)
    tail = chdtrc(sensors, np.maximum((jumps + 0.5) * width + bias, 0.0))
    above = tail[levels[None, :] - levels[:, None] + _CUSUM_LEVELS - 1]
    # An excursion ends at zero or in an alarm. Solving for one, rather than for the run length
    # itself, stays accurate at rates far below the rounding error of 1.
    move = above[:, :-1] - above[:, 1:]
    ends = np.column_stack([above[:, -1], np.ones(_CUSUM_LEVELS)])
    onward = np.linalg.solve(np.eye(_CUSUM_LEVELS - 1) - move[1:], ends[1:])
    alarm_chance, steps = ends[0] + move[0] @ onward
    # The sample after an alarm is spent on the reset.
    return float(alarm_chance / (steps + alarm_chance))


@functools.cache
def cusum_threshold(false_alarm_rate: float, sensors: int = 1, bias: float | None = None) -> float:
    """The CUSUM threshold for that rate. The bias defaults to twice the healthy mean."""
    high = chi_squared_threshold(false_alarm_rate, sensors)
    step = 2.0 * sensors if bias is None else bias
    if not step > sensors:
        raise InputError(f"A CUSUM's bias must exceed the number of sensors, {sensors}.")
    if known := _CUSUM_BY_RATE_SENSORS_AND_BIAS.get((false_alarm_rate, sensors, step)):
        return known

    def excess(threshold: float) -> float:
        return cusum_false_alarm_rate(threshold, sensors, step) / false_alarm_rate - 1

    if excess(1e-9) < 0:
        raise InputError(
            f"A CUSUM with a bias of {step:g} never alarms as often as {false_alarm_rate:g}. "
            "Lower the bias or the rate."
        )
    while excess(high) > 0:
        high *= 2
    low = 1e-9
    while high - low > 1e-6:
        middle = (low + high) / 2
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return (low + high) / 2


class StaticChiSquared:
    """Alarms at each distance above the threshold."""

    def __init__(self, false_alarm_rate: float, sensors: int = 1) -> None:
        self.threshold = chi_squared_threshold(false_alarm_rate, sensors)

    def update(self, distance: ArrayLike) -> Detection:
        statistic = np.array(distance, dtype=float, ndmin=1)
        return Detection(statistic, statistic > self.threshold)


class WindowedChiSquared:
    """Alarms while the sum of the last `window` distances is above the threshold."""

    def __init__(self, false_alarm_rate: float, sensors: int = 1, window: int = 5) -> None:
        self.threshold = chi_squared_threshold(false_alarm_rate, sensors, window)
        self._recent = np.zeros(window)
        self._next = 0

    def update(self, distance: ArrayLike) -> Detection:
        statistic = np.array(distance, dtype=float, ndmin=1)
        self._next = _sum_windows(statistic, self._recent, self._next)
        return Detection(statistic, statistic > self.threshold)


class Cusum:
    """Alarms when the running excess of the distance over `bias` passes the threshold."""

    def __init__(self, false_alarm_rate: float, sensors: int = 1, bias: float | None = None):
        self.bias = 2.0 * sensors if bias is None else float(bias)
        self.threshold = cusum_threshold(false_alarm_rate, sensors, self.bias)
        self._total = 0.0

    def update(self, distance: ArrayLike) -> Detection:
        statistic = np.array(distance, dtype=float, ndmin=1)
        self._total = _accumulate(statistic, self._total, self.bias, self.threshold)
        return Detection(statistic, statistic > self.threshold)


@kernel
def _sum_windows(values: Floats, recent: Floats, position: int) -> int:
    for row in range(len(values)):
        if np.isnan(values[row]):
            continue
        recent[position] = values[row]
        position = (position + 1) % len(recent)
        # Summed afresh, because a running sum never recovers from one enormous distance.
        total = 0.0
        for slot in range(len(recent)):
            total += recent[slot]
        values[row] = total
    return position


@kernel
def _accumulate(values: Floats, total: float, bias: float, threshold: float) -> float:
    for row in range(len(values)):
        if not np.isnan(values[row]):
            total = 0.0 if total > threshold else max(total + values[row] - bias, 0.0)
            values[row] = total
    return total
