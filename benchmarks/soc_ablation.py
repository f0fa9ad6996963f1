"""What each rule of the default SOC estimator earns, over every measured cell and condition."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import AlarmKind, checked_label
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.faults.monitor import FaultMonitor
from cellbench.estimation.health.monitor import HealthMonitor
from cellbench.estimation.soc.robust.estimator import RobustEstimator
from cellbench.estimation.soc.robust.rules import Rules
from tests.support import soc_cases
from tests.support.soc_trials import interval_score, score

NEVER = 1e9
WITHOUT = {
    "nothing": {},
    "the doubting bank": {"first_odds": 30.0, "least_odds": NEVER},
    "the full cell's extra weight": {"full_chance": 0.04},
    "a data sheet's doubtful capacity": {"rated_std": 0.0},
    "a learned capacity's doubt": {"learned_std": 0.0},
    "the poor sensor": {"trusting.poor_chance": 0.0, "doubting.poor_chance": 0.0},
    "the offset seen at rest": {"trusting.rest_chance": 0.0, "doubting.rest_chance": 0.0},
    "the same rest counting once": {"same_rest_s": 0.0},
    "the sensor's drift": {"gain_drift": 1e-9, "offset_drift": 1e-9},
    "the sensor's failure": {"failure_chance": 0.0},
    "the end of a hold": {"hold_s": NEVER},
    "not full during a hold": {"unfilled_in_hold": 0.0},
    "the charge that coarse rows miss": {"between_rows": 0.0},
    "the voltage that they miss": {"brief_between_rows": 0.0},
    "unseen temperatures": {"growth.per_C": 0.0},
    "a missing temperature": {"growth.without_temperature_C": 0, "odds_without_temperature": 0},
    "unseen currents, hysteresis and SOCs": dict.fromkeys(
        ("growth.unseen_current", "growth.unseen_hysteresis", "growth.unseen_soc"), 0.0
    ),
    "the capacity's scale": {"scale_doubt": 0.0},
    "the brief error at rest": {"brief_at_rest": 0.0},
    "the brief error under load": {"brief_under_load": 0.0},
    "the lasting error at rest": {"lasting_at_rest": 0.0},
    "the lasting error under load": {"lasting_under_load": 0.0},
    "the lasting error on a slope": {"lasting_on_slope": 0.0},
    "a voltage above full": {"above_full": 0.0},
    "the resistance's drift": {"resistance_drift": 0.0},
    "the slow resistance following the fast": {"shared_resistance": 0.0},
    "the OCV's bend as noise": {"bend_noise": 0.0},
    "heavy tails": {"degrees_of_freedom": 1000.0},
    "starting over after a jump": {"jump": NEVER},
    "its likeliest SOC on a slope": {"towards_likeliest": 0.0},
    "strain from the lasting error": {"strain_lasting": 0.0},
    "strain from the count": {"strain_count": 0.0},
    "strain from the filtered resistance": {"strain_resistance": 0.0},
    "strain from the probed resistance": {"strain_probed": 0.0},
    "strain from an edited file": {"strain_adapted": 0.0},
    "sparing the knee": {"strain_knee_soc": 1e-9},
    "forgiving": {"forgiven_per_soc": 0.0},
    "learning": {"learns": False},
}


class _Screened(NamedTuple):
    """A case, as the stages before the estimator hand it on."""

    case: soc_cases.Case
    samples: Samples
    capacity_Ah: Floats


def main() -> None:
    cases, rows, whole = list(_screened()), [], None
    for title, changes in WITHOUT.items():
        by_cell, figures = _scores(cases, _rules(changes))
        whole = by_cell if whole is None else whole
        worse = np.sort(100 * (by_cell - whole))
        rows.append((title, *figures, f"{worse.mean():+.1f}", f"{worse[:-1].mean():+.1f}"))
    header = "Without", "Fitted", "Otherwise", "Score / %", "Less the cell that needs it most"
    print_table("RMSE in points (inside ±2σ), and the rise of the interval score", header, rows)


def _screened() -> Iterator[_Screened]:
    for name, study in (soc_cases.tuning_studies() | soc_cases.left_out_studies()).items():
        for case in soc_cases.cases(name, study):
            samples, faults = FaultMonitor(case.cell, case.guess).update(case.log)
            countable = faults.columns[checked_label(AlarmKind.CAPACITY_LOSS)]
            health = HealthMonitor(case.cell, case.guess).update(samples, countable)
            yield _Screened(case, samples, health.columns[columns.CAPACITY])


def _rules(changes: dict[str, float]) -> Rules:
    rules = Rules()
    for path, value in changes.items():
        group, _, name = path.rpartition(".")
        setattr(getattr(rules, group) if group else rules, name, value)
    return rules


def _scores(cases: list[_Screened], rules: Rules) -> tuple[Floats, list[str]]:
    """Each cell's mean log interval score, and two summaries that are means over cells."""
    logs = defaultdict(list)
    for case, samples, capacity_Ah in cases:
        found = RobustEstimator(case.cell, case.guess, rules).update(samples, capacity_Ah).columns
        given = case.log, found[columns.SOC], found[columns.SOC_STD], case.unscored_s
        figures = *score(*given)[:2], np.log(interval_score(*given))
        logs[case.cell_name, case.condition, case.scenario].append(figures)
    cells = defaultdict(list)
    for (name, condition, _), figures in logs.items():
        cells[name, condition == soc_cases.FITTED].append(np.mean(figures, axis=0))
    # By cell, then fitted and otherwise, then figure.
    means = np.array([np.mean(each, axis=0) for each in cells.values()]).reshape(-1, 2, 3)
    summaries = [f"{rmse:.2f} ({100 * inside:.0f} %)" for rmse, inside, _ in means.mean(axis=0)]
    return means[:, :, 2].mean(axis=1), summaries


if __name__ == "__main__":
    main()
