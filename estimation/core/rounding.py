"""Estimates without the digits that mean nothing, which take a fraction of the room in a store."""

import math

from cellbench.estimation.core.jit import kernel


@kernel
def to_digits(value: float, digits: int) -> float:
    if not 1e-200 < abs(value) < 1e15:
        return value
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    factor = 10.0 ** abs(decimals)
    return round(value * factor) / factor if decimals >= 0 else round(value / factor) * factor
