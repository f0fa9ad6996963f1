"""Every driver by its name in bench files: built in, described in TOML, or plugged in."""

from collections.abc import Mapping
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.locations import RESOURCES, user_folder
from cellbench.estimation.core.text import read_text
from cellbench.estimation.core.toml import parse_toml, validate
from cellbench.instruments.drivers.base import Model

ENTRY_POINT_GROUP = "cellbench.drivers"
Descriptions = Mapping[str, Mapping[str, Any]]

_IN_PYTHON = {
    "sim": "simulation.driver:SIMULATED",
    "bk-8500": "drivers.bk8500:BK_8500",
    "csz-ezt430i": "drivers.ezt430i:EZT_430I",
    "ds18b20": "drivers.ds18b20:DS18B20",
    "keithley-2400": "drivers.keithley:KEITHLEY_2400",
    "keithley-2450": "drivers.keithley:KEITHLEY_2450",
    "keysight-34970a": "drivers.keysight_scanner:KEYSIGHT_34970A",
    "korad-ka3005p": "drivers.korad:KA3005P",
    "lcus-relays": "drivers.relay_boards:LCUS",
    "ni-daqmx": "drivers.ni_daq:ANY_CARD",
    "ni-pxi-6123": "drivers.ni_daq:PXI_6123",
    "ni-usb-6008": "drivers.ni_daq:USB_6008",
    "numato-relays": "drivers.relay_boards:NUMATO",
    "tdk-genesys": "drivers.genesys:GENESYS",
}


def driver_names() -> list[str]:
    return sorted({*_IN_PYTHON, *_description_files(RESOURCES, user_folder()), *_plug_ins()})


def available_models() -> tuple[dict[str, Model], list[str]]:
    """Every driver that loads, by name, and what is wrong with each of the others."""
    models, problems = {}, []
    for name in driver_names():
        try:
            models[name] = find_model(name)
        except InputError as error:
            problems.append(str(error))
    return models, problems


def find_model(driver: str, descriptions: Descriptions | None = None) -> Model:
    """The named driver. `descriptions` are those that a bench file carries, and come first."""
    if descriptions and driver in descriptions:
        return _described(descriptions[driver], f"drivers.{driver}")
    if model := _built_in(driver):
        return model
    if path := user_description(driver, None):
        return _described(read_description(path), str(path))
    if entry_point := _plug_ins().get(driver):
        return _load_plug_in(entry_point)
    raise InputError(f"there is no driver '{driver:.80}'. {suggest(driver, driver_names())}")


def user_description(driver: str, folder: Path | None) -> Path | None:
    """The user's file that `driver` names: a path from `folder`, or one of their own by name."""
    if driver.lower().endswith(".toml"):
        return (folder or Path()) / driver
    return None if _built_in(driver) else _description_files(user_folder()).get(driver)


def read_description(path: Path) -> dict[str, Any]:
    from cellbench.instruments.drivers.description import VERSION, Description

    tables = parse_toml(read_text(path), str(path), VERSION)
    validate(Description, tables, str(path))
    return tables


@lru_cache(maxsize=256)
def _built_in(driver: str) -> Model | None:
    if driver in _IN_PYTHON:
        module, attribute = _IN_PYTHON[driver].split(":")
        model: Model = getattr(import_module(f"cellbench.instruments.{module}"), attribute)
        return model
    path = _description_files(RESOURCES).get(driver)
    return _described(read_description(path), str(path)) if path else None


def _described(tables: Mapping[str, Any], source: str) -> Model:
    from cellbench.instruments.drivers.described import described_model
    from cellbench.instruments.drivers.description import Description

    return described_model(validate(Description, tables, source))


def _description_files(*homes: Path) -> dict[str, Path]:
    return {path.stem: path for home in homes for path in (home / "instruments").glob("*.toml")}


def _plug_ins() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {each.name: each for each in entry_points(group=ENTRY_POINT_GROUP)}


def _load_plug_in(entry_point: Any) -> Model:
    try:
        model = entry_point.load()
    except Exception as error:
        raise InputError(
            f"the plug-in '{entry_point.name}' cannot be loaded: {error!r}."
        ) from error
    if not isinstance(model, Model):
        raise InputError(f"the plug-in '{entry_point.name}' must point to a driver's Model.")
    return model
