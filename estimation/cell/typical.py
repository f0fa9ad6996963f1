"""A typical OCV for a cell of which only the data sheet is known."""

from dataclasses import replace

import numpy as np

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.noise import generic_noise
from cellbench.estimation.cell.ocv import Ocv

_SOC = (0.0, 0.01, 0.03, 0.06, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95, 0.98, 1.0)
_PHOSPHATE_V = (2.5, 2.8, 3.0, 3.15, 3.21, 3.25, 3.285, 3.295, 3.305, 3.335, 3.345, 3.355, 3.45)
_OXIDE_V = (2.9, 3.05, 3.22, 3.32, 3.4, 3.51, 3.62, 3.72, 3.85, 3.99, 4.11, 4.15, 4.19)


def with_typical_curve(cell: Cell) -> Cell:
    """The cell as it is, unless it has no OCV and its limits are those of one lithium family."""
    low_V, high_V = cell.limits.voltage_min_V, cell.limits.voltage_max_V
    if cell.has_model:
        return cell
    if 3.4 <= high_V <= 3.85 and 1.9 <= low_V <= 2.9:
        curve_V = np.array(_PHOSPHATE_V)
    elif 4.1 <= high_V <= 4.5 and 2.3 <= low_V <= 3.3:
        # A limit of 4.25 V is a 4.2 V cell's. A higher one is a high-voltage cell's.
        beyond_V = high_V - 4.2 if high_V > 4.32 else 0.0
        curve_V = _OXIDE_V + beyond_V * np.array(_SOC) ** 2
    else:
        return cell
    noise = cell.calibrated_noise or generic_noise(cell.capacity_Ah, high_V, ocv_known=True)
    curve = Ocv(soc=_SOC, voltage_V=tuple(curve_V))
    return replace(cell, open_circuit=curve, calibrated_noise=noise)
