"""Runs whose engine and guard are both gone, and whose outputs may still be on."""

from __future__ import annotations

import socket
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cellbench.app.engine.processes.aftermath import Aftermath
from cellbench.app.engine.processes.folders import RunFolder
from cellbench.app.engine.safety.switch_off import may_be_on, try_off
from cellbench.app.engine.states import State
from cellbench.app.engine.status import RunStatus
from cellbench.estimation.core.errors import CellbenchError
from cellbench.instruments.config.addresses import grpc_address, serial_port, socket_address

if TYPE_CHECKING:
    from cellbench.instruments.config.spec import BenchSpec

# No cell is behind an emulator, so one that was closed is not held against its user for long.
_EMULATED_FOR_S = 3600.0
_DIED = "The engine and its guard are gone."


def after_its_death(folder: RunFolder, last: RunStatus) -> RunStatus:
    """What the last status of a run that has no process now amounts to."""
    status = replace(last, activity="", watching="", outputs_unconfirmed="")
    if (not last.state.ended or last.outputs_unconfirmed) and _may_drive_a_cell(folder, last):
        never_read_back = may_be_on("Nothing switched it off when the run died")
        status = replace(status, outputs_unconfirmed=last.outputs_unconfirmed or never_read_back)
    if last.state.ended:
        return status
    reason = f"The engine ended without a word; its log is {folder.log_file}."
    reason = f"{reason} {status.outputs_unconfirmed}".strip()
    return replace(status, state=State.INTERRUPTED, prompt="", reason=reason)


def is_left_on(folder: RunFolder) -> bool:
    def is_unconfirmed() -> bool:
        last = folder.read_status() or RunStatus()
        return bool(after_its_death(folder, last).outputs_unconfirmed)

    # Asked twice, since a run may end cleanly between the two looks.
    return is_unconfirmed() and not folder.is_tended() and is_unconfirmed()


def bench_of(folder: RunFolder) -> BenchSpec:
    from cellbench.instruments.config.file import parse_bench

    return parse_bench(folder.read_plan().provenance.bench_text, "the run's bench")


def switch_off_after(folder: RunFolder) -> None:
    """Raises unless every output of the run's bench reads back off."""
    from cellbench.instruments.bench.guarding import switch_off
    from cellbench.instruments.bench.locks import owning, turn

    spec = bench_of(folder)
    if emulator_is_gone(folder):
        raise CellbenchError(may_be_on(f"The emulators of '{spec.name}' have closed"))
    aftermath = Aftermath(folder, folder.read_plan(), partial(switch_off, spec))
    # A stop is often pressed twice.
    with turn(f"switching off {list(spec.resources())}", lambda: None):
        if not is_left_on(folder):
            return

        def switch_off_as_owner() -> None:
            with owning(spec.resources()):
                aftermath.switch_off()

        if unconfirmed := try_off(switch_off_as_owner):
            raise CellbenchError(unconfirmed)
        if (status := folder.read_status()) and status.state.ended:
            aftermath.report_off_at_last()
        else:
            aftermath.report(f"{_DIED} Every output was later read back off.", "")


def emulator_is_gone(folder: RunFolder) -> bool:
    """Its ports may be another program's by now, and must not be written to."""
    spec = bench_of(folder)
    addresses = [instrument.address for instrument in spec.instruments.values()]
    return spec.emulated and not all(_is_served(each, folder.age_s) for each in addresses)


def _may_drive_a_cell(folder: RunFolder, last: RunStatus) -> bool:
    # An engine starts its guard before it touches an instrument.
    if not (folder.read("plan").get("wired") and folder.read("guard")) or folder.read("give_up"):
        return False
    excusable = last.simulated and (not folder.is_own or folder.age_s > _EMULATED_FOR_S)
    with suppress(CellbenchError):
        return not (excusable and emulator_is_gone(folder))
    return True


def _is_served(address: str, for_s: float) -> bool:
    """Told without connecting, which would take an instrument's only connection."""
    if network := socket_address(address) or grpc_address(address):
        try:
            socket.create_server(("127.0.0.1", network[1])).close()
        except OSError:
            return True
        return False
    try:
        made_unix_s = Path(serial_port(address) or address).stat().st_ctime
    except OSError:
        return False
    return address.endswith("w1_slave") or made_unix_s <= time.time() - for_s
