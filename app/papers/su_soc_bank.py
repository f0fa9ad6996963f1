"""Su's ensemble of SOC hypotheses and its hand-over, against an EKF (Figures 3.4 to 3.10)."""

import numpy as np

from cellbench.app.papers.cell_trials import exact_su_cell, noisy_log
from cellbench.app.papers.experiment import Experiment, Paper, Plot
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.soc.registry import make_estimator

STARTS = ((1.0, 0.5), (1.0, 0.2), (0.2, 1.0), (1.0, 0.9), (0.5, 0.9))
"""The true SOC and the guess."""
NOISE_V = 0.001
SETTLED_ERROR = 0.02
_NAMES = {"ekf": "EKF", "mmae": "Bank", "mmae-ekf": "Bank, then EKF"}
_SETTING = (
    "1C discharges of the thesis's cell, from a true SOC and a guess of "
    + ", ".join(f"{true:g} and {guess:g}" for true, guess in STARTS)
    + ". The thesis gives no noise: ours is 1 mV, with an exact model."
)


def run(progress: Progress = no_progress) -> list[Experiment]:
    cell = exact_su_cell(NOISE_V)
    runs = []
    for seed, (true, guess) in enumerate(STARTS):
        progress(seed / len(STARTS), "Running the SOC banks")
        runs.append(_errors(cell, true, guess, seed))
    settling = {name: [_settling_s(errors[name]) for errors in runs] for name in _NAMES}
    rmse = {
        name: 100 * float(np.mean([np.sqrt(np.mean(errors[name] ** 2)) for errors in runs]))
        for name in _NAMES
    }
    plots = [
        Plot(
            f"From {true:g}, guessing {guess:g}",
            "Time / s",
            "SOC error / points",
            {_NAMES[name]: (np.arange(len(each)), 100 * each) for name, each in errors.items()},
        )
        for (true, guess), errors in zip(STARTS, runs, strict=True)
    ]
    slowest = [max(settling["mmae"]), max(settling["ekf"])]
    return [
        Experiment(
            Paper.SU,
            "From a wrong guess the SOC bank settles sooner than an EKF",
            "at once, against 300 to 500",
            slowest,
            slowest[0] < slowest[1],
            "the bank's longest time to stay within 2 points is below the EKF's",
            "s",
            f"The bank, then the EKF. {_SETTING}",
            plots,
        ),
        Experiment(
            Paper.SU,
            "The bank that hands over to an EKF has the smallest error",
            "smallest",
            [rmse["mmae-ekf"], rmse["mmae"], rmse["ekf"]],
            rmse["mmae-ekf"] == min(rmse.values()),
            "its mean RMSE is the lowest of the three",
            "points",
            "With the hand-over, the bank alone, the EKF alone. Our bank's grid moves with the "
            "counted charge and its estimate is the weighted mean, so it has no quantisation noise "
            "for the EKF to remove. It hands over once it is sure, not after one sample.",
        ),
    ]


def _errors(cell: Cell, true: float, guess: float, seed: int) -> dict[str, Floats]:
    current_A = np.full(int(3600 * (true - 0.02)), -cell.capacity_Ah)
    log, soc = noisy_log(cell, current_A, true, NOISE_V, seed)
    return {
        name: np.abs(make_estimator(name, cell, guess).update(log).columns[columns.SOC] - soc)
        for name in _NAMES
    }


def _settling_s(errors: Floats) -> float:
    return float(np.flatnonzero(errors > SETTLED_ERROR).max(initial=-1) + 1)
