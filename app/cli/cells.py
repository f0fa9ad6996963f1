"""List the cells under test, or set the type, lot, mass or notes of those that are named."""

import argparse

from cellbench.app.cli.options import add_store_option, finite_number, refuse_flags
from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.services.sessions import store_named
from cellbench.db.store.records import checked_label
from cellbench.estimation.core.errors import check_known

_DETAILS = ("type", "lot", "mass_g", "notes")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("serials", metavar="SERIAL", nargs="*", help="they may be new")
    parser.add_argument("--type", metavar="TEXT", help="an empty text takes any of these away")
    parser.add_argument("--lot", metavar="LOT", help="without a SERIAL, list this lot's cells")
    parser.add_argument("--mass-g", metavar="G", type=finite_number, help="0 takes it away")
    parser.add_argument("--notes", metavar="TEXT")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    serials = list(dict.fromkeys(checked_label(each, "serial") for each in arguments.serials))
    details = picked(arguments, *_DETAILS)
    if not serials:
        refuse_flags(arguments, ("type", "mass_g", "notes"), "needs the SERIAL of a cell.")
    with store_named(arguments.db, create=True) as store:
        if serials and any(value is not None for value in details.values()):
            store.describe_cell(*serials, **details)
        only_lot = not serials and arguments.lot
        known = {c.serial: c for c in (store.cells_of(only_lot) if only_lot else store.cells())}
        for serial in serials:
            check_known("cell", serial, known)
        cells = [known[serial] for serial in serials or known]
        sessions = store.sessions_by_cell([cell.serial for cell in cells])
    listed = [
        picked(cell, "serial", *_DETAILS) | {"sessions": [s.number for s in sessions[cell.serial]]}
        for cell in cells
    ]
    header = ("serial", "type", "lot", "mass / g", "notes", "sessions")
    text = text_table(header, [list(each.values()) for each in listed]) if cells else "No cells."
    return Outcome({"cells": listed}, text)
