"""Trying out single instruments while a bench is being built. Nothing here switches an output."""

import contextlib
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.core.toml import validate
from cellbench.instruments.bench.connection import Connection
from cellbench.instruments.bench.locks import owning
from cellbench.instruments.bench.roles import (
    Input,
    InstrumentError,
    Rating,
    RoleName,
    checked_reading,
)
from cellbench.instruments.config.addresses import canonical
from cellbench.instruments.config.catalogue import Descriptions, find_model
from cellbench.instruments.config.sensors import Channel
from cellbench.instruments.config.spec import SIMULATED_DRIVER, InstrumentSpec
from cellbench.instruments.drivers.base import Model
from cellbench.instruments.drivers.traffic import TrafficLog

OnTraffic = Callable[[str], None] | None
_READING_PERIOD_S = 0.03


class Identified(NamedTuple):
    identity: str
    ratings: dict[RoleName, list[Rating]]
    """Of each output of the very model that answered."""


class ChannelReading(NamedTuple):
    signal: float
    """The mean at the meter's input, usually in volts."""
    value: float
    """The mean after the channel's sensor and calibration, for `Channel.tared` or `calibrated`."""
    spread: float
    """The standard deviation of the values."""


def identify(
    name: str,
    table: Mapping[str, Any],
    descriptions: Descriptions | None = None,
    on_traffic: OnTraffic = None,
) -> Identified:
    """Tests the connection. `table` is the instrument's table in a bench file."""
    if table.get("driver") == SIMULATED_DRIVER:
        return Identified("Cellbench simulation", {})
    with _connected(name, table, descriptions, on_traffic) as (connection, model):
        ratings: dict[RoleName, list[Rating]] = {role: [] for role in model.ratings}
        for role, largest in model.ratings.items():
            # A smaller model of the family refuses the outputs that it lacks.
            with contextlib.suppress(InstrumentError):
                for number in range(1, len(largest) + 1):
                    ratings[role].append(getattr(connection.driver, role)(number).rating)
        return Identified(connection.identity, ratings)


def read_channel(
    channel: Channel,
    table: Mapping[str, Any],
    descriptions: Descriptions | None = None,
    readings: int = 10,
    on_traffic: OnTraffic = None,
    progress: Progress = no_progress,
) -> ChannelReading:
    """Averages one input. `table` is that of the channel's instrument."""
    if table.get("driver") == SIMULATED_DRIVER:
        raise InputError("A simulated channel has no signal to calibrate.")
    with _connected(channel.instrument, table, descriptions, on_traffic) as (connection, model):
        if model.inputs is not None and channel.input not in model.inputs:
            hint = suggest(channel.input, model.inputs)
            raise InputError(f"{channel.instrument} has no input '{channel.input}'. {hint}")
        source = Input(channel.input, channel.range_V, channel.meter_thermocouple)
        meter, convert = connection.call(connection.driver.meter, [source]), channel.converter()
        signals = []
        for number in range(max(readings, 1)):
            progress(number / max(readings, 1), f"Reading {channel.input}")
            time.sleep(_READING_PERIOD_S)
            signals.append(connection.call(lambda: checked_reading(meter.read()[0], source.name)))
    values = list(map(convert, signals))
    mean = statistics.fmean
    return ChannelReading(mean(signals), mean(values), statistics.pstdev(values))


@contextlib.contextmanager
def _connected(
    name: str, table: Mapping[str, Any], descriptions: Descriptions | None, on_traffic: OnTraffic
) -> Iterator[tuple[Connection, Model]]:
    instrument = validate(InstrumentSpec, dict(table), name)
    model, place = find_model(instrument.driver, descriptions), canonical(instrument.address)
    settings = validate(model.settings, instrument.model_extra, name)
    driver = model.create(name, settings, TrafficLog(on_traffic))
    connection = Connection(driver, lambda _: None, place if instrument.shared else None)
    with owning({place: instrument.shared}), contextlib.closing(connection):
        connection.open()
        yield connection, model
