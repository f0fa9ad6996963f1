"""Tracking from measured or simulated bearings, and weighing a layout of the sensors."""

from pathlib import Path

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.tracking.bearings.layouts import LAYOUTS
from cellbench.estimation.tracking.bearings.objective import Costing, Score
from cellbench.estimation.tracking.bearings.scenario import Scenario
from cellbench.estimation.tracking.bearings.simulation import simulate
from cellbench.estimation.tracking.bearings.tracker import Track, track


def track_bearings(scenario: Scenario, table: Path | None, seed: int, progress: Progress) -> Track:
    """Those in the `table`, or without one a simulation's."""
    if table is None:
        return track(scenario, simulate(scenario, seed), progress)
    from cellbench.db.importers.tables.bearings import read_bearings

    return track(scenario, read_bearings(table, scenario), progress)


def compare_layouts(scenario: Scenario) -> tuple[Costing, list[Score], list[Floats]]:
    """The score and the accuracy over time of the layout on the map, then of each fixed one."""
    costing = Costing(scenario)
    layouts = {"map": scenario.sensors()}
    layouts |= {name: scenario.varied(layout=name).sensors() for name in LAYOUTS}
    scores = [costing.score(*each) for each in layouts.items()]
    return costing, scores, [costing.accuracy_m(each) for each in layouts.values()]
