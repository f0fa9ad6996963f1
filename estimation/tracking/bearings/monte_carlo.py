"""The filter's real error over many runs, beside its own claim and the Cramér-Rao bound."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.tracking.bearings.bound import information, least_covariances
from cellbench.estimation.tracking.bearings.scenario import MAX_RUNS, Scenario
from cellbench.estimation.tracking.bearings.simulation import simulate_states
from cellbench.estimation.tracking.bearings.tracker import track

SIGMAS_95 = 1.959964
_MOST_TIMES = 401


@dataclass(frozen=True)
class Summary:
    """Over the second half of the time, when the filter should have converged."""

    rms_error_m: float
    claimed_error_m: float
    bound_m: float
    nees: float
    nees_band: tuple[float, float]
    share_in_band: float
    """Of the times, those at which the average NEES is in its band. 0.95 is ideal."""
    coverage: float
    """The share of x and y errors within the filter's own 95 % band."""
    consistent: bool


@dataclass(frozen=True, eq=False)
class Study:
    """Each array has a row for each of `time_s`. Errors and covariances are the position's."""

    runs: int
    time_s: Floats
    mean_error_m: Floats
    error_std_m: Floats
    claimed: Floats
    """The mean of the filter's covariances."""
    bound: Floats
    nees: Floats
    """The average over the runs, for all four states."""
    coverage: Floats

    @property
    def rms_error_m(self) -> Floats:
        return np.asarray(np.sqrt((self.mean_error_m**2 + self.error_std_m**2).sum(axis=1)))

    @property
    def claimed_error_m(self) -> Floats:
        return np.asarray(np.sqrt(np.trace(self.claimed, axis1=1, axis2=2)))

    @property
    def bound_m(self) -> Floats:
        return np.asarray(np.sqrt(np.trace(self.bound, axis1=1, axis2=2)))

    def band_m(self, axis: int) -> Floats:
        """The half-width of the filter's own 95 % band, for x (0) or y (1)."""
        return np.asarray(SIGMAS_95 * np.sqrt(self.claimed[:, axis, axis]))

    def summary(self) -> Summary:
        later = slice(len(self.time_s) // 2, None)
        low, high = (float(chdtri(4 * self.runs, tail)) / self.runs for tail in (0.975, 0.025))
        nees = self.nees[later]
        error_m, claimed_m, bound_m = (
            math.sqrt(np.mean(each[later] ** 2))
            for each in (self.rms_error_m, self.claimed_error_m, self.bound_m)
        )
        return Summary(
            error_m,
            claimed_m,
            bound_m,
            float(nees.mean()),
            (low, high),
            float(np.mean((low <= nees) & (nees <= high))),
            float(self.coverage[later].mean()),
            bool(low <= nees.mean() <= high),
        )

    def to_columns(self) -> dict[str, Floats]:
        columns = {
            "Time / s": self.time_s,
            "RMS Error / m": self.rms_error_m,
            "Claimed RMS Error / m": self.claimed_error_m,
            "Cramer-Rao Bound / m": self.bound_m,
            "NEES / 1": self.nees,
        }
        for axis, name in enumerate("XY"):
            columns[f"{name} Mean Error / m"] = self.mean_error_m[:, axis]
            columns[f"{name} Error Std / m"] = self.error_std_m[:, axis]
            columns[f"{name} Claimed 95% Band / m"] = self.band_m(axis)
        return columns


def monte_carlo(
    scenario: Scenario, runs: int = 100, seed: int = 0, progress: Progress = no_progress
) -> Study:
    """Run k has the seed `seed` + k, so filters and layouts meet the same paths."""
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"A study has 1 to {MAX_RUNS:,} runs, not {runs:,}.")
    steps = scenario.steps
    kept = np.linspace(0, steps - 1, min(steps, _MOST_TIMES)).round().astype(int)
    errors_m = np.empty((runs, len(kept), 2))
    claimed, nees, covered = np.zeros((len(kept), 2, 2)), np.zeros(len(kept)), np.zeros(len(kept))
    informations, no_blur = np.zeros((steps, 3)), np.zeros(steps)
    for run in range(runs):

        def report(fraction: float, activity: str, run: int = run) -> None:
            progress((run + fraction) / runs, f"Simulating {runs:,} runs")

        bearings, truth = simulate_states(scenario, seed + run)
        tracked = track(scenario, bearings, report)
        errors, covariances = tracked.states[kept] - truth[kept], tracked.covariances[kept]
        errors_m[run] = errors[:, :2]
        claimed += covariances[:, :2, :2]
        nees += (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=1)
        variances = covariances[:, [0, 1], [0, 1]]
        covered += (errors[:, :2] ** 2 <= SIGMAS_95**2 * variances).mean(axis=1)
        informations += information(scenario, truth, bearings.sensors_m, no_blur)
    # The posterior bound takes the information's mean over the true paths.
    bound = least_covariances(scenario, np.diff(bearings.time_s, prepend=0), informations / runs)
    return Study(
        runs,
        bearings.time_s[kept],
        errors_m.mean(axis=0),
        errors_m.std(axis=0),
        claimed / runs,
        bound[kept],
        nees / runs,
        covered / runs,
    )
