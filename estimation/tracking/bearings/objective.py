"""How well a layout meets the wanted accuracy along the object's expected path."""

import math
from dataclasses import dataclass

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.tracking.bearings.bound import information, least_covariances
from cellbench.estimation.tracking.bearings.scenario import Scenario
from cellbench.estimation.tracking.bearings.simulation import straight_path

_STEPS_A_STAGE = 100
_TIE_BREAK = 1e-3


@dataclass(frozen=True)
class Score:
    layout: str
    cost: float
    coarse_accuracy_m: float
    """The mean of det(P)^¼ over that window, for the position's covariance P."""
    fine_accuracy_m: float


class Costing:
    """The mean of (det P / D − 1)² over both windows, with D the wanted accuracy to the fourth.

    Only a shortfall counts, or the search would spoil a good layout to hit D exactly; a
    thousandth of det P / D ranks the layouts that have none.

    P is the covariance that the information along the straight path allows, so it takes no
    simulation. The readings are lumped into at most a hundred steps before and in each window.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        end_s = min(scenario.windows_end_s, scenario.duration_s)
        fine_from_s = end_s - scenario.fine_s
        coarse_from_s = fine_from_s - scenario.coarse_s
        if coarse_from_s < -1e-9:
            raise InputError(
                f"The coarse and fine windows last {scenario.coarse_s + scenario.fine_s:g} s, but "
                f"must end by {end_s:g} s. Shorten them, or raise duration_s and windows_end_s."
            )
        edges_s = (0.0, max(coarse_from_s, 0.0), fine_from_s, end_s)
        counts = [min(math.ceil(s * scenario.rate_hz), _STEPS_A_STAGE) for s in np.diff(edges_s)]
        stage = np.repeat([0, 1, 2], counts)
        self._spans_s = (np.diff(edges_s) / np.maximum(counts, 1))[stage]
        self.time_s = np.cumsum(self._spans_s) - self._spans_s / 2
        self._intervals_s = np.diff(self.time_s, prepend=0)
        self._coarse, self._fine = stage == 1, stage == 2
        self._path_m = straight_path(scenario, self.time_s)
        # Otherwise the search would count on a pass within inches, which no real run repeats.
        stride_m = math.hypot(*scenario.velocity_m_s) * self._spans_s
        self._blur_m2 = scenario.process_noise_m2_s3 * self.time_s**3 / 3 + stride_m**2 / 4
        self.wanted_m = np.where(stage > 0, scenario.uniform_accuracy_m, np.nan)
        if scenario.objective == "two-stage":
            self.wanted_m[self._coarse] = scenario.coarse_accuracy_m
            self.wanted_m[self._fine] = scenario.fine_accuracy_m
        self._counted = slice(counts[0], None)
        self._weights = self._spans_s[self._counted] / self._spans_s[self._counted].sum()

    def covariances(self, sensors_m: Floats) -> Floats:
        """The position's, at each of `time_s`."""
        each = information(self._scenario, self._path_m, sensors_m, self._blur_m2)
        readings = self._spans_s[:, None] * self._scenario.rate_hz
        return least_covariances(self._scenario, self._intervals_s, each * readings)

    def accuracy_m(self, sensors_m: Floats) -> Floats:
        p = self.covariances(sensors_m)
        determinant = np.maximum(p[:, 0, 0] * p[:, 1, 1] - p[:, 0, 1] ** 2, 0)
        return np.asarray(np.sqrt(np.sqrt(determinant)))

    def cost(self, sensors_m: Floats) -> float:
        return self.cost_of(self.accuracy_m(sensors_m))

    def cost_of(self, accuracy_m: Floats) -> float:
        squared = (accuracy_m / self.wanted_m)[self._counted] ** 2
        ratio = squared**2
        return float(self._weights @ (np.maximum(ratio - 1, 0) ** 2 + _TIE_BREAK * ratio))

    def score(self, name: str, sensors_m: Floats) -> Score:
        accuracy_m = self.accuracy_m(sensors_m)
        coarse_m, fine_m = (float(accuracy_m[w].mean()) for w in (self._coarse, self._fine))
        return Score(name, self.cost_of(accuracy_m), coarse_m, fine_m)
