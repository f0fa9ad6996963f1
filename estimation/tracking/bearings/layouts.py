"""The four fixed layouts, drawn within an area for an object that comes from the north."""

from typing import Literal, get_args

import numpy as np

from cellbench.estimation.core.arrays import Floats

Layout = Literal["line", "semicircle", "wedge", "column"]
LAYOUTS: tuple[Layout, ...] = get_args(Layout)


def fixed_layout(
    layout: Layout, count: int, area_x_m: tuple[float, float], area_y_m: tuple[float, float]
) -> Floats:
    """x and y, a row for each sensor."""
    (west, east), (south, north) = area_x_m, area_y_m
    middle, reach = (west + east) / 2, (east - west) / 2
    depth = min(reach, north - south)
    across = np.linspace(-1.0, 1.0, count)
    match layout:
        case "line":
            x, y = across, np.zeros(count)
        case "semicircle":
            x, y = np.sin(across * np.pi / 2), depth * (1 - np.cos(across * np.pi / 2))
        case "wedge":
            x, y = across, depth * np.abs(across)
        case "column":
            # Off the middle, since a column on the object's path sees no range at all.
            x, y = np.full(count, 0.4), (north - south) * (across + 1) / 2
    return np.column_stack((middle + reach * x, south + y))
