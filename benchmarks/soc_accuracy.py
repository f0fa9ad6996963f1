"""SOC error on measured logs, through `fit` and the whole monitor. Needs ../shared/data."""

import argparse
from collections import defaultdict

import numpy as np

from benchmarks.common import print_table
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR, ESTIMATOR_NAMES
from tests.support import soc_cases
from tests.support.soc_trials import SCENARIOS, Score, monitor_scores

_TITLE = "RMSE in points (share of the time inside ±2σ, mean σ)"
GROUPS = {"left out": soc_cases.left_out_studies, "tuning": soc_cases.tuning_studies}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--estimators", nargs="+", choices=ESTIMATOR_NAMES, default=[])
    parser.add_argument("--conditions", nargs="+", choices=soc_cases.CONDITIONS)
    parser.add_argument("--only", choices=GROUPS)
    arguments = parser.parse_args()
    estimators = arguments.estimators or [DEFAULT_ESTIMATOR]
    for title in [arguments.only] if arguments.only else GROUPS:
        scores: dict[tuple[str, str], dict[str, dict[str, list[Score]]]]
        scores = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
        for name, study in GROUPS[title]().items():
            for case in soc_cases.cases(name, study, arguments.conditions or soc_cases.CONDITIONS):
                found = monitor_scores(case.cell, case.log, case.guess, estimators, case.unscored_s)
                for estimator, score in found.items():
                    scores[estimator, case.condition][name][case.scenario].append(score)
        for (estimator, condition), by_cell in scores.items():
            _report(f"{estimator}, {condition}, {title} cells: {_TITLE}", by_cell)


def _report(title: str, by_cell: dict[str, dict[str, list[Score]]]) -> None:
    means = {
        name: [np.mean(scores[each], axis=0) for each in SCENARIOS if each in scores]
        for name, scores in by_cell.items()
    }
    means["Mean over cells"] = list(np.mean(list(means.values()), axis=0))
    rows = [
        (name, *(f"{rmse:.2f} ({100 * inside:.0f} %, {std:.1f})" for rmse, inside, std in each))
        for name, each in means.items()
    ]
    print_table(title, ("Cell", *SCENARIOS[: len(rows[0]) - 1]), rows)


if __name__ == "__main__":
    main()
