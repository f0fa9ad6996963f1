"""The public names for writing an instrument's driver."""

from cellbench.instruments.bench.roles import Glitch, InstrumentError, OutputState, Rating
from cellbench.instruments.drivers.base import Driver, Model, Settings

__all__ = ["Driver", "Glitch", "InstrumentError", "Model", "OutputState", "Rating", "Settings"]
