"""Every driver by its name in bench files: built in, described in TOML, or plugged in."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from cellbench.estimation.errors import InputError, suggest
from cellbench.instruments.drivers.base import Model

ENTRY_POINT_GROUP = "cellbench.drivers"

_BUILT_IN = {
    "sim": "simulation.driver:SIMULATED",
}


def find_model(driver: str, descriptions: Mapping[str, Mapping[str, Any]] | None = None) -> Model:
    """The named driver. `descriptions` are those that a bench file carries."""
    if driver in _BUILT_IN:
        module, attribute = _BUILT_IN[driver].split(":")
        model: Model = getattr(import_module(f"cellbench.instruments.{module}"), attribute)
        return model
    raise InputError(f"there is no driver '{driver:.80}'. {suggest(driver, _BUILT_IN)}")
