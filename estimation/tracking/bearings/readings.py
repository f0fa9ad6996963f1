"""Bearings from static sensors, simulated or measured."""

from dataclasses import dataclass

import numpy as np

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.tracking.bearings.scenario import (
    MAX_COORDINATE_M,
    MAX_READINGS,
    MAX_SENSORS,
    MAX_STEPS,
)

_MAX_SPAN_S = 1e9


@dataclass(frozen=True, eq=False)
class Bearings:
    time_s: Floats
    sensors_m: Floats
    """x (east) and y (north), a row for each sensor."""
    angles_rad: Floats
    """Clockwise from north: a row for each time, a column for each sensor. NaN is no reading."""
    true_m: Floats | None = None
    """The object's real x and y, to score against. No filter reads them."""
    guess: Floats | None = None
    """The x, y, vx and vy that a simulation hands the filter to start from."""

    def __post_init__(self) -> None:
        steps, count = np.size(self.time_s), len(np.atleast_2d(self.sensors_m))
        check_size(steps, count)
        for name, shape in (
            ("time_s", (steps,)),
            ("sensors_m", (count, 2)),
            ("angles_rad", (steps, count)),
            ("true_m", (steps, 2)),
            ("guess", (4,)),
        ):
            if (given := getattr(self, name)) is not None:
                values = np.require(given, np.float64, ["C", "W"])
                if values.shape != shape:
                    raise InputError(f"{name} has the shape {values.shape}, and needs {shape}.")
                object.__setattr__(self, name, values)
        self._check_values()

    def _check_values(self) -> None:
        if not (np.isfinite(self.time_s).all() and (np.diff(self.time_s) > 0).all()):
            raise InputError("The times must be numbers that rise.")
        if not (np.abs(self.sensors_m) <= MAX_COORDINATE_M).all():
            raise InputError(f"The sensors must lie within ±{MAX_COORDINATE_M:g} m.")
        if np.isinf(self.angles_rad).any():
            raise InputError("A bearing is infinite. Mark a missing one with NaN.")
        heard = self.sensors_m[~np.isnan(self.angles_rad).all(axis=0)]
        if not len(heard) or (heard == heard[0]).all():
            raise InputError(
                "The range is unobservable without bearings from at least two different places."
            )
        if np.ptp(self.time_s) > _MAX_SPAN_S:
            raise InputError(f"The times span more than {_MAX_SPAN_S:g} s. Are they in seconds?")

    def __len__(self) -> int:
        return len(self.time_s)

    def to_columns(self) -> dict[str, Floats]:
        """A row for each reading."""
        step, sensor = np.nonzero(~np.isnan(self.angles_rad))
        columns = {
            "Time / s": self.time_s[step],
            "Sensor X / m": self.sensors_m[sensor, 0],
            "Sensor Y / m": self.sensors_m[sensor, 1],
            "Bearing / deg": (np.degrees(self.angles_rad[step, sensor]) + 180) % 360 - 180,
        }
        if self.true_m is not None:
            columns |= {"True X / m": self.true_m[step, 0], "True Y / m": self.true_m[step, 1]}
        return columns


def check_size(steps: int, sensors: int) -> None:
    if sensors > MAX_SENSORS:
        raise InputError(
            f"There are sensors at {sensors:,} places, and the limit is {MAX_SENSORS}. "
            "Sensors must stand still."
        )
    if steps > MAX_STEPS or steps * sensors > MAX_READINGS:
        raise InputError(
            f"There are {steps:,} times for {sensors} sensors. The limits are {MAX_STEPS:,} "
            f"times, and {MAX_READINGS:,} for times × sensors."
        )


def bearings_to(points_m: Floats, sensors_m: Floats) -> Floats:
    """A row for each point, a column for each sensor."""
    east, north = (points_m[:, axis, None] - sensors_m[:, axis] for axis in (0, 1))
    return np.asarray(np.arctan2(east, north))
