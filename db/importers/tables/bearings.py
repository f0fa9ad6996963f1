"""A table of bearings: a row for each reading, or a column for each sensor."""

import math
import os
from pathlib import Path

import numpy as np

from cellbench.db.importers.tables.bearing_columns import Columns, find_columns
from cellbench.db.importers.tables.numeric_table import NumericTable, read_numeric_table
from cellbench.estimation.core.arrays import Bools, Floats, Ints
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.tracking.bearings.readings import Bearings, check_size
from cellbench.estimation.tracking.bearings.scenario import MAX_COORDINATE_M, Scenario

_EXPECTED = (
    "Name the columns 'Time / s', 'Sensor X / m', 'Sensor Y / m' and 'Bearing / deg', or number "
    "them for each sensor, as in 'Bearing 1 / deg'."
)
_FULL_TURN = 2 * math.pi + 0.01


def read_bearings(path: str | os.PathLike[str], scenario: Scenario | None = None) -> Bearings:
    """Numbered columns of bearings that come without places take the scenario's `sensors_m`."""
    columns = find_columns(Path(path))
    needed = [column.name for column in columns.values()]
    table = read_numeric_table(path, allow_missing=True, needed=needed)
    try:
        return _Reader(table, columns).read(scenario.sensors_m if scenario else ())
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None


class _Reader:
    def __init__(self, table: NumericTable, columns: Columns) -> None:
        self._table, self._columns = table, columns
        self._numbers = sorted(n for role, n in columns if role == "bearing" and n is not None)

    def read(self, listed_m: tuple[tuple[float, float], ...]) -> Bearings:
        time_s = self._values("time")
        self._refuse(np.isnan(time_s), "the time is missing.")
        times_s, step = np.unique(time_s, return_inverse=True)
        if self._numbers:
            check_size(len(times_s), len(self._numbers))
            sensors_m = self._numbered_places(listed_m)
            angles = np.column_stack([self._values("bearing", n) for n in self._numbers])
            self._check_unit(angles)
            row, sensor = np.nonzero(~np.isnan(angles))
            readings = angles[row, sensor]
        else:
            angles = self._values("bearing")
            self._check_unit(angles)
            row = np.flatnonzero(~np.isnan(angles))
            sensors_m, sensor = self._places_of(row)
            check_size(len(times_s), len(sensors_m))
            readings = angles[row]
        angles_rad = np.full((len(times_s), len(sensors_m)), np.nan)
        angles_rad[step[row], sensor] = readings
        self._refuse(
            np.isin(np.arange(len(step)), row[angles_rad[step[row], sensor] != readings]),
            "another row has a different bearing from the same place at the same time.",
        )
        return Bearings(times_s, sensors_m, angles_rad, self._truth(step, len(times_s)))

    def _places_of(self, rows: Ints) -> tuple[Floats, Ints]:
        """The distinct places, and which of them each row has."""
        places = self._values("x") + 1j * self._values("y")
        has_bearing = np.isin(np.arange(len(places)), rows)
        self._refuse(np.isnan(places) & has_bearing, "the sensor's place is missing.")
        distinct, sensor = np.unique(places[rows], return_inverse=True)
        return np.column_stack((distinct.real, distinct.imag)), sensor

    def _numbered_places(self, listed_m: tuple[tuple[float, float], ...]) -> Floats:
        if any(role in ("x", "y") and number is not None for role, number in self._columns):
            return np.array([[self._constant(axis, n) for axis in "xy"] for n in self._numbers])
        if len(listed_m) != len(self._numbers):
            raise InputError(
                f"has bearings from {len(self._numbers)} sensors, but not their places. Add "
                f"columns such as 'Sensor {self._numbers[0]} X / m', or list as many in the "
                f"scenario's sensors_m, which has {len(listed_m)}."
            )
        return np.array(listed_m)

    def _constant(self, axis: str, number: int) -> float:
        values = self._values(axis, number)
        if not len(known := values[~np.isnan(values)]):
            raise InputError(f"has no {axis} for sensor {number}.")
        self._refuse(np.abs(values - known[0]) > 0, f"sensor {number} moves. It must stand still.")
        return float(known[0])

    def _truth(self, step: Ints, steps: int) -> Floats | None:
        if not {("true x", None), ("true y", None)} <= self._columns.keys():
            return None
        given = np.column_stack((self._values("true x"), self._values("true y")))
        known = ~np.isnan(given).any(axis=1)
        true_m = np.full((steps, 2), np.nan)
        true_m[step[known]] = given[known]
        return true_m

    def _check_unit(self, angles_rad: Floats) -> None:
        if np.isnan(angles_rad).all():
            raise InputError("has no bearings.")
        units = {each.unit for (role, _), each in self._columns.items() if role == "bearing"}
        if "" in units and (len(units) > 1 or np.degrees(np.nanmax(abs(angles_rad))) < _FULL_TURN):
            raise InputError(
                "the bearings could be in degrees or in radians. "
                "End their column's name in '/ deg' or '/ rad'."
            )

    def _values(self, role: str, number: int | None = None) -> Floats:
        if (column := self._columns.get((role, number))) is None:
            wanted = f"sensor's {role}" if role in ("x", "y") else role
            which = "" if number is None else f" (number {number})"
            raise InputError(f"has no column for the {wanted}{which}. {_EXPECTED}")
        values = self._table.values[:, column.position] * column.scale
        if role == "bearing":
            complaint = "the bearing is more than a full turn. Leave a missing one blank."
            self._refuse(np.abs(values) > _FULL_TURN, complaint)
        elif role != "time":
            complaint = f"the {role} is beyond ±{MAX_COORDINATE_M:g} m."
            self._refuse(np.abs(values) > MAX_COORDINATE_M, complaint)
        return values

    def _refuse(self, faulty: Bools, complaint: str) -> None:
        if faulty.any():
            raise InputError(f"line {self._table.lines[np.argmax(faulty)]}: {complaint}")
