"""How soon and how rightly the ensemble names an intrusion, over many seeds and sizes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cellbench.estimation.core.arrays import Bools, Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.cps.hypotheses import KEPT_UNDER_BOTH, hypothesis_names, noticeable_sizes
from cellbench.estimation.cps.monitor import find_episodes, weigh
from cellbench.estimation.cps.scenario import Scenario
from cellbench.estimation.cps.simulation import simulate
from cellbench.estimation.cps.tables import MAX_RUNS, SHAPES, Intrusion, Shape

START_STEP, END_STEP, STEPS = 200, 260, 320
SIZES = (1.0, 2.0, 5.0, 10.0, 25.0)
"""In standard deviations of the residual, by which the intrusion would move an output."""
_RISE_STEPS = 20
"""A ramp or a parabola takes this long to reach its size."""


@dataclass(frozen=True)
class Trials:
    """The runs of one kind and size. Delays are medians, NaN unless half of the runs have one."""

    kind: str
    size_sigma: float
    sensor_size: float
    actuator_size: float
    detected: float
    """The share of runs with an alarm during the intrusion."""
    delay_steps: float
    isolated: float
    """The share of runs that detected it and, over the intrusion, favoured the right kind."""
    probability: float
    """Of the right kind, averaged over the intrusion's steps and the runs."""
    recovery_steps: float
    """From the end of the intrusion until the plant counts as healthy, where it was detected."""


@dataclass(frozen=True)
class IntrusionStudy:
    runs: int
    healthy_steps: int
    false_alarms: int
    """Episodes in as many runs without an intrusion."""
    trials: list[Trials]


def study_intrusions(
    scenario: Scenario,
    runs: int = 200,
    seed: int = 0,
    progress: Progress = no_progress,
    *,
    sizes: Mapping[str, Sequence[float]] | None = None,
) -> IntrusionStudy:
    """Try each of the ensemble's hypotheses as the truth, in the shape of the first intrusion.

    `sizes` picks the kinds and their sizes; by default it is `SIZES` for each.
    """
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"A study takes 1 to {MAX_RUNS:,} runs, not {runs}.")
    names = hypothesis_names(scenario)
    shape = scenario.file.intrusion[0].shape if scenario.file.intrusion else "step"
    chosen = dict.fromkeys(names[1:], SIZES) if sizes is None else sizes
    cases = [(kind, size) for kind, each in chosen.items() for size in each]
    done = 0

    def chances_under(*intrusions: Intrusion) -> Floats:
        nonlocal done
        rehearsal, found = scenario.rehearsing(STEPS, *intrusions), []
        for run in range(runs):
            progress((done := done + 1) / (runs * (len(cases) + 1)), "Simulating intrusions")
            found.append(weigh(rehearsal, simulate(rehearsal, seed + run)))
        return np.array(found)

    false_alarms = sum(len(find_episodes(names, chances)) for chances in chances_under())
    trials = []
    for kind, size in cases:
        intrusions = _intrusions(scenario, kind, size, shape)
        trials.append(_score(names, kind, size, intrusions, chances_under(*intrusions)))
    return IntrusionStudy(runs, runs * STEPS, false_alarms, trials)


def _intrusions(scenario: Scenario, kind: str, size: float, shape: Shape) -> list[Intrusion]:
    scale = size / (_RISE_STEPS * scenario.interval_s) ** SHAPES.index(shape)
    sensor, actuator = (scale * each for each in noticeable_sizes(scenario))
    common = {"shape": shape, "start_step": START_STEP, "end_step": END_STEP}
    keeps = KEPT_UNDER_BOTH if kind == "both" else 0.0
    tables = {
        "sensor": {"target": "sensor", "size": sensor, "keeps": keeps},
        "actuator": {"target": "actuator", "size": actuator},
    }
    return [
        Intrusion.model_validate(table | common)
        for target, table in tables.items()
        if kind in (target, "both")
    ]


def _score(
    names: tuple[str, ...], kind: str, size: float, intrusions: list[Intrusion], chances: Floats
) -> Trials:
    alarm = chances[:, :, 0] < 0.5
    during, right = chances[:, START_STEP:END_STEP].mean(axis=1), names.index(kind)
    detected = alarm[:, START_STEP:END_STEP].any(axis=1)
    sizes = {each.target: each.size for each in intrusions}
    return Trials(
        kind,
        size,
        sizes.get("sensor", 0.0),
        sizes.get("actuator", 0.0),
        float(detected.mean()),
        _median_wait(alarm[:, START_STEP:END_STEP]),
        float(np.mean(detected & (1 + during[:, 1:].argmax(axis=1) == right))),
        float(during[:, right].mean()),
        _median_wait(~alarm[detected, END_STEP:]),
    )


def _median_wait(happened: Bools) -> float:
    waits = np.where(happened.any(axis=1), happened.argmax(axis=1), math.inf)
    median = float(np.median(waits)) if len(waits) else math.inf
    return median if math.isfinite(median) else math.nan
