"""The object, the sensors, the filter's settings and what a placement should achieve."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.text import read_text, write_text
from cellbench.estimation.core.toml import Table, parse_toml, validate
from cellbench.estimation.tracking.bearings.layouts import Layout, fixed_layout

VERSION = 1
MAX_SENSORS = 64
MAX_STEPS = 500_000
MAX_READINGS = 10_000_000
MAX_RUNS = 10_000
MAX_GENERATIONS = 10_000
MAX_COORDINATE_M = 1e8
_MAX_FILE_BYTES = 2**20

Filter = Literal["ekf", "ukf"]
FILTERS: tuple[Filter, ...] = get_args(Filter)
Objective = Literal["uniform", "two-stage"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)

_Metres = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
_Speed = Annotated[float, Field(ge=-1e5, le=1e5)]
_Spread = Annotated[float, Field(ge=1e-4, le=1e6)]
_Seconds = Annotated[float, Field(ge=1e-3, le=1e7)]
_Point = tuple[_Metres, _Metres]


class Scenario(Table):
    """x is east and y north. The defaults follow Mitchell's thesis where it gives a figure."""

    start_m: _Point = (0.0, 4000.0)
    velocity_m_s: tuple[_Speed, _Speed] = (0.0, -26.0)
    process_noise_m2_s3: float = Field(default=0.001, ge=0, le=1e6)
    """The density of the white acceleration along each axis."""
    duration_s: _Seconds = 160.0

    layout: Layout = "wedge"
    sensor_count: int = Field(default=12, ge=2, le=MAX_SENSORS)
    sensors_m: tuple[_Point, ...] = Field(default=(), max_length=MAX_SENSORS)
    """If there are any, they take the place of `layout` and `sensor_count`."""
    area_x_m: _Point = (-500.0, 500.0)
    area_y_m: _Point = (0.0, 1200.0)
    noise_deg: float = Field(default=1.0, ge=1e-4, le=30)
    rate_hz: float = Field(default=50.0, ge=1e-4, le=1e4)

    filter: Filter = "ekf"
    guess_m: _Point | None = None
    """Where the object is at the first measured bearing. Without it, they are triangulated."""
    position_std_m: _Spread = 1000.0
    velocity_std_m_s: _Spread = 10.0

    objective: Objective = "uniform"
    coarse_s: _Seconds = 40.0
    fine_s: _Seconds = 20.0
    windows_end_s: _Seconds = 150.0
    uniform_accuracy_m: _Spread = 0.25
    coarse_accuracy_m: _Spread = 0.5
    fine_accuracy_m: _Spread = 0.1

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        for key, (low, high) in (("area_x_m", self.area_x_m), ("area_y_m", self.area_y_m)):
            if not high - low >= 2:
                raise ValueError(f"{key}: give the lower edge, then one at least 2 m above it.")
        if len(set(self.sensors_m)) == 1:
            raise ValueError(
                "sensors_m: the range is unobservable from one place. Give at least two."
            )
        if not 2 <= self.steps <= MAX_STEPS:
            raise ValueError(
                f"duration_s and rate_hz give {self.steps:,} steps. Keep within 2 to {MAX_STEPS:,}."
            )
        if (readings := self.steps * len(self.sensors())) > MAX_READINGS:
            raise ValueError(f"a run has {readings:,} bearings. The limit is {MAX_READINGS:,}.")
        return self

    @property
    def steps(self) -> int:
        return int(self.duration_s * self.rate_hz + 1e-6) + 1

    def sensors(self) -> Floats:
        """x and y, a row for each sensor."""
        if self.sensors_m:
            return np.array(self.sensors_m)
        return fixed_layout(self.layout, self.sensor_count, self.area_x_m, self.area_y_m)

    def varied(self, **changes: object) -> "Scenario":
        """With other settings. A layout or a count also drops the listed sensors."""
        if changes.keys() & {"layout", "sensor_count"}:
            changes = {"sensors_m": (), "sensor_count": len(self.sensors())} | changes
        plain = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in changes.items()}
        return validate(Scenario, self.model_dump() | plain, "")


def load_scenario(path: str | os.PathLike[str] | None = None) -> Scenario:
    """A scenario file, or without one the example."""
    if path is None:
        return Scenario()
    document = parse_toml(read_text(Path(path), _MAX_FILE_BYTES), str(path), VERSION)
    del document["version"]
    return validate(Scenario, document, str(path))


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    settings = {"version": VERSION} | scenario.model_dump(mode="json", exclude_none=True)
    # Python writes numbers, plain words and lists of numbers as TOML does.
    write_text(Path(path), "".join(f"{key} = {value!r}\n" for key, value in settings.items()))
