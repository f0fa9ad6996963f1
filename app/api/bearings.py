"""The public names for bearing-only tracking and sensor placement."""

from cellbench.db.importers.tables.bearings import read_bearings
from cellbench.estimation.tracking.bearings.monte_carlo import monte_carlo
from cellbench.estimation.tracking.bearings.placement import place_sensors
from cellbench.estimation.tracking.bearings.readings import Bearings
from cellbench.estimation.tracking.bearings.scenario import load_scenario
from cellbench.estimation.tracking.bearings.simulation import simulate
from cellbench.estimation.tracking.bearings.tracker import track

__all__ = [
    "Bearings",
    "load_scenario",
    "monte_carlo",
    "place_sensors",
    "read_bearings",
    "simulate",
    "track",
]
