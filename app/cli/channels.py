"""List the lab's channels, make several like one bench, or remove some."""

import argparse
from typing import Any

from cellbench.app.cli.options import add_set_option, add_store_option, positive_integer
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.engine.status import RunStatus
from cellbench.app.reports.wording import duration, listed
from cellbench.app.services import channels
from cellbench.app.services.channels import LabChannel
from cellbench.app.services.names import written_out
from cellbench.estimation.core.errors import InputError

_READINGS = ("voltage_V", "current_A", "temperature_C", "step_charge_Ah", "time_left_s")
_TITLES = ("channel", "state", "cell", "session", "V", "A", "°C", "left", "queued", "")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--like", metavar="BENCH", help="make copies of this bench")
    action.add_argument(
        "--simulated-lab", action="store_true", help="make eight that need no hardware"
    )
    action.add_argument("--remove", metavar="CHANNEL", nargs="+", help="as in rack-[1-8]")
    parser.add_argument("--count", type=positive_integer, help="how many copies")
    parser.add_argument("--name", default="", help="they are called NAME-1, NAME-2, …")
    add_set_option(parser, "the copies' connections", "instruments.supply.address=COM[3-10]")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    if bool(arguments.like) != bool(arguments.count) or (
        not arguments.like and (arguments.name or arguments.set)
    ):
        raise InputError("--like BENCH and --count go together, and --name and --set with them.")
    if arguments.remove:
        folder = channels.remove_channels(names := written_out(arguments.remove), arguments.db)
        return Outcome({"removed": names}, f"The files of {listed(names)} are now in {folder}.")
    if arguments.simulated_lab:
        return _added(channels.add_simulated_lab())
    if arguments.like:
        return _added(
            channels.add_channels(
                arguments.like, arguments.count, arguments.name, dict(arguments.set)
            )
        )
    found = [_fields(*each) for each in channels.lab_channels(arguments.db)]
    none = "No channels. Make some with --like, or try --simulated-lab."
    return Outcome({"channels": found}, text_table(_TITLES, map(_row, found)) if found else none)


def _added(names: list[str]) -> Outcome:
    return Outcome({"added": names}, f"Added {listed(names)}.")


def _fields(channel: LabChannel, status: RunStatus | None) -> dict[str, object]:
    last = channel.last
    # A run that has gone silent may be doing anything.
    is_known = status and status.is_read and not status.is_stale
    return {
        "channel": channel.name,
        "state": status.shown_state if status else "idle",
        "simulated": status.simulated if status else channel.simulated,
        "session": status and status.session,
        "cell_under_test": (status and status.cell_label) or None,
        **(picked(status, *_READINGS) if is_known else dict.fromkeys(_READINGS)),
        "step": status.step_text if status and is_known else None,
        "warnings": [*filter(None, [status.outputs_unconfirmed]), *status.warnings]
        if status
        else [],
        "queued": channel.queue.waiting_count,
        "problem": channel.problem,
        "last_session": last and last.number,
        "last_status": last and last.status,
        "last_verdict": channel.verdict,
    }


def _row(fields: dict[str, Any]) -> tuple[object, ...]:
    remark = " ".join(fields["warnings"]) or fields["problem"] or fields["step"]
    if fields["state"] == "idle" and fields["last_session"] and not remark:
        ending = filter(None, (fields["last_status"], fields["last_verdict"]))
        remark = f"Last: session {fields['last_session']}, {', '.join(ending)}"
    return (
        fields["channel"] + " (simulated)" * fields["simulated"],
        *(fields[name] or "" for name in ("state", "cell_under_test", "session")),
        *(fields[name] for name in _READINGS[:3]),
        duration(fields["time_left_s"]),
        fields["queued"] or "",
        remark or "",
    )
