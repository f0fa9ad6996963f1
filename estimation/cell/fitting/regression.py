"""The smoothed least-squares problem in which all of a cell's tables are found at once.

With the time constants fixed, the voltage is linear in the tables' entries. Priors keep the
tables smooth, and fill them in where the logs say nothing.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from cellbench.estimation.cell.circuit import Circuit, RcPair
from cellbench.estimation.cell.fitting.grids import CIRCUIT_SOC, OCV_SOC, hats, rising
from cellbench.estimation.cell.fitting.nonnegative import solve_nonnegative
from cellbench.estimation.cell.fitting.observations import TIME_CONSTANTS_S, Observations
from cellbench.estimation.cell.maps import MapValues
from cellbench.estimation.cell.ocv import Ocv
from cellbench.estimation.core.arrays import Floats

_TEMPERATURES_C = np.array([-20.0, -10.0, 0.0, 10.0, 17.5, 25.0, 35.0, 45.0, 60.0])
_ACTIVATION_K = 2800.0
"""Resistances follow Arrhenius with this typical constant, wherever the logs do not differ."""

# The maps over SOC and temperature, in the order of the unknowns. The RC pairs follow.
_OCV_SHIFT, _HYSTERESIS, _SERIES, _SATURATING, _FIRST_PAIR = range(5)
_MAP_COUNT = _FIRST_PAIR + len(TIME_CONSTANTS_S)

# Priors of the maps: the mean, its spread, the drift over all SOC and the drift over 10 °C.
# Voltages are in units of the cell's, and resistances in units of its instant resistance.
_PRIORS = {
    _OCV_SHIFT: (0.0, 1e-4, 1e-4, 0.0005),
    _HYSTERESIS: (0.001, 0.002, 0.0015, 0.0007),
    _SERIES: (0.7, 0.2, 0.5, 0.15),
}
_OTHER_RESISTANCES = (0.2, 0.2, 0.5, 0.15)
_OCV_DRIFT = 0.01
_FREEDOM_AT_ENDS = 15.0
_PINNED = 1e14
_GASSING_FREEDOM = 100.0
"""Gassing takes the saturating term's place, at a current so small that it needs this scale."""
_HYSTERESIS_WITH_GASSING = 0.05
"""Lead-acid has little, and left free it would stand in for the gassing and stay on at rest."""


@dataclass(frozen=True, eq=False)
class Regressed:
    unknowns: Floats
    nuisance: Floats
    cost: float
    residual_V: Floats
    overpotential_V: Floats
    ocv_slope_V: Floats


class Regression:
    def __init__(
        self,
        rough_ocv_V: Floats,
        resistance_ohm: float,
        temperature_C: float,
        logged_C: Floats,
        *,
        hold_ocv: bool,
        gassing: bool,
    ) -> None:
        """`resistance_ohm` is a typical instant resistance, at `temperature_C`."""
        self._rough_ocv_V, self._gassing = rough_ocv_V, gassing
        voltage_V = float(np.median(rough_ocv_V))
        # Beyond the logs the priors hold each map level, so those entries need no solving.
        touched = hats(_TEMPERATURES_C, np.append(logged_C, temperature_C)).indices
        self._solved = slice(touched.min(), touched.max() + 1)
        self._knots_C = _TEMPERATURES_C[self._solved]
        self._map_size = len(self._knots_C) * len(CIRCUIT_SOC)
        coldness = 1 / (_TEMPERATURES_C + 273.15) - 1 / (temperature_C + 273.15)
        # Each map is solved for in units that make one prior fit every cell and temperature.
        self._units = np.full((_MAP_COUNT, len(_TEMPERATURES_C), len(CIRCUIT_SOC)), voltage_V)
        self._units[_SERIES:] = resistance_ohm * np.exp(_ACTIVATION_K * coldness)[:, None]
        if gassing:
            self._units[_SATURATING] *= _GASSING_FREEDOM
            self._units[_HYSTERESIS] *= _HYSTERESIS_WITH_GASSING
        self._prior, self._prior_mean = _prior(voltage_V, self._knots_C, temperature_C)
        if hold_ocv:
            held = np.arange(len(OCV_SOC) + _HYSTERESIS * self._map_size)
            self._prior[held, held] += _PINNED
        self._bounded = np.arange(len(self._prior)) >= len(OCV_SOC) + _HYSTERESIS * self._map_size

    def around(self, rough_ocv_V: Floats) -> "Regression":
        """The same problem, starting from another curve."""
        other = copy(self)
        other._rough_ocv_V = rough_ocv_V
        return other

    def solve(
        self,
        seen: Observations,
        saturation_A: float,
        weight: Floats,
        nuisance: sparse.csr_array,
        last: Regressed | None = None,
    ) -> Regressed:
        """`weight` is in 1/V². Each column of `nuisance` has a coefficient of unit variance."""
        extra = nuisance.shape[1]
        design = sparse.hstack([self._design(seen, saturation_A), nuisance], format="csr")
        target_V = seen.voltage_V - np.interp(seen.soc, OCV_SOC, self._rough_ocv_V)
        weighted = (design * weight[:, None]).T.tocsr()
        normal = (weighted @ design).toarray() + block_diag(self._prior, np.eye(extra))
        solved = solve_nonnegative(
            normal,
            weighted @ target_V + np.pad(self._prior @ self._prior_mean, (0, extra)),
            np.pad(self._bounded, (0, extra)),
            np.pad(last.unknowns if last else np.ones(len(self._prior)), (0, extra)),
        )
        unknowns, coefficients = np.split(solved, [len(self._prior)])
        resistive = np.arange(len(self._prior)) >= len(OCV_SOC) + _SERIES * self._map_size
        slope_V = np.gradient(rising(self._rough_ocv_V + unknowns[: len(OCV_SOC)]), OCV_SOC)
        residual_V = target_V - design @ solved
        departure = unknowns - self._prior_mean
        return Regressed(
            unknowns,
            coefficients,
            float(
                weight @ residual_V**2
                + departure @ self._prior @ departure
                + coefficients @ coefficients
            ),
            residual_V,
            design @ np.pad(unknowns * resistive, (0, extra)),
            np.interp(seen.soc, OCV_SOC, slope_V),
        )

    def _design(self, seen: Observations, saturation_A: float) -> sparse.csr_array:
        rows = len(seen.soc)
        fine, coarse = hats(OCV_SOC, seen.soc), hats(CIRCUIT_SOC, seen.soc)
        warmth = hats(self._knots_C, seen.temperature_C)
        corners = warmth.indices.reshape(rows, 2, 1) * len(CIRCUIT_SOC)
        corners = (corners + coarse.indices.reshape(rows, 1, 2)).reshape(rows, 1, 4)
        shares = (warmth.data.reshape(rows, 2, 1) * coarse.data.reshape(rows, 1, 2)).reshape(
            rows, 1, 4
        )
        saturated_A = saturation_A * np.arcsinh(seen.current_A / saturation_A)
        if self._gassing:
            saturated_A = np.maximum(saturated_A, 0.0)
        drives = np.column_stack(
            [np.ones(rows), seen.hysteresis, seen.current_A, saturated_A, seen.lagged_A]
        )
        entries = corners + self._map_size * np.arange(_MAP_COUNT)[:, None]
        values = shares * drives[:, :, None] * self._units[:, self._solved].ravel()[entries]
        data = np.hstack([fine.data.reshape(rows, 2), values.reshape(rows, -1)])
        columns = np.hstack(
            [fine.indices.reshape(rows, 2), len(OCV_SOC) + entries.reshape(rows, -1)]
        )
        starts = np.arange(0, data.size + 1, data.shape[1])
        return sparse.csr_array(
            (data.ravel(), columns.ravel(), starts), shape=(rows, len(self._prior))
        )

    def model(self, solution: Regressed, saturation_A: float, rate: float) -> tuple[Ocv, Circuit]:
        solved = solution.unknowns[len(OCV_SOC) :].reshape(_MAP_COUNT, len(self._knots_C), -1)
        beyond = self._solved.start, len(_TEMPERATURES_C) - self._solved.stop
        maps = np.pad(solved, [(0, 0), beyond, (0, 0)], mode="edge") * self._units
        common_V = self._rough_ocv_V + solution.unknowns[: len(OCV_SOC)]
        curves_V = [
            rising(common_V + np.interp(OCV_SOC, CIRCUIT_SOC, row)) for row in maps[_OCV_SHIFT]
        ]
        temperatures_C = tuple(_TEMPERATURES_C)
        ocv = Ocv(
            soc=tuple(OCV_SOC),
            temperature_C=temperatures_C,
            voltage_V=_rounded(np.maximum(curves_V, 0.0), digits=6),
        )
        saturating, knee_A = maps[_SATURATING], significant(saturation_A)
        circuit = Circuit(
            soc=tuple(CIRCUIT_SOC),
            temperature_C=temperatures_C,
            resistance_ohm=_rounded(maps[_SERIES]),
            saturating_resistance_ohm=0.0 if self._gassing else _rounded(saturating),
            saturation_current_A=1.0 if self._gassing else knee_A,
            gassing_V=_rounded(saturating * saturation_A) if self._gassing else 0.0,
            gassing_current_A=knee_A if self._gassing else 1.0,
            hysteresis_V=_rounded(maps[_HYSTERESIS]),
            hysteresis_rate=rate,
            rc=tuple(
                RcPair(resistance_ohm=_rounded(each), time_constant_s=time_constant_s)
                for each, time_constant_s in zip(maps[_FIRST_PAIR:], TIME_CONSTANTS_S, strict=True)
            ),
        )
        return ocv, circuit


def significant(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def _rounded(table: Floats, digits: int = 4) -> MapValues:
    return tuple(tuple(significant(value, digits) for value in row) for row in table)


def _prior(voltage_V: float, knots_C: Floats, temperature_C: float) -> tuple[Floats, Floats]:
    """The precision and the mean of the unknowns."""
    blocks = [_walk(OCV_SOC, _OCV_DRIFT * voltage_V) + 1e-3 / voltage_V**2 * np.eye(len(OCV_SOC))]
    means = [np.zeros(len(OCV_SOC))]
    for index in range(_MAP_COUNT):
        mean, spread, over_soc, over_10C = _PRIORS.get(index, _OTHER_RESISTANCES)
        blocks.append(_map_precision(spread, over_soc, over_10C, knots_C, temperature_C))
        means.append(np.full(len(blocks[-1]), mean))
    return block_diag(*blocks), np.concatenate(means)


def _walk(soc: Floats, drift: float) -> Floats:
    """The precision of a random walk over SOC, which is freer near empty and full."""
    middle = (soc[1:] + soc[:-1]) / 2
    freedom = 1 + _FREEDOM_AT_ENDS * (np.exp(-middle / 0.08) + np.exp(-(1 - middle) / 0.015))
    steps = np.diff(np.eye(len(soc)), axis=0) / (drift * freedom * np.sqrt(np.diff(soc)))[:, None]
    precision: Floats = steps.T @ steps
    return precision


def _map_precision(
    spread: float, over_soc: float, over_10C: float, knots_C: Floats, temperature_C: float
) -> Floats:
    """A curve over SOC at the logs' own temperature, from which those at others drift away."""
    middle = np.diag((CIRCUIT_SOC == 0.5).astype(np.float64))
    home = np.diag(np.eye(len(knots_C))[np.argmin(np.abs(knots_C - temperature_C))])
    steps = np.diff(np.eye(len(knots_C)), axis=0)
    steps /= np.sqrt(np.diff(knots_C) / 10)[:, None]
    at_home = middle / spread**2 + _walk(CIRCUIT_SOC, over_soc)
    drift = (middle + _walk(CIRCUIT_SOC, 2.0)) / over_10C**2
    return np.kron(home, at_home) + np.kron(steps.T @ steps, drift)
