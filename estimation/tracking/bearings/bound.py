"""The Cramér-Rao bound: the covariance that the bearings' Fisher information allows."""

import math

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import update_scalar
from cellbench.estimation.tracking.bearings.kernels import predict_covariance
from cellbench.estimation.tracking.bearings.scenario import Scenario
from cellbench.estimation.tracking.bearings.simulation import starting_spread


def information(scenario: Scenario, path_m: Floats, sensors_m: Floats, blur_m2: Floats) -> Floats:
    """The xx, xy and yy of the information in one bearing from each sensor, at each point.

    A sensor gains nothing from being nearer to a point than the root of its `blur_m2`.
    """
    total = np.zeros((len(path_m), 3))
    _add_information(path_m, sensors_m, blur_m2, total)
    return total / math.radians(scenario.noise_deg) ** 2


def least_covariances(scenario: Scenario, intervals_s: Floats, informations: Floats) -> Floats:
    """The position's 2 × 2 covariance after each interval and the information that ends it."""
    covariances = np.empty((len(intervals_s), 2, 2))
    prior, density = np.diag(starting_spread(scenario) ** 2), scenario.process_noise_m2_s3
    _recurse(prior, np.eye(4), intervals_s, informations, density, covariances)
    return covariances


@kernel
def _add_information(path: Floats, sensors: Floats, blur: Floats, total: Floats) -> None:
    for step in range(len(path)):
        for i in range(len(sensors)):
            east, north = path[step, 0] - sensors[i, 0], path[step, 1] - sensors[i, 1]
            squared = east * east + north * north + blur[step]
            if squared > 0.0:
                weight = 1.0 / (squared * squared)
                total[step, 0] += weight * north * north
                total[step, 1] -= weight * east * north
                total[step, 2] += weight * east * east


@kernel
def _recurse(
    covariance: Floats,
    transition: Floats,
    intervals_s: Floats,
    informations: Floats,
    density: float,
    out: Floats,
) -> None:
    state, slopes, work = np.zeros(4), np.zeros(4), np.zeros(8)
    for step in range(len(intervals_s)):
        predict_covariance(covariance, intervals_s[step], density, transition, work)
        # The two columns of the information's Cholesky factor act as readings of unit noise.
        slopes[0] = math.sqrt(informations[step, 0])
        slopes[1] = informations[step, 1] / slopes[0] if slopes[0] > 0.0 else 0.0
        update_scalar(state, covariance, slopes, 0.0, 1.0, work)
        slopes[0] = 0.0
        slopes[1] = math.sqrt(max(informations[step, 2] - slopes[1] * slopes[1], 0.0))
        update_scalar(state, covariance, slopes, 0.0, 1.0, work)
        for i in range(2):
            out[step, i, 0], out[step, i, 1] = covariance[i, 0], covariance[i, 1]
