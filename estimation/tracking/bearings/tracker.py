"""The EKF or the UKF over a record of bearings."""

import math
from dataclasses import dataclass

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.tracking.bearings.kernels import OUTLIER_SIGMAS, FilterSetup, run_filter
from cellbench.estimation.tracking.bearings.readings import Bearings
from cellbench.estimation.tracking.bearings.scenario import Scenario
from cellbench.estimation.tracking.bearings.start import first_estimate

_READINGS_A_BLOCK = 100_000
_POOR_MISFIT = 1.5


@dataclass(frozen=True, eq=False)
class Track:
    bearings: Bearings
    states: Floats
    """x, y, vx and vy, a row for each time."""
    covariances: Floats
    misfits: Floats
    """Each reading's squared innovation over its variance: 1 on average if the model is right."""

    @property
    def outliers(self) -> int:
        return int((self.misfits > OUTLIER_SIGMAS**2).sum())

    @property
    def misfit(self) -> float:
        """The mean, in which an outlier counts as if at the limit."""
        return float(np.nanmean(np.minimum(self.misfits, OUTLIER_SIGMAS**2)))

    @property
    def rms_error_m(self) -> float:
        """Over the second half of the times. NaN where the truth is not known."""
        if self.bearings.true_m is None:
            return math.nan
        squares = ((self.states[:, :2] - self.bearings.true_m) ** 2).sum(axis=1)
        later = squares[len(squares) // 2 :]
        known = later[np.isfinite(later)]
        return math.sqrt(known.mean()) if known.size else math.nan

    @property
    def warning(self) -> str:
        """Why the covariances should not be trusted, if there is a reason."""
        chance = 4 * math.sqrt(2 / max(np.isfinite(self.misfits).sum(), 1))
        if self.misfit <= _POOR_MISFIT + chance:
            return ""
        return (
            f"The bearings miss the track {math.sqrt(self.misfit):.1f} times as far as expected, "
            "so the ellipses are too small. Raise the bearing noise, the process noise or the "
            "starting uncertainty, and check that bearings run clockwise from north."
        )

    def to_columns(self) -> dict[str, Floats]:
        names = ("X {}/ m", "Y {}/ m", "X Velocity {}/ m/s", "Y Velocity {}/ m/s")
        deviations = np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))
        return {
            "Time / s": self.bearings.time_s,
            **{name.format(""): self.states[:, i] for i, name in enumerate(names)},
            **{name.format("Std "): deviations[:, i] for i, name in enumerate(names)},
            "XY Covariance / m2": self.covariances[:, 0, 1],
        }


def track(scenario: Scenario, bearings: Bearings, progress: Progress = no_progress) -> Track:
    """The scenario gives the filter and its noises; the bearings bring their own sensors."""
    steps, count = bearings.angles_rad.shape
    state, covariance = first_estimate(scenario, bearings)
    intervals_s = np.diff(bearings.time_s, prepend=bearings.time_s[0])
    states, covariances = np.empty((steps, 4)), np.empty((steps, 4, 4))
    misfits = np.empty((steps, count))
    variance, density = math.radians(scenario.noise_deg) ** 2, scenario.process_noise_m2_s3
    setup = FilterSetup(bearings.sensors_m, variance, density, scenario.filter == "ukf")
    block = _READINGS_A_BLOCK // count
    for first in range(0, steps, block):
        progress(first / steps, "Tracking")
        rows = slice(first, first + block)
        found = states[rows], covariances[rows], misfits[rows]
        run_filter(setup, state, covariance, intervals_s[rows], bearings.angles_rad[rows], *found)
    return Track(bearings, states, covariances, misfits)
