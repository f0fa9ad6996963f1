"""The public names for intrusions into a linear plant."""

from cellbench.db.importers.tables.plant_signals import read_signals
from cellbench.estimation.cps.monitor import watch
from cellbench.estimation.cps.scenario import load_scenario
from cellbench.estimation.cps.signals import Signals
from cellbench.estimation.cps.simulation import simulate

__all__ = ["Signals", "load_scenario", "read_signals", "simulate", "watch"]
