"""Making a bench safe from outside the run that was using it."""

import contextlib
from collections.abc import Callable
from functools import partial
from importlib import import_module

from cellbench.instruments.bench import make_connection
from cellbench.instruments.connection import Connection
from cellbench.instruments.drivers.link import VISA_MODULES, resource_manager
from cellbench.instruments.outputs import Unit
from cellbench.instruments.roles import InstrumentError, NotConfirmedOff
from cellbench.instruments.shutdown import Job, RelayDelay, run_apart
from cellbench.instruments.spec import BenchSpec, OutputRole, RelaySpec
from cellbench.instruments.switchgear import Line
from cellbench.instruments.traffic import TrafficLog


def preload(spec: BenchSpec) -> None:
    """Imports what `switch_off` will need, so that it is quick. Touches no hardware."""
    for name in spec.instruments:
        for module in spec.model(name).imports:
            with contextlib.suppress(ImportError):
                import_module(module)
    if any(spec.model(name).imports == VISA_MODULES for name in spec.instruments):
        with contextlib.suppress(InstrumentError):
            resource_manager()


def switch_off(spec: BenchSpec, on_traffic: Callable[[str], None] | None = None) -> None:
    """Switches every output off, opens every relay and stops the chamber, and reads back.

    Each instrument is opened on its own, so a dead one hinders no other. Raises
    `NotConfirmedOff` naming those that failed.
    """
    if spec.in_process:
        return
    traffic = TrafficLog(on_traffic)
    connections = {
        name: make_connection(spec, name, traffic, lambda _: None) for name in spec.instruments
    }
    jobs: dict[str, list[Job]] = {}
    for role, output in spec.outputs():
        for name in output.instruments:
            job = partial(_switch_output_off, connections[name], role, output.output)
            jobs.setdefault(name, []).append(job)
    delay = RelayDelay(jobs)
    for relay in spec.relays.values():
        job = partial(_open_relay, connections[relay.instrument], relay, delay)
        jobs.setdefault(relay.instrument, []).append(job)
    chamber = spec.chamber
    if chamber and chamber.owns_setpoint and not spec.instruments[chamber.instrument].shared:
        job = partial(_stop_chamber, connections[chamber.instrument])
        jobs.setdefault(chamber.instrument, []).append(job)
    try:
        failures = run_apart(jobs)
    finally:
        for connection in connections.values():
            connection.close()
    if failures:
        raise NotConfirmedOff("Not confirmed off: " + "; ".join(failures))


def _opened(connection: Connection) -> Connection:
    if not connection.identity:
        connection.open()
    return connection


def _switch_output_off(connection: Connection, role: OutputRole, output: int) -> None:
    Unit(_opened(connection), role, output).switch_off()


def _open_relay(connection: Connection, relay: RelaySpec, delay: RelayDelay) -> None:
    line = Line(_opened(connection), relay)
    delay.wait()
    line.write(relay.active_low)


def _stop_chamber(connection: Connection) -> None:
    connection.call(_opened(connection).call(connection.driver.chamber).stop)
