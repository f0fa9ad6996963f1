"""Write a session as BDF CSV (.csv, .bdf, .gz), BDF Parquet (.parquet) or a workbook (.xlsx)."""

import argparse

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome
from cellbench.app.services.sessions import store_named


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("session", metavar="SESSION", type=int)
    parser.add_argument("out", metavar="OUT", help="the file to write; its ending picks the format")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    from cellbench.db.exporters.session import export_session

    with store_named(arguments.db) as store:
        rows = export_session(store, arguments.session, arguments.out, arguments.progress)
    return Outcome(
        {"session": arguments.session, "rows": rows, "out": arguments.out},
        f"Wrote {rows:,} rows to {arguments.out}.",
    )
