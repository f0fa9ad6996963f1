"""SOC error on measured logs, through `fit` and the whole monitor. Needs ../shared/data/cells."""

import argparse
from collections import defaultdict

import numpy as np

from benchmarks.common import print_table
from cellbench.estimation.core import columns
from cellbench.estimation.soc.registry import ESTIMATOR_NAMES
from tests.support import soc_trials as trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--estimators", nargs="+", choices=ESTIMATOR_NAMES, default=ESTIMATOR_NAMES)
    parser.add_argument("--only", choices=("tuning", "held-out"))
    arguments = parser.parse_args()
    for title, cells in (("tuning", trials.TUNING), ("held-out", trials.HELD_OUT)):
        if arguments.only in (None, title):
            _report(title, cells, arguments.estimators)


def _report(title: str, cells: dict[str, list[trials.Trial]], estimators: list[str]) -> None:
    scores = defaultdict(list)
    by_log = []
    for label, own in cells.items():
        for cell, name, log in ((t.cell, *item) for t in own for item in t.logs().items()):
            first = []
            for scenario in trials.SCENARIOS:
                samples, guess = trials.scenario(scenario, log, cell.capacity_Ah)
                found = trials.monitor_scores(cell, samples, guess, estimators)
                for estimator, score in found.items():
                    scores[estimator, label, scenario].append(score)
                first.append(_summary([found[estimators[0]]]))
            error_mV = 1000 * trials.open_loop_error_V(cell, log)
            above_knee = log.extras[columns.REFERENCE_SOC] > 0.1
            open_loop = [
                f"{np.sqrt(np.mean(each**2)):.1f}" for each in (error_mV, error_mV[above_knee])
            ]
            by_log.append((label, name, *first, *open_loop))
    print_table(
        f"Mean RMSE in points (share inside ±2σ, mean σ), {title} logs",
        ("Estimator", "Cell", *trials.SCENARIOS),
        (
            (estimator, label, *(_summary(scores[estimator, label, s]) for s in trials.SCENARIOS))
            for estimator in estimators
            for label in cells
        ),
    )
    print_table(
        f"{estimators[0]} by log, and the model's open-loop error, {title} logs",
        ("Cell", "Log", *trials.SCENARIOS, "Open loop / mV", "Above 10 % SOC / mV"),
        by_log,
    )


def _summary(scores: list[trials.Score]) -> str:
    rmse, coverage, std = np.mean(scores, axis=0)
    return f"{rmse:.2f} ({100 * coverage:.0f} %, {std:.1f})"


if __name__ == "__main__":
    main()
