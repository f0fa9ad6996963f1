"""A linear plant with its signals, measured or simulated, to be watched or identified."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellbench.estimation.core.progress import Progress

if TYPE_CHECKING:
    from cellbench.estimation.cps.monitor import Watched
    from cellbench.estimation.cps.scenario import Scenario
    from cellbench.estimation.cps.signals import Signals
    from cellbench.estimation.filters.em import Identified, Unknowns


@dataclass(frozen=True)
class Plant:
    """Its files are read when they are first needed."""

    source: str
    signals_path: Path | None
    seed: int
    settings: dict[str, Any]
    """In place of the file's, unless None."""

    @cached_property
    def scenario(self) -> Scenario:
        from cellbench.estimation.cps.scenario import load_scenario

        return load_scenario(self.source).varied(**self.settings)

    def watch(self, progress: Progress) -> Watched:
        from cellbench.estimation.cps.monitor import watch
        from cellbench.estimation.cps.simulation import simulate

        if (signals := self._measured()) is None:
            signals = simulate(self.scenario, self.seed)
        return watch(self.scenario, signals, progress)

    def identify(self, unknowns: Unknowns, iterations: int, progress: Progress) -> Identified:
        from cellbench.estimation.cps.identification import identify_plant

        return identify_plant(
            self.scenario, self._measured(), unknowns, self.seed, progress, iterations=iterations
        )

    def _measured(self) -> Signals | None:
        if self.signals_path is None:
            return None
        from cellbench.db.importers.tables.plant_signals import read_signals

        return read_signals(self.signals_path, self.scenario)
