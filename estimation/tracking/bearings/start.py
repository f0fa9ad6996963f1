"""Where the filter starts."""

import math

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.tracking.bearings.readings import Bearings
from cellbench.estimation.tracking.bearings.scenario import Scenario
from cellbench.estimation.tracking.bearings.simulation import starting_spread

_SHARE_OF_RANGE = 0.25


def first_estimate(scenario: Scenario, bearings: Bearings) -> tuple[Floats, Floats]:
    """The state and its covariance, before the first bearing."""
    spread = starting_spread(scenario)
    if bearings.guess is not None:
        return bearings.guess.copy(), np.diag(spread**2)
    if scenario.guess_m is not None:
        return np.array([*scenario.guess_m, 0.0, 0.0]), np.diag(spread**2)
    point, waited_s = _first_crossing(bearings, math.radians(scenario.noise_deg))
    # The filter reads these bearings again, so their crossing only centres a vague prior.
    range_m = np.linalg.norm(point - bearings.sensors_m, axis=1).mean()
    if (span_s := np.ptp(bearings.time_s)) > 0:
        # A short record of a distant object is likely to be of a fast one.
        spread[2:] = max(scenario.velocity_std_m_s, range_m / span_s)
    spread[:2] = math.hypot(_SHARE_OF_RANGE * range_m, waited_s * spread[2])
    return np.array([*point, 0.0, 0.0]), np.diag(spread**2)


def _first_crossing(bearings: Bearings, noise_rad: float) -> tuple[Floats, float]:
    """The first clear crossing of the sensors' mean bearings, and how long it took."""
    for power in range(len(bearings).bit_length() + 1):
        angles = bearings.angles_rad[: 2**power]
        counts = np.isfinite(angles).sum(axis=0)
        heard = counts > 0
        mean = np.arctan2(np.nansum(np.sin(angles), axis=0), np.nansum(np.cos(angles), axis=0))
        point = _crossing(bearings.sensors_m[heard], mean[heard], counts[heard] / noise_rad**2)
        if point is not None:
            return point, float(bearings.time_s[len(angles) - 1] - bearings.time_s[0])
    raise InputError(
        "The bearings do not cross clearly, so the range is unobservable. They must run "
        "clockwise from north (+y), from the sensor to the object. If they do, give a guess "
        "at where the object starts (guess_m)."
    )


def _crossing(sensors_m: Floats, angles_rad: Floats, weights: Floats) -> Floats | None:
    """The point that most bearings agree on, if they fix it to a share of its range."""
    sights = np.column_stack((np.sin(angles_rad), np.cos(angles_rad)))
    # Each pair proposes a point, so that one wild bearing cannot spoil the start.
    first, second = np.triu_indices(len(sensors_m), 1)
    baselines, sines = sensors_m[second] - sensors_m[first], _cross(sights[first], sights[second])
    with np.errstate(divide="ignore", invalid="ignore"):
        ranges_m = _cross(baselines, sights[second]) / sines
        ahead = (ranges_m > 0) & (_cross(baselines, sights[first]) / sines > 0)
    wobble = np.sqrt(1 / weights[first] + 1 / weights[second])
    clear = ahead & (np.abs(sines) > np.minimum(wobble / _SHARE_OF_RANGE, 0.5))
    if not clear.any():
        return None
    points = sensors_m[first[clear]] + ranges_m[clear, None] * sights[first[clear]]
    offsets = points[:, None] - sensors_m
    misses = np.abs(np.arctan2(_cross(offsets, sights), (offsets * sights).sum(axis=-1)))
    best = np.argmin(np.minimum(misses, 0.3).sum(axis=1))
    return np.asarray(points[best])


def _cross(a: Floats, b: Floats) -> Floats:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])
