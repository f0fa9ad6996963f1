"""Copy this bench's sessions to a lab's PostgreSQL. It is safe to repeat or interrupt."""

import argparse

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Exit, Outcome, text_table
from cellbench.app.reports.wording import counted
from cellbench.app.services.sessions import copy_to_server


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "url",
        metavar="URL",
        help="postgresql://user@host/database; the password is best kept in PGPASSWORD or .pgpass",
    )
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    server, synced = copy_to_server(arguments.db, arguments.url, arguments.progress)
    header = ("session", "number there", "samples added")
    rows = [(each.session, each.shared_session, each.samples) for each in synced.copied]
    lines = [text_table(header, rows)] if rows else []
    lines += [
        f"Session {each.session} has another history than session {each.diverged_from} there, as "
        f"after a restored backup. Both are kept: this one is session {each.shared_session} there."
        for each in synced.copied
        if each.diverged_from is not None
    ]
    lines += [
        f"Session {each.session} is older than its copy, session {each.shared_session} there, "
        "which was left as it is."
        for each in synced.outdated
    ]
    lots = synced.lots
    if lots.cells or lots.lots:
        cells, graded = counted(len(lots.cells), "cell"), counted(len(lots.lots), "lot")
        lines.append(f"Sent the details of {cells} and the grades of {graded}.")
    lines += [
        f"The cell {each.serial!r} is in the lot {each.lot!r} here and in {each.shared_lot!r} "
        "there, so its sessions were not sent. If these are two cells, give this one's sessions "
        "another serial and take the old one out of its lot. If not, put it in the same lot."
        for each in lots.clashes
    ]
    if not (synced.outdated or lots.clashes or any(each.diverged_from for each in synced.copied)):
        lines.append(f"{server} is up to date.")
    fields = {"copied": synced.copied, "outdated": synced.outdated, **vars(lots)}
    return Outcome(fields, "\n".join(lines), Exit.BAD_INPUT if lots.clashes else Exit.DONE)
