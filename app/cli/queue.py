"""Add tests to channels' queues, list and reorder them, and start or hold the queues."""

import argparse
import time
from dataclasses import replace

from cellbench.app.cli.options import add_speed_option, add_store_option, positive_integer
from cellbench.app.cli.outcome import Exit, Outcome, picked, text_table
from cellbench.app.cli.run import add_test_options, request_from
from cellbench.app.engine.status import unheld_warning
from cellbench.app.reports.wording import counted, listed
from cellbench.app.services import queues
from cellbench.app.services.names import written_out
from cellbench.app.services.queues import ChannelQueue, QueuedTest
from cellbench.estimation.core.errors import InputError

_EXITS = {"input": Exit.BAD_INPUT, "safety": Exit.TRIPPED}
_TITLES = ("test", "place", "name", "cell", "lot", "parameters")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_option(parser)
    parser.set_defaults(act=_list, channels=[])
    actions = parser.add_subparsers(title="actions (default: list)", metavar="ACTION")

    def action(name: str, job: str, act: object) -> argparse.ArgumentParser:
        own = actions.add_parser(name, help=job, description=job, allow_abbrev=False)
        own.set_defaults(act=act)
        # They may stand before the action or after it.
        own.add_argument("--db", metavar="FILE", default=argparse.SUPPRESS, help="the store")
        own.add_argument("--json", action="store_true", default=argparse.SUPPRESS)
        return own

    add = action("add", "queue a test on one channel, or a batch on several", _add)
    add_test_options(add)
    add_speed_option(add)
    add.add_argument(
        "--bench", action="append", required=True, help="several times, or as in rack-[1-8]"
    )
    add.add_argument(
        "--cell-under-test",
        metavar="SERIAL",
        help="several times, or as in A-[001-024]; they are dealt to the benches in turn",
        action="append",
        default=[],
    )
    add.add_argument("--start", action="store_true", help="also start the queues that were empty")
    for name, job, act in (
        ("list", "show the queues", _list),
        ("start", "say that the cells are connected, and let the queues go", _start),
        ("hold", "let no test follow the present one", _hold),
    ):
        own = action(name, job, act)
        own.add_argument("channels", metavar="CHANNEL", nargs="*", help="as in rack-[1-8]")
        if act is not _list:
            own.add_argument("--all", action="store_true", help="every channel that has tests")
    move = action("move", "give a test another place in its queue", _move)
    move.add_argument("test", metavar="TEST", type=positive_integer)
    move.add_argument("--to", metavar="PLACE", type=positive_integer, required=True)
    remove = action("remove", "take tests off their queues", _remove)
    remove.add_argument("tests", metavar="TEST", type=positive_integer, nargs="+")


def run(arguments: argparse.Namespace) -> Outcome:
    outcome: Outcome = arguments.act(arguments)
    return outcome


def _list(arguments: argparse.Namespace, before: str = "", **more: object) -> Outcome:
    wanted = written_out(arguments.channels)
    nothing = f"Nothing is queued on {listed(wanted)}." if wanted else "Nothing is queued."
    found = [each for each in queues.queues(arguments.db) if not wanted or each.channel in wanted]
    text = "\n\n".join(filter(None, [before, *map(_text, found)])) or nothing
    return Outcome({**more, "queues": list(map(_fields, found))}, text)


def _add(arguments: argparse.Namespace) -> Outcome:
    benches, serials = written_out(arguments.bench), written_out(arguments.cell_under_test)
    batch = queues.batch_of(request_from(arguments), benches, serials)
    added = queues.queue_tests(batch, arguments.progress)
    said = f"Queued {counted(len(added), 'test')}."
    if not arguments.start:
        return _list(arguments, said, added=list(added))
    started = _begun(arguments, queues.start_added(added, arguments.db, arguments.progress))
    fields = {"added": list(added), **started.fields}
    return replace(started, fields=fields, text=f"{said}\n{started.text}")


def _start(arguments: argparse.Namespace) -> Outcome:
    return _begun(
        arguments, queues.start_queues(_named(arguments), arguments.db, arguments.progress)
    )


def _begun(arguments: argparse.Namespace, started: queues.Started) -> Outcome:
    """Once each run has passed its checks at the bench, or has been refused by them."""
    refused, sessions = dict(started.refused), {}
    exits = [Exit.BAD_INPUT] * len(refused)
    lines = []
    for channel, client in started.runs.items():
        while (status := client.status()).session is None and not status.settled:
            arguments.progress(1.0, f"{channel}: {status.activity}")
            time.sleep(0.05)
        if status.session is None:
            refused[channel] = status.reason
            exits.append(_EXITS.get(status.refusal, Exit.FAILED))
        else:
            sessions[channel] = status.session
            unheld = unheld_warning(status.unheld_limits) if status.unheld_limits else ""
            lines.append(f"{channel}: session {status.session} has begun. {unheld}".strip())
    lines += (f"{channel}: not started. {why}" for channel, why in refused.items())
    listing = _list(arguments, "\n".join(lines), started=sessions, refused=refused)
    return replace(listing, exit=max(exits, default=Exit.DONE))


def _hold(arguments: argparse.Namespace) -> Outcome:
    queues.hold_queues(_named(arguments), arguments.db)
    return _list(arguments)


def _move(arguments: argparse.Namespace) -> Outcome:
    queues.move_test(arguments.test, arguments.to, arguments.db)
    return _list(arguments)


def _remove(arguments: argparse.Namespace) -> Outcome:
    queues.remove_tests(arguments.tests, arguments.db)
    return _list(arguments)


def _named(arguments: argparse.Namespace) -> list[str]:
    if bool(arguments.channels) == arguments.all:
        raise InputError("Name the channels, or pass --all.")
    return written_out(arguments.channels) or [e.channel for e in queues.queues(arguments.db)]


def _fields(queue: ChannelQueue) -> dict[str, object]:
    return {
        "channel": queue.channel,
        "station": queue.station or None,
        "going": queue.is_going,
        "state": queue.in_words,
        "tests": [_test_fields(number, test) for number, test in queue.tests.items()],
    }


def _test_fields(number: int, test: QueuedTest) -> dict[str, object]:
    return {
        "test": number,
        "name": test.name,
        "cell_under_test": test.request.cell_label or None,
        **picked(test.request, "protocol", "lot", "operator", "parameters"),
    }


def _text(queue: ChannelQueue) -> str:
    rows = (
        (
            number,
            place,
            test.name,
            test.request.cell_label,
            test.request.lot,
            test.settings_in_words,
        )
        for place, (number, test) in enumerate(queue.tests.items(), 1)
    )
    return f"{text_table((f'{queue.channel}: {queue.in_words}',), ())}\n{text_table(_TITLES, rows)}"
