"""The public names for writing an instrument's driver."""

from cellbench.instruments.drivers.base import Driver, Model, Settings
from cellbench.instruments.roles import Glitch, InstrumentError, OutputState, Rating

__all__ = ["Driver", "Glitch", "InstrumentError", "Model", "OutputState", "Rating", "Settings"]
