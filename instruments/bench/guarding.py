"""Making a bench safe from outside the run that was using it."""

import contextlib
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from typing import NamedTuple

from cellbench.instruments.bench.connection import Blind, Connection, make_connection
from cellbench.instruments.bench.outputs import OutputUnit
from cellbench.instruments.bench.roles import InstrumentError, NotConfirmedOff
from cellbench.instruments.bench.shutdown import Job, RelayDelay, run_apart
from cellbench.instruments.bench.switchgear import Line
from cellbench.instruments.config.spec import BenchSpec, OutputRole, RelaySpec
from cellbench.instruments.drivers.link import VISA_MODULES, manager_for
from cellbench.instruments.drivers.traffic import TrafficLog


class MadeSafe(NamedTuple):
    failures: list[str]
    found_on: bool
    """Whether an output said that it was on."""


def preload(spec: BenchSpec) -> None:
    """Imports what `switch_off` will need, so that it is quick. Touches no hardware."""
    for name in spec.instruments:
        for module in spec.model(name).imports:
            with contextlib.suppress(ImportError):
                import_module(module)
        if spec.model(name).imports == VISA_MODULES:
            with contextlib.suppress(InstrumentError):
                manager_for(spec.instruments[name].address)


def switch_off(spec: BenchSpec, on_traffic: Callable[[str], None] | None = None) -> bool:
    """Switches every output off, opens every relay and stops the chamber, and reads back.

    Each instrument is opened on its own, so a dead one hinders no other. Raises
    `NotConfirmedOff` naming those that failed. Returns whether an output was found on.
    """
    if spec.in_process:
        return False
    traffic = TrafficLog(on_traffic)
    connections = {
        name: make_connection(spec, name, traffic, lambda _: None) for name in spec.instruments
    }
    try:
        failures, found_on = make_safe(spec, connections)
    finally:
        for connection in connections.values():
            connection.close()
    if failures:
        raise NotConfirmedOff("Not confirmed off: " + "; ".join(failures))
    return found_on


def make_safe(spec: BenchSpec, connections: Mapping[str, Connection]) -> MadeSafe:
    """Does the work of `switch_off` on the given instruments."""
    jobs: dict[str, list[Job]] = {}
    were_on: list[bool] = []
    for role, output in spec.outputs():
        for name in connections.keys() & output.instruments:
            job = partial(_switch_output_off, connections[name], role, output.output, were_on)
            jobs.setdefault(name, []).append(job)
    delay = RelayDelay(jobs)
    for relay in spec.relays.values():
        if connection := connections.get(relay.instrument):
            job = partial(_open_relay, connection, relay, delay)
            jobs.setdefault(relay.instrument, []).append(job)
    chamber = spec.chamber and spec.chamber.owns_setpoint and spec.chamber.instrument
    if chamber and (connection := connections.get(chamber)) and not connection.shared:
        jobs.setdefault(chamber, []).append(partial(_stop_chamber, connection))
    return MadeSafe(run_apart(jobs), any(were_on))


def _opened(connection: Connection, blind: Blind = None) -> Connection:
    if not connection.identity:
        connection.open(blind)
    return connection


def _switch_output_off(
    connection: Connection, role: OutputRole, output: int, were_on: list[bool]
) -> None:
    def blind() -> None:
        getattr(connection.driver, role)(output).switch(False)

    unit = OutputUnit(_opened(connection, blind), role, output)
    try:
        # What flowed since the run's last sample hangs on this.
        were_on.append(connection.insist(unit.output.is_on, blind))
    finally:
        unit.switch_off()


def _open_relay(connection: Connection, relay: RelaySpec, delay: RelayDelay) -> None:
    _opened(connection, lambda: connection.driver.relays().write(relay.line, relay.active_low))
    line = Line(connection, relay)
    delay.wait()
    line.write(relay.active_low, urgent=True)


def _stop_chamber(connection: Connection) -> None:
    connection.call(_opened(connection).call(connection.driver.chamber).stop)
