"""The outer loop of the fit: weights, starting SOCs and the two parameters that are not linear."""

from dataclasses import dataclass, replace

import numpy as np

from cellbench.estimation.arrays import Floats
from cellbench.estimation.cell.circuit import Circuit
from cellbench.estimation.cell.fitting.observations import Observations, Sampler
from cellbench.estimation.cell.fitting.regression import Regression, Solution
from cellbench.estimation.cell.fitting.stretches import step_resistance_ohm
from cellbench.estimation.cell.fitting.tracks import Track
from cellbench.estimation.cell.ocv import Ocv
from cellbench.estimation.progress import Progress

_HYSTERESIS_RATES = (50.0, 15.0, 150.0)
_SATURATION_C_RATES = (0.5, 0.15, 1.5)
_MAX_ALIGNMENTS = 6


@dataclass(frozen=True, eq=False)
class Identified:
    ocv: Ocv
    circuit: Circuit
    tracks: list[Track]
    """With the starts that the fit found."""


def identify(
    tracks: list[Track],
    rough_ocv_V: Floats,
    capacity_Ah: float,
    efficiency: float,
    progress: Progress,
) -> Identified:
    voltage_V = float(np.median(rough_ocv_V))
    regression = Regression(rough_ocv_V, *_typical_resistance(tracks, voltage_V, capacity_Ah))
    sampler = Sampler(tracks, capacity_Ah)
    rate, saturation_A = _HYSTERESIS_RATES[0], _SATURATION_C_RATES[0] * capacity_Ah
    free = np.flatnonzero([not track.anchored for track in tracks])

    progress(0.0, "Fitting the tables")
    seen = sampler.observe(tracks, efficiency, rate)
    solution = regression.solve(seen, saturation_A, seen.weight / (0.01 * voltage_V) ** 2)
    for round_number in range(_MAX_ALIGNMENTS):
        progress(0.1 + 0.07 * round_number, "Fitting the tables")
        weight = _weight(seen, solution, voltage_V)
        solution = regression.solve(seen, saturation_A, weight, solution, free)
        shifts = dict(zip(free, np.clip(solution.soc_shifts, -0.05, 0.05), strict=True))
        tracks = [
            replace(track, soc0=min(track.soc0 + shifts.get(number, 0.0), 1.0))
            for number, track in enumerate(tracks)
        ]
        seen = sampler.observe(tracks, efficiency, rate)
        if np.abs(solution.soc_shifts).max(initial=0.0) < 0.001:
            break

    weight = _weight(seen, solution, voltage_V)
    solution = regression.solve(seen, saturation_A, weight, solution)
    trials = [(each, None) for each in _HYSTERESIS_RATES[1:]]
    for number, (other_rate, c_rate) in enumerate(
        [*trials, *((None, each) for each in _SATURATION_C_RATES[1:])]
    ):
        progress(0.6 + 0.1 * number, "Fitting hysteresis and charge transfer")
        tried = other_rate or rate, c_rate * capacity_Ah if c_rate else saturation_A
        seen = sampler.observe(tracks, efficiency, tried[0])
        candidate = regression.solve(seen, tried[1], weight, solution)
        if weight @ candidate.residual_V**2 < 0.98 * (weight @ solution.residual_V**2):
            solution, (rate, saturation_A) = candidate, tried
    return Identified(*regression.model(solution, saturation_A, rate), tracks)


def _typical_resistance(
    tracks: list[Track], voltage_V: float, capacity_Ah: float
) -> tuple[float, float]:
    """An instant resistance and its temperature, from the liveliest logs near room temperature."""
    liveliest_A = max(track.rows.typical_current_A for track in tracks)
    lively = [track.rows for track in tracks if track.rows.typical_current_A > 0.3 * liveliest_A]
    temperature_C = min((rows.typical_temperature_C for rows in lively), key=lambda t: abs(t - 25))
    near = [rows for rows in lively if abs(rows.typical_temperature_C - temperature_C) < 5]
    usual_ohm = 0.02 * voltage_V / capacity_Ah
    measured_ohm = step_resistance_ohm(near)
    if not measured_ohm > 0:
        return usual_ohm, temperature_C
    return float(np.clip(measured_ohm, 0.02 * usual_ohm, 15 * usual_ohm)), temperature_C


def _weight(seen: Observations, solution: Solution, voltage_V: float) -> Floats:
    """Less for rows where any model errs more, and for rows that this one cannot explain."""
    variance = (
        (0.0015 * voltage_V) ** 2
        + (0.05 * solution.overpotential_V) ** 2
        + (0.003 * solution.ocv_slope_V) ** 2
    )
    return seen.weight / (variance + (solution.residual_V / 2) ** 2)
