"""A parameter as a cell file gives it: one number, a list over SOC, or a list per temperature."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, PlainValidator

from cellbench.estimation.core.arrays import Floats

MAX_SOC_POINTS = 2001
MAX_TEMPERATURES = 32
_LARGEST = 1e12

MapValues = float | tuple[float, ...] | tuple[tuple[float, ...], ...]


def _frozen(value: object, depth: int = 0) -> object:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple) and value and depth < 2:
        items = tuple(_frozen(item, depth + 1) for item in value)
        if len({len(item) if isinstance(item, tuple) else None for item in items}) > 1:
            raise ValueError("its rows should all be lists of the same length.")
        return items
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(
            "should be a number, a list over SOC or a list of such lists over temperature, "
            f"but holds {value!r:.40}."
        )
    if not 0 <= value < _LARGEST:
        raise ValueError(f"should be finite and not negative, but holds {value!r:.40}.")
    return float(value)


def _rising(axis: tuple[float, ...]) -> tuple[float, ...]:
    for before, after in pairwise(axis):
        if after - before < 1e-9:
            raise ValueError(f"should rise, but {after:g} follows {before:g}.")
    return axis


def _soc_axis(axis: tuple[float, ...]) -> tuple[float, ...]:
    if len(axis) > MAX_SOC_POINTS:
        raise ValueError(f"has {len(axis)} points, and the limit is {MAX_SOC_POINTS}.")
    if not all(0 <= soc <= 1 for soc in axis):
        raise ValueError("should lie between 0 and 1 (write 50 % as 0.5).")
    return _rising(axis)


def _temperature_axis(axis: tuple[float, ...]) -> tuple[float, ...]:
    if len(axis) > MAX_TEMPERATURES:
        raise ValueError(f"has {len(axis)} points, and the limit is {MAX_TEMPERATURES}.")
    if not all(-100 <= temperature_C <= 200 for temperature_C in axis):
        raise ValueError("should lie between -100 and 200 (it is in °C, not kelvin).")
    return _rising(axis)


Map = Annotated[MapValues, PlainValidator(_frozen)]
SocAxis = Annotated[tuple[float, ...], AfterValidator(_soc_axis)]
TemperatureAxis = Annotated[tuple[float, ...], AfterValidator(_temperature_axis)]


def check_shape(
    key: str, values: MapValues, soc: Sequence[float], temperature_C: Sequence[float]
) -> None:
    shape = np.shape(values)
    if shape and shape[-1] != max(len(soc), 1):
        raise ValueError(f"{key} has {shape[-1]} values over SOC, but soc has {len(soc)}.")
    if len(shape) == 2 and shape[0] != len(temperature_C):
        raise ValueError(f"{key} has {shape[0]} rows, but temperature_C has {len(temperature_C)}.")


def resample(
    values: MapValues,
    soc: Sequence[float],
    temperature_C: Sequence[float],
    onto_soc: Floats,
    onto_temperature_C: Floats,
) -> Floats:
    """`values` as a [temperature, SOC] array on other axes, held level beyond its own."""
    rows = np.array(
        [np.interp(onto_soc, soc if len(row) > 1 else [0.0], row) for row in np.atleast_2d(values)]
    )
    axis = temperature_C if len(rows) > 1 else [0.0]
    weights = np.array([np.interp(onto_temperature_C, axis, row) for row in np.eye(len(rows))])
    resampled: Floats = weights.T @ rows
    return resampled


def times(values: MapValues, factor: float) -> MapValues:
    if isinstance(values, tuple):
        return tuple(times(item, factor) for item in values)  # type: ignore[return-value]
    return values * factor
