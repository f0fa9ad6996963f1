"""How far each estimator is from a log's reference SOC, the same in a replay and a comparison."""

import math

import numpy as np

from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.monitor.settings import MonitorSettings, labelled
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR

SETTLING_S = 300.0
"""An estimator's first minutes, spent recovering from its guess, are not scored."""


def soc_labels(settings: MonitorSettings, label: str = columns.SOC) -> dict[str, str]:
    """Each estimator's SOC column, or that of another `label`, by its name; the main one first."""
    main = next(iter(settings.estimators), DEFAULT_ESTIMATOR)
    return {main: label} | {name: labelled(label, name) for name in settings.beside}


class RunningScore:
    """Errors that are added block by block."""

    def __init__(self) -> None:
        self.worst = math.nan
        self._from_s = math.inf
        self._squares = 0.0
        self._count = 0

    @property
    def rmse(self) -> float | None:
        return math.sqrt(self._squares / self._count) if self._count else None

    def add(self, time_s: Floats, errors: Floats) -> None:
        self._from_s = min(self._from_s, time_s[0] + SETTLING_S)
        scored = errors[(time_s >= self._from_s) & np.isfinite(errors)]
        self.worst = float(np.fmax.reduce(np.abs(scored), initial=self.worst))
        self._squares += float(scored @ scored)
        self._count += len(scored)

    def add_soc(self, block: Samples, soc: Floats) -> None:
        self.add(block.time_s, soc - block.extras.get(columns.REFERENCE_SOC, np.nan))
