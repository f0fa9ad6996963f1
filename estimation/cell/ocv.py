"""The open-circuit voltage of a cell: a table, or the coefficients of a curve."""

from __future__ import annotations

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from cellbench.estimation.cell import combined
from cellbench.estimation.cell.maps import (
    Map,
    SocAxis,
    TemperatureAxis,
    check_shape,
    resample,
    times,
)
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.toml import Table

# A curve is tabulated for the kernels, finely where it bends. Its poles are at 0 and 1.
_NEAR_POLE = np.geomspace(0.001, 0.1, 120)[:-1]
_CURVE_SOC = np.concatenate([_NEAR_POLE, np.linspace(0.1, 0.9, 161), 1 - _NEAR_POLE[::-1]])
_LARGEST_DIP = 0.002


class Ocv(Table):
    soc: SocAxis = ()
    temperature_C: TemperatureAxis = ()
    voltage_V: Map | None = None
    coefficients_V: tuple[float, ...] = ()
    """Five for the combined curve or eight for combined+3, in the order of `combined.basis`."""
    epsilon: float = Field(default=0.0, ge=0, lt=0.5)

    @model_validator(mode="after")
    def _is_one_rising_curve(self) -> Self:
        if self.voltage_V is None:
            self._check_curve()
            return self
        if self.coefficients_V or self.epsilon:
            raise ValueError("give either soc and voltage_V, or coefficients_V and epsilon.")
        if len(self.soc) < 2 or np.ndim(self.voltage_V) == 0:
            raise ValueError("soc and voltage_V should be lists of two points or more.")
        check_shape("voltage_V", self.voltage_V, self.soc, self.temperature_C)
        for row in np.atleast_2d(self.voltage_V):
            if (falls := np.flatnonzero(np.diff(row) < 0)).size:
                raise ValueError(f"voltage_V falls after SOC {self.soc[falls[0]]:g}; it must rise.")
            if row[-1] == row[0]:
                raise ValueError("voltage_V is level; it must rise with SOC.")
        return self

    def _check_curve(self) -> None:
        if len(self.coefficients_V) not in (
            combined.COMBINED_TERMS,
            combined.COMBINED_PLUS_3_TERMS,
        ):
            raise ValueError(
                "give soc and voltage_V, or coefficients_V with 5 values (the combined curve) "
                "or 8 (combined+3)."
            )
        if self.soc or self.temperature_C:
            raise ValueError("coefficients_V takes neither soc nor temperature_C.")
        with np.errstate(all="ignore"):
            curve = self._curve(np.linspace(0.05, 0.95, 91))
            dip = np.max(np.maximum.accumulate(curve) - curve)
        if not (curve[-1] > curve[0] and dip <= _LARGEST_DIP * curve[-1]):
            raise ValueError("coefficients_V give a curve that does not rise with SOC.")

    def _curve(self, soc: Floats) -> Floats:
        terms = combined.basis(soc, self.epsilon, len(self.coefficients_V))
        return np.asarray(terms @ np.array(self.coefficients_V))

    def knots(self) -> Floats:
        """The SOCs between which the voltage may be taken as straight."""
        if self.voltage_V is not None:
            return np.array(self.soc)
        return np.concatenate([[0.0], _CURVE_SOC, [1.0]]) if self.epsilon else _CURVE_SOC

    def tabulate(self, soc: Floats, temperature_C: Floats) -> Floats:
        """A [temperature, SOC] array that never falls, continued straight beyond the knots."""
        knots = self.knots()
        if self.voltage_V is None:
            rows = np.tile(levelled(self._curve(knots)), (len(temperature_C), 1))
        else:
            rows = resample(self.voltage_V, self.soc, self.temperature_C, knots, temperature_C)
        left = np.clip(np.searchsorted(knots, soc) - 1, 0, len(knots) - 2)
        share = (soc - knots[left]) / (knots[left + 1] - knots[left])
        table: Floats = rows[:, left] + share * (rows[:, left + 1] - rows[:, left])
        return table

    def scaled(self, series: int) -> Ocv:
        if self.voltage_V is None:
            return self.model_copy(update={"coefficients_V": times(self.coefficients_V, series)})
        return self.model_copy(update={"voltage_V": times(self.voltage_V, series)})


def levelled(curve_V: Floats) -> Floats:
    """Never falling, outwards from the middle, since a curve may turn back near a pole."""
    middle = len(curve_V) // 2
    lower_V = np.minimum.accumulate(curve_V[middle::-1])[:0:-1]
    return np.concatenate([lower_V, np.maximum.accumulate(curve_V[middle:])])


def soc_on_curve(voltage_V: float | Floats, soc: Floats, curve_V: Floats) -> float | Floats:
    """Where a tabulated OCV has that voltage. Kernels have `soc_at_voltage` instead."""
    return np.interp(voltage_V, curve_V, soc)


def generic_ocv(voltage_min_V: float, voltage_max_V: float) -> Ocv:
    """A stand-in of the usual shape, for a cell of which only the limits are known."""
    shape = np.array([0.0, 0.35, 0.5, 0.6, 0.7, 0.83, 0.92, 0.99])
    return Ocv(
        soc=(0.0, 0.02, 0.08, 0.25, 0.5, 0.75, 0.95, 1.0),
        voltage_V=tuple(voltage_min_V + shape * (voltage_max_V - voltage_min_V)),
    )
