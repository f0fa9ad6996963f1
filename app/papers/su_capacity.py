"""Su's ensemble over capacity: on the grid, between its values and below (Tables 3.4 and 3.5)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from cellbench.app.papers.cell_trials import exact_su_cell, noisy_log
from cellbench.app.papers.experiment import Experiment, Paper, Plot
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health.capacity_filter import CapacityFilter
from cellbench.estimation.health.ensemble.state import Design

GRID_AH = np.linspace(2.6, 3.3, 8)
BETWEEN_AH = np.linspace(2.71, 2.79, 9)
BELOW_AH = np.linspace(2.0, 2.5, 6)
NOISE_V = 0.001
_PUBLISHED_WINNERS_AH = [2.7] * 4 + [2.8] * 5
_PUBLISHED_BETWEEN_S = [13.0, 11, 17, 28, 32, 25, 16, 11, 10]
_PUBLISHED_BELOW_S = [13.0, 11, 10, 13, 11, 12]
_PUBLISHED_SOC_ERRORS = [2.19, 2.76, 1.97, 1.04, 0.79, 0.11]
_MIDWAY = 4
_SETTING = (
    "The thesis's cell, from 50 % with a guess of 100 %, at a steady C/3 down to 1 %. The thesis "
    "gives no noise: ours is 1 mV, with an exact model."
)
_TOO_SOON = (
    "The time from which the winner stays the likeliest. In the published times, neighbouring "
    "capacities differ by less than 0.02 mV, which no voltmeter on a bench resolves."
)


@dataclass(frozen=True, eq=False)
class _Trial:
    """Su's ensemble, whose filters never leave their grid values, on one discharge."""

    log: Samples
    probabilities: Floats
    soc_error: float
    """Mean absolute, in points."""

    @property
    def winner_Ah(self) -> float:
        return round(float(GRID_AH[self.probabilities[:, -1].argmax()]), 1)

    @property
    def convergence_s(self) -> float:
        leader = self.probabilities.argmax(axis=0)
        return float(self.log.time_s[np.flatnonzero(leader != leader[-1]).max(initial=-1) + 1])


def run(progress: Progress = no_progress) -> list[Experiment]:
    cell = exact_su_cell(NOISE_V)
    capacities_Ah, trials = [*BETWEEN_AH, *BELOW_AH], []
    for seed, capacity_Ah in enumerate(capacities_Ah):
        progress(seed / (len(capacities_Ah) + 3), "Running the capacity bank")
        trials.append(_trial(cell, capacity_Ah, 0.5, 1.0, seed))
    between, below = trials[: len(BETWEEN_AH)], trials[len(BETWEEN_AH) :]
    return [*_between(between), *_below(below), _refined(cell, between), _baselines(cell)]


def _filter(
    cell: Cell, guess: float, grid_Ah: Floats, spread_Ah: float = 0.0, dual: bool = False
) -> CapacityFilter:
    """As in the thesis: a correction at every row, a model that is exact, and no fade."""
    spread = spread_Ah / cell.capacity_Ah
    design = Design(spread=spread, fade_std=0, period_s=1, dual=dual, exact_resistance=True)
    return CapacityFilter(cell, guess, grid_Ah / cell.capacity_Ah, design)


def _trial(cell: Cell, capacity_Ah: float, soc0: float, guess: float, seed: int) -> _Trial:
    current_A = cell.capacity_Ah / 3
    drive_A = np.full(math.ceil(3600 * (soc0 - 0.01) * capacity_Ah / current_A), -current_A)
    log, soc = noisy_log(cell.with_capacity(capacity_Ah), drive_A, soc0, NOISE_V, seed)
    found = _filter(cell, guess, GRID_AH).estimate(log).mixture
    soc_error = 100 * float(np.mean(np.abs(found.soc - soc)))
    return _Trial(log, found.probabilities, soc_error)


def _between(trials: list[_Trial]) -> list[Experiment]:
    winners_Ah = [trial.winner_Ah for trial in trials]
    last = trials[-1]
    curves = {
        f"{capacity_Ah:.1f} Ah": (last.log.time_s, probability)
        for capacity_Ah, probability in zip(GRID_AH, last.probabilities, strict=True)
    }
    return [
        Experiment(
            Paper.SU,
            "Table 3.4: for 2.71 to 2.79 Ah, the nearest grid value wins",
            _PUBLISHED_WINNERS_AH,
            winners_Ah,
            np.array_equal(*np.delete([winners_Ah, _PUBLISHED_WINNERS_AH], _MIDWAY, axis=1)),
            "the same winners, but for 2.75 Ah, which is a tie",
            "Ah",
            _SETTING,
            [Plot("A cell of 2.79 Ah", "Time / s", "Probability", curves)],
        ),
        _times("Table 3.4", _PUBLISHED_BETWEEN_S, trials),
    ]


def _below(trials: list[_Trial]) -> list[Experiment]:
    winners_Ah = [trial.winner_Ah for trial in trials]
    errors = [trial.soc_error for trial in trials]
    return [
        Experiment(
            Paper.SU,
            "Table 3.5: for 2.0 to 2.5 Ah, the grid's edge wins",
            [2.6] * len(trials),
            winners_Ah,
            set(winners_Ah) == {2.6},
            "the same winners",
            "Ah",
            _SETTING,
        ),
        _times("Table 3.5", _PUBLISHED_BELOW_S, trials),
        Experiment(
            Paper.SU,
            "Table 3.5: the SOC error shrinks towards the grid's edge",
            _PUBLISHED_SOC_ERRORS,
            errors,
            bool(np.corrcoef(errors, _PUBLISHED_SOC_ERRORS)[0, 1] > 0.8),
            "a correlation above 0.8 with the published errors",
            "points",
            "Mean absolute error over the whole discharge.",
        ),
    ]


def _times(table: str, published_s: list[float], trials: list[_Trial]) -> Experiment:
    measured_s = [trial.convergence_s for trial in trials]
    agrees = bool(np.median(measured_s) <= 2 * np.median(published_s))
    name, criterion = f"{table}: convergence times", "a median within twice the published one"
    return Experiment(Paper.SU, name, published_s, measured_s, agrees, criterion, "s", _TOO_SOON)


def _refined(cell: Cell, trials: list[_Trial]) -> Experiment:
    found = [_filter(cell, 1.0, GRID_AH, spread_Ah=0.1 / 3).update(each.log) for each in trials]
    found_Ah = [float(each.columns[columns.CAPACITY][-1]) for each in found]
    stuck_Ah = [trial.winner_Ah for trial in trials]
    errors_Ah = [float(np.mean(np.abs(each - BETWEEN_AH))) for each in (found_Ah, stuck_Ah)]
    return Experiment(
        Paper.SU,
        "Table 3.4 with a refined grid: the answer is not stuck on it",
        "proposed, not tried",
        errors_Ah,
        errors_Ah[0] < errors_Ah[1] / 2,
        "at most half the fixed grid's mean error",
        "Ah",
        "With filters that move off their grid values, as `capacity-bank`'s do, then without.",
    )


def _baselines(cell: Cell) -> Experiment:
    truth_Ah = 2.8
    log = _trial(cell, truth_Ah, 0.99, 0.5, seed=0).log
    one = partial(_filter, cell, 0.5, np.array([cell.capacity_Ah]), spread_Ah=0.5)
    filters = {"Bank": _filter(cell, 0.5, GRID_AH), "Dual": one(dual=True), "Joint": one()}
    found_Ah = {name: each.update(log).columns[columns.CAPACITY] for name, each in filters.items()}
    last_Ah = [float(each[-1]) for each in found_Ah.values()]
    curves = {name: (log.time_s, each) for name, each in found_Ah.items()}
    return Experiment(
        Paper.SU,
        "Figure 3.13: the bank and the dual EKF find 2.8 Ah, and the joint EKF does not",
        "2.8, slowly 2.8, no convergence",
        last_Ah,
        [abs(each - truth_Ah) < 0.05 for each in last_Ah] == [True, True, False],
        "the first two end within 0.05 Ah, and the third does not",
        "Ah",
        "From 99 % with guesses of 50 % and 3.3 Ah. Our three filters all place their SOC by the "
        "first voltage, so none linearises about a wrong guess.",
        [Plot("A cell of 2.8 Ah", "Time / s", "Capacity / Ah", curves)],
    )
