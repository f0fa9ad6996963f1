"""The stages that one battery's samples pass through."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import AlarmKind, checked_label
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health.monitor import HealthMonitor
from cellbench.estimation.monitor.settings import MonitorSettings, labelled
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR, make_estimator
from cellbench.estimation.soc.time_left import TimeLeft

# The baseline that the others are judged against, so nothing learnt from the voltage reaches it.
_PLAIN_COUNT = "coulomb"

Follower = Callable[[Samples, Mapping[str, Floats]], Mapping[str, Floats]]
"""Takes the screened rows and their estimates, and gives columns that no stage uses."""


class FaultStage(Protocol):
    def update(self, samples: Samples) -> tuple[Samples, Findings]:
        """The same rows without the readings that it distrusts, and the findings."""


class Chain:
    """Faults screen the readings, health finds the capacity, and the SOC estimators use both."""

    def __init__(
        self,
        battery: Cell,
        settings: MonitorSettings,
        faults: FaultStage,
        followers: Sequence[Follower] = (),
    ) -> None:
        self._faults, self._followers = faults, followers
        self._health = HealthMonitor(battery, settings.soc0)
        names = settings.estimators or (DEFAULT_ESTIMATOR,)
        self._estimators = [(name, make_estimator(name, battery, settings.soc0)) for name in names]
        self._time_left = TimeLeft(battery)

    def update(self, samples: Samples) -> Findings:
        screened, faults = self._faults.update(samples)
        countable = faults.columns.get(checked_label(AlarmKind.CAPACITY_LOSS), 1.0)
        health = self._health.update(screened, countable)
        states = self._estimate_soc(samples, screened, health.columns[columns.CAPACITY])
        table = {columns.TIME: samples.time_s}
        stages = [faults, health, *states]
        for stage in stages:
            table.update(stage.columns)
        table.update(
            self._time_left.update(screened, table[columns.SOC], table[columns.CAPACITY]).columns
        )
        for follower in self._followers:
            table.update(follower(screened, table))
        return Findings(table, [alarm for stage in stages for alarm in stage.alarms])

    def _estimate_soc(
        self, measured: Samples, screened: Samples, capacity_Ah: Floats
    ) -> list[Findings]:
        states: list[Findings] = []
        for name, estimator in self._estimators:
            if name == _PLAIN_COUNT:
                findings = estimator.update(measured)
            else:
                findings = estimator.update(screened, capacity_Ah)
            if states:
                findings = Findings({labelled(k, name): v for k, v in findings.columns.items()})
            states.append(findings)
        return states
