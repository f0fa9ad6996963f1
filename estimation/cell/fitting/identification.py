"""The outer loop of the fit: weights, starting SOCs and the parameters that are not linear."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cellbench.estimation.cell.circuit import Circuit
from cellbench.estimation.cell.fitting.grids import hats
from cellbench.estimation.cell.fitting.observations import Observations, Sampler
from cellbench.estimation.cell.fitting.regression import Regressed, Regression
from cellbench.estimation.cell.fitting.stretches import bulk_resistance_ohm
from cellbench.estimation.cell.fitting.suggestions import guess_chemistry
from cellbench.estimation.cell.fitting.tracks import SocTrack
from cellbench.estimation.cell.model_error import Sizes
from cellbench.estimation.cell.ocv import Ocv
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, portion

_HYSTERESIS_RATES = (50.0, 15.0, 150.0)
_SATURATION_C_RATES = (0.5, 0.15, 1.5)
_GASSING_C_RATES = (0.002,)
_MAX_ALIGNMENTS = 6
_START_STEP = 0.05
_EFFICIENCY_STD = 0.0007
_DISCREPANCY_SOC = np.linspace(0, 1, 9)
# How far one log may differ from the model as a whole: in voltage (as a share of the cell's), in
# SOC, and in resistance. Slow tests get more room, since they take days, are often of another
# age of the cell, and are not what the model will be used on.
_SLOW_DISCREPANCY = (0.005, 0.02, 0.01)
_DISCREPANCY = (0.001, 0.0005, 0.01)


@dataclass(frozen=True, eq=False)
class FittedModel:
    ocv: Ocv
    circuit: Circuit
    coulombic_efficiency: float
    tracks: list[SocTrack]
    """With the starts that the fit found."""


class Identification:
    """With `hold_ocv`, the OCV stays as given and only the circuit is fitted."""

    def __init__(
        self,
        tracks: list[SocTrack],
        ocv_V: Floats,
        capacity_Ah: float,
        efficiency: float,
        *,
        hold_ocv: bool = False,
    ) -> None:
        self._tracks, self._capacity_Ah = tracks, capacity_Ah
        self._counted_efficiency = self._efficiency = efficiency
        self._voltage_V = float(np.median(ocv_V))
        resistance = _typical_resistance(tracks, self._voltage_V, capacity_Ah)
        gassing = guess_chemistry(ocv_V) == "lead-acid"
        logged_C = np.concatenate([track.rows.temperature_C for track in tracks])
        self._regression = Regression(
            ocv_V, *resistance, logged_C, hold_ocv=hold_ocv, gassing=gassing
        )
        self._saturation_c_rates = _GASSING_C_RATES if gassing else _SATURATION_C_RATES
        self._sampler = Sampler(tracks, capacity_Ah)
        self._rate = _HYSTERESIS_RATES[0]
        self._saturation_A = self._saturation_c_rates[0] * capacity_Ah

    def run(self, progress: Progress) -> FittedModel:
        progress(0.0, "Fitting the tables")
        seen = self._observe(self._rate)
        weight = seen.weight / (0.01 * self._voltage_V) ** 2
        nothing = sparse.csr_array((len(weight), 0))
        solution = self._regression.solve(seen, self._saturation_A, weight, nothing)
        for number in range(_MAX_ALIGNMENTS):
            progress(0.1 + 0.07 * number, "Fitting the tables")
            solution, largest_move = self._align(solution)
            if largest_move < 0.001:
                break
        self._solution = self._choose_rates(solution, portion(progress, 0.6, 1.0))
        ocv, circuit = self._regression.model(self._solution, self._saturation_A, self._rate)
        return FittedModel(ocv, circuit, round(self._efficiency, 4), self._tracks)

    def refit(self, tracks: list[SocTrack], ocv_V: Floats) -> tuple[Ocv, Circuit]:
        """After `run`: the tables again, from those voltages that `tracks` still have."""
        seen = self._sampler.observe(tracks, self._efficiency, self._rate)
        kept = np.flatnonzero(np.isfinite(seen.voltage_V))
        weight = self._weight(seen, self._solution)[kept]
        nuisance = self._discrepancies(seen, self._solution)[kept]
        regression = self._regression.around(ocv_V)
        solution = regression.solve(
            seen.only(kept), self._saturation_A, weight, nuisance, self._solution
        )
        return regression.model(solution, self._saturation_A, self._rate)

    def _observe(self, rate: float) -> Observations:
        return self._sampler.observe(self._tracks, self._efficiency, rate)

    def _align(self, last: Regressed) -> tuple[Regressed, float]:
        """One Gauss-Newton step in the efficiency and the unknown starts, with the tables."""
        seen = self._observe(self._rate)
        free = np.flatnonzero([not track.anchored for track in self._tracks])
        per_efficiency_V = seen.charged * last.ocv_slope_V
        per_start_V = (seen.track[:, None] == free) * last.ocv_slope_V[:, None]
        moves_V = np.column_stack([_EFFICIENCY_STD * per_efficiency_V, _START_STEP * per_start_V])
        nuisance = sparse.hstack([moves_V, self._discrepancies(seen, last)], format="csr")
        # The efficiency's prior is about the counted value, not about the last round's.
        undone_V = per_efficiency_V * (self._efficiency - self._counted_efficiency)
        solution = self._regression.solve(
            replace(seen, voltage_V=seen.voltage_V + undone_V),
            self._saturation_A,
            self._weight(seen, last),
            nuisance,
            last,
        )
        efficiency = self._counted_efficiency + _EFFICIENCY_STD * solution.nuisance[0]
        efficiency = float(np.clip(efficiency, 0.5, 1.0))
        drift = abs(efficiency - self._efficiency) * seen.charged.max()
        self._efficiency = efficiency
        shifts = np.zeros(len(self._tracks))
        shifts[free] = _START_STEP * np.clip(solution.nuisance[1 : 1 + len(free)], -1, 1)
        self._tracks = [
            replace(track, soc0=min(track.soc0 + shift, 1.0))
            for track, shift in zip(self._tracks, shifts, strict=True)
        ]
        return solution, float(max(np.abs(shifts).max(), drift))

    def _choose_rates(self, last: Regressed, progress: Progress) -> Regressed:
        """Keep the usual hysteresis rate and saturation current unless others are better."""
        seen = self._observe(self._rate)
        weight, nuisance = self._weight(seen, last), self._discrepancies(seen, last)
        best = self._regression.solve(seen, self._saturation_A, weight, nuisance, last)

        def attempt(rate: float, saturation_A: float) -> None:
            nonlocal best
            found = self._regression.solve(
                self._observe(rate), saturation_A, weight, nuisance, best
            )
            if found.cost < 0.99 * best.cost:
                best, self._rate, self._saturation_A = found, rate, saturation_A

        for number, rate in enumerate(_HYSTERESIS_RATES[1:]):
            progress(0.25 * number, "Fitting hysteresis and charge transfer")
            attempt(rate, self._saturation_A)
        for number, c_rate in enumerate(self._saturation_c_rates[1:]):
            progress(0.5 + 0.25 * number, "Fitting hysteresis and charge transfer")
            attempt(self._rate, c_rate * self._capacity_Ah)
        return best

    def _weight(self, seen: Observations, solution: Regressed) -> Floats:
        """Less for rows where any model errs more, and for rows that this one cannot explain."""
        usual = Sizes(0.0015 * self._voltage_V, 0.05, 0.002)
        variance = usual.variance(solution.overpotential_V, solution.ocv_slope_V)
        return seen.weight / (variance + (solution.residual_V / 4) ** 2)

    def _discrepancies(self, seen: Observations, solution: Regressed) -> sparse.csr_array:
        """A smooth error over SOC for each log, so that logs that disagree do not bend the maps."""
        slow = np.array([track.is_slow(self._capacity_Ah) for track in self._tracks])
        of_voltage, of_soc, of_resistance = np.where(
            slow[seen.track, None], _SLOW_DISCREPANCY, _DISCREPANCY
        ).T
        squared_V, squared_A = (
            np.bincount(seen.track, each**2) for each in (solution.overpotential_V, seen.current_A)
        )
        resistance_ohm = np.sqrt(squared_V / (squared_A + 1e-30))[seen.track]
        size_V = np.sqrt(
            (of_voltage * self._voltage_V) ** 2
            + (of_soc * solution.ocv_slope_V) ** 2 * np.clip(1.02 - seen.soc, 0, 1)
            + (of_resistance * resistance_ohm * seen.lagged_A[:, 2]) ** 2
        )
        along = hats(_DISCREPANCY_SOC, seen.soc)
        columns = along.indices + len(_DISCREPANCY_SOC) * np.repeat(seen.track, 2)
        return sparse.csr_array(
            (along.data * np.repeat(size_V, 2), columns, along.indptr),
            shape=(len(size_V), len(_DISCREPANCY_SOC) * len(self._tracks)),
        )


def _typical_resistance(
    tracks: list[SocTrack], voltage_V: float, capacity_Ah: float
) -> tuple[float, float]:
    """An instant resistance and its temperature, from the liveliest logs near room temperature."""
    liveliest_A = max(track.rows.typical_current_A for track in tracks)
    lively = [track.rows for track in tracks if track.rows.typical_current_A > 0.3 * liveliest_A]
    temperature_C = min((rows.typical_temperature_C for rows in lively), key=lambda t: abs(t - 25))
    near = [rows for rows in lively if abs(rows.typical_temperature_C - temperature_C) < 5]
    usual_ohm = 0.02 * voltage_V / capacity_Ah
    measured_ohm = bulk_resistance_ohm(near)
    if not measured_ohm > 0:
        return usual_ohm, temperature_C
    return float(np.clip(measured_ohm, 0.02 * usual_ohm, 15 * usual_ohm)), temperature_C
