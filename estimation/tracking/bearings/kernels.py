"""The motion and bearing models, around the shared filter steps. The state is x, y, vx, vy."""

import math
from typing import NamedTuple

import numpy as np

from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.filters.kernels import copy_estimate, transform_covariance
from cellbench.estimation.filters.unscented import fit_line, sigma_points
from cellbench.estimation.filters.vector_kernels import new_work, update_vector, wrap_angle

OUTLIER_SIGMAS = 5.0
_MAX_PASSES = 30
_NARROW_RAD = 0.01
_STRADDLING = 0.1
_CURVATURE_MARGIN = 30.0
# Bearings depend on the position alone, so two dimensions of sigma points suffice. This puts
# them two standard deviations out, where the usual set for all four states has them.
_ALPHA = math.sqrt(2.0)


class FilterSetup(NamedTuple):
    sensors: Floats
    variance: float
    """Of a bearing."""
    density: float
    """Of the white acceleration."""
    unscented: bool


@kernel
def predict_covariance(
    covariance: Floats, interval_s: float, density: float, transition: Floats, work: Floats
) -> None:
    """A step at constant velocity, under white acceleration. `transition` starts as I."""
    transition[0, 2] = transition[1, 3] = interval_s
    transform_covariance(covariance, transition, work)
    for axis in range(2):
        covariance[axis, axis] += density * interval_s * interval_s * interval_s / 3.0
        covariance[axis, axis + 2] += density * interval_s * interval_s / 2.0
        covariance[axis + 2, axis] = covariance[axis, axis + 2]
        covariance[axis + 2, axis + 2] += density * interval_s


@kernel
def run_filter(
    setup: FilterSetup,
    state: Floats,
    covariance: Floats,
    intervals_s: Floats,
    angles: Floats,
    states: Floats,
    covariances: Floats,
    misfits: Floats,
) -> None:
    """Advance the estimate in place, and fill the last three a row for each step.

    A misfit is a reading's squared innovation over its variance. Where a bearing is too curved
    across the uncertainty for one linear update (at a vague start, after a gap, beside a
    sensor), its information goes in by parts, linearised anew for each. Elsewhere there is one
    pass, and this is the textbook filter.
    """
    sensors, variance, density, unscented = setup
    count = len(sensors)
    transition, scratch, work = np.zeros((4, 4)), np.zeros(8), new_work(4, count)
    for i in range(4):
        transition[i, i] = 1.0
    slopes, noise = np.zeros((count, 4)), np.zeros((count, count))
    innovation, unused, predicted = np.zeros(count), np.zeros(count), np.zeros(count)
    position, spread, root = np.zeros(2), np.zeros((2, 2)), np.zeros((2, 2))
    points, images = np.zeros((5, 2)), np.zeros((5, count))
    circular = np.ones(count, np.bool_)
    for step in range(len(angles)):
        state[0] += intervals_s[step] * state[2]
        state[1] += intervals_s[step] * state[3]
        predict_covariance(covariance, intervals_s[step], density, transition, scratch)
        for number in range(_MAX_PASSES):
            if unscented:
                for i in range(2):
                    position[i] = state[i]
                    spread[i, 0], spread[i, 1] = covariance[i, 0], covariance[i, 1]
                sigma_points(position, spread, _ALPHA, root, points)
                _sight_points(points, sensors, images, circular, noise)
                fit_line(root, images, _ALPHA, circular, predicted, slopes, noise)
            finished = True
            for i in range(count):
                east, north = state[0] - sensors[i, 0], state[1] - sensors[i, 1]
                along, across, doubt = _judge(
                    east, north, covariance[0, 0], covariance[0, 1], covariance[1, 1]
                )
                # Sigma points on both sides of a sensor would read its jump as a slope.
                if not unscented or along > _STRADDLING:
                    predicted[i] = math.atan2(east, north)
                    for j in range(count if unscented else 0):
                        noise[i, j] = noise[j, i] = 0.0
                    noise[i, i] = 0.0
                    slopes[i, 0] = north / (east * east + north * north)
                    slopes[i, 1] = -east / (east * east + north * north)
                innovation[i] = wrap_angle(angles[step, i] - predicted[i])
                misfit = innovation[i] * innovation[i] / (across + variance)
                if number == 0:
                    misfits[step, i], unused[i] = misfit, 1.0 / variance
                if misfit > OUTLIER_SIGMAS * OUTLIER_SIGMAS:
                    # Huber's weight: a wild reading pulls no harder than one at the limit.
                    widened = (across + variance) * math.sqrt(misfit) / OUTLIER_SIGMAS
                    unused[i] = min(unused[i], 1.0 / (widened - across))
                if math.isnan(innovation[i]) or unused[i] == 0.0 or not math.isfinite(doubt):
                    innovation[i] = math.nan
                elif doubt * unused[i] <= 1.0:
                    noise[i, i] += 1.0 / unused[i]
                    unused[i] = 0.0
                else:
                    noise[i, i] += doubt
                    unused[i] -= 1.0 / doubt
                    finished = False
            update_vector(state, covariance, slopes, innovation, noise, work)
            if finished:
                break
        copy_estimate(state, covariance, states[step], covariances[step])


@kernel
def _sight_points(
    points: Floats, sensors: Floats, images: Floats, circular: Bools, noise: Floats
) -> None:
    """Fill `images` with the points' bearings, mark those that spread widely, and clear `noise`."""
    for i in range(len(sensors)):
        east, north = points[0, 0] - sensors[i, 0], points[0, 1] - sensors[i, 1]
        images[0, i], circular[i] = math.atan2(east, north), False
        for j in range(1, len(points)):
            x, y = points[j, 0] - sensors[i, 0], points[j, 1] - sensors[i, 1]
            cross, dot = x * north - y * east, x * east + y * north
            if abs(cross) < _NARROW_RAD * dot:
                # Trigonometry would be most of the filter's time, and adds nothing this close.
                ratio = cross / dot
                images[j, i] = images[0, i] + ratio * (1.0 - ratio * ratio / 3.0)
            else:
                images[j, i], circular[i] = math.atan2(x, y), True
        for j in range(len(sensors)):
            noise[i, j] = 0.0


@kernel
def _judge(
    east: float, north: float, xx: float, xy: float, yy: float
) -> tuple[float, float, float]:
    """The variances along and across the line of sight over its squared length, and the least
    noise that would hide the bearing's curvature."""
    inverse = 1.0 / (east * east + north * north)
    scale = inverse * inverse
    across = (north * north * xx - 2.0 * east * north * xy + east * east * yy) * scale
    along = (xx + yy) * inverse - across
    mixed = (east * north * (xx - yy) + (north * north - east * east) * xy) * scale
    doubt = _CURVATURE_MARGIN * (along * across + mixed * mixed)
    if along > 0.02:
        # The object may be on the sensor's other side, and the bearing half a turn out.
        doubt += math.pi * math.pi * math.exp(-0.5 / along)
    return along, across, doubt
