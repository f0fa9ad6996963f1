"""Nuculaj's worked example, his error figures and his count of operations."""

import numpy as np

from cellbench.app.papers import string_trials as thesis
from cellbench.app.papers.experiment import Experiment, Paper, Plot
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.pack.cell_string import StringNoise
from cellbench.estimation.pack.dense import WINDOW, DenseEkf
from cellbench.estimation.pack.fitness import fitness_factors

_TRIALS = 20
_SIZES = (5, 10, 20, 50, 100)
_OCV_DEGREE = 21


def run(progress: Progress = no_progress) -> list[Experiment]:
    return [
        _worked_example(),
        *_five_cells(portion(progress, 0, 0.2)),
        _against_pack_size(portion(progress, 0.2, 1)),
        _operations(),
    ]


def _worked_example() -> Experiment:
    factors = np.empty(5)
    fitness_factors(thesis.worked_example_changes(), factors)
    corrected = [0.35927, 0.70662, 0.91970, 1.31446, 1.69995]
    return Experiment(
        Paper.NUCULAJ,
        "Relative fitness factors (Table 4.2)",
        corrected,
        factors.tolist(),
        bool(np.allclose(factors, corrected, rtol=0, atol=1e-5)),
        "to five decimals",
        note="The first factor is misprinted in the thesis, and is given here as it should read.",
    )


def _five_cells(progress: Progress) -> list[Experiment]:
    trials = []
    for seed in range(_TRIALS):
        progress(seed / _TRIALS, "Five cells")
        simulated = thesis.simulate_string(5, seed)
        trials.append(thesis.compare_filters(simulated, noise=StringNoise()))
    curves = {
        name: (simulated.samples.time_s, np.mean([each[name].error for each in trials], axis=0))
        for name in ("dense", "full")
    }
    dense, full = (float(np.mean([each[name].soc_rmse for each in trials])) for name in curves)
    return [
        Experiment(
            Paper.NUCULAJ,
            "SOC RMSE of the dense filter, 5 cells (Figure 6.2)",
            [1e-4, 3e-3],
            dense,
            dense <= 3e-3,
            "at most the top of the published range",
            note=f"The mean of {_TRIALS} packs. The OCV curve and balancing currents are ours.",
            plots=[Plot("Five cells", "Time / s", "RMS error of the cells' SOCs", curves)],
        ),
        Experiment(
            Paper.NUCULAJ,
            "SOC RMSE of the full filter, 5 cells (Figure 6.2)",
            [2e-3, 3e-3],
            full,
            full <= 3e-3,
            "at most the top of the published range",
            note="With the thesis's initial variance of 1e-4, the filter doubts starting SOCs that "
            "are exact, and lets noise into the imbalance. `cellbench pack` uses 1e-6.",
        ),
    ]


def _against_pack_size(progress: Progress) -> Experiment:
    errors = np.empty((len(_SIZES), _TRIALS))
    for size, seed in np.ndindex(*errors.shape):
        progress(size / len(_SIZES), f"{_SIZES[size]} cells")
        simulated = thesis.simulate_string(_SIZES[size], seed)
        errors[size, seed] = thesis.score(DenseEkf(simulated.string()), simulated).soc_rmse
    means = errors.mean(axis=1)
    return Experiment(
        Paper.NUCULAJ,
        f"SOC RMSE of the dense filter for {', '.join(map(str, _SIZES))} cells (Figure 6.4)",
        "falls as cells are added",
        means.tolist(),
        bool(means[-1] < means[0] and np.polyfit(np.log(_SIZES), means, 1)[0] < 0),
        "a falling trend, with the largest pack below the smallest",
        note=f"The mean of {_TRIALS} packs of each size.",
        plots=[Plot("Error against size", "Cells", "SOC RMSE", {"dense": (_SIZES, means)})],
    )


def _operations() -> Experiment:
    cells, published = 100, [13_390, 16_310_321]
    dense = (48 + 4 * _OCV_DEGREE) * cells + 6 * WINDOW + 70
    full = 16 * cells**3 + 30 * cells**2 + (4 * _OCV_DEGREE + 18) * cells + 6 * WINDOW + 1
    return Experiment(
        Paper.NUCULAJ,
        "Operations a step for 100 cells, dense and full (Table 6.1)",
        published,
        [dense, full],
        [dense, full] == published,
        "equal",
        note="Worked out from the table's totals, not counted in our code. Our full filter "
        "updates by one scalar reading, which grows with the square of the cells, not the cube.",
    )
