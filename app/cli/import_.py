"""Store each cycler's file as a session. Its format is recognised by its content."""

from __future__ import annotations

import argparse
import sys
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

from cellbench.app.cli.options import add_store_option, refuse_flags
from cellbench.app.cli.outcome import Exit, Outcome, picked, text_table
from cellbench.app.reports.wording import counted
from cellbench.app.services.filing import import_logs
from cellbench.app.services.session_list import list_sessions
from cellbench.app.services.sessions import store_named
from cellbench.db.importers.mapping import CHOICES, ColumnMapping, flag
from cellbench.estimation.core.units import in_words

if TYPE_CHECKING:
    from cellbench.db.importers.storing import ImportResult

_HELP = {
    "time": "the column of test time, or of dates",
    "voltage": "the column of voltage",
    "current": "the column of current",
    "temperature": "the column of the cell's temperature",
    "state": "a column that says charge or discharge, if the current has no sign",
    "sign": "which direction the file counts as positive",
    "date_order": "the order of day, month and year",
    "decimal": "the decimal mark",
    "time_order": "where time goes back: carry on from the row before, or sort the rows",
    "time_zone": "the zone of dates that name none, such as Europe/Berlin or UTC",
    "sheet": "the one sheet or TDMS group to read",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("more", metavar="FILE", nargs="*", default=[], help="any further files")
    add_store_option(parser)
    parser.add_argument("--cell-under-test", metavar="NAME", help="the cell that the log is of")
    parser.add_argument(
        "--lot", default="", help="file the cells under it; a serial is by default the file's name"
    )
    parser.add_argument("--cell-type", metavar="TYPE", default="", help="for cells that have none")
    parser.add_argument("--operator", metavar="NAME", default="", help="who ran the test")
    parser.add_argument("--again", action="store_true", help="store it even if it is there already")
    parser.add_argument("--preview", action="store_true", help="show its columns and store nothing")
    group = parser.add_argument_group(
        "mapping",
        "For a layout that is not recognised. Give a column by its name, or by its number from 1. "
        "The mapping is remembered for files with the same header.",
    )
    for name in (field.name for field in fields(ColumnMapping)):
        metavar = None if name in CHOICES else "NAME"
        group.add_argument(
            flag(name), choices=CHOICES.get(name), metavar=metavar, help=_HELP.get(name)
        )
    group.add_argument(
        "--no-remember", action="store_true", help="use no old mapping and keep none"
    )


def run(arguments: argparse.Namespace) -> Outcome:
    mapping = ColumnMapping(**{f.name: getattr(arguments, f.name) for f in fields(ColumnMapping)})
    options = picked(
        arguments, "again", "progress", "cell_under_test", "lot", "cell_type", "operator"
    )
    options |= {"mapping": mapping, "remembered": not arguments.no_remember}
    if arguments.more:
        refuse_flags(arguments, ["preview"], "takes one file.")
        return _import_several(arguments, options)
    if arguments.preview:
        return _preview(arguments.file, mapping)

    from cellbench.db.importers.storing import import_log

    with store_named(arguments.db, create=True) as store:
        result = import_log(store, arguments.file, **options)
        cell = store.cell(store.session(result.session).cell_under_test or "")
    filed = [f"Its cell '{cell.serial}' is in the lot '{cell.lot}'."] if cell.lot else []
    return Outcome(asdict(result), "\n".join([*_described(result), *filed]))


def _import_several(arguments: argparse.Namespace, options: dict[str, Any]) -> Outcome:
    with store_named(arguments.db, create=True) as store:
        found = import_logs(store, [arguments.file, *arguments.more], **options)
        listing = list_sessions(store)
    sessions = {each.number: each for each in listing.sessions}
    files, lines = [], []
    for each in found:
        files.append(entry := picked(each, "file", "error"))
        if each.result is None:
            print(f"cellbench: {each.file} was not imported: {each.error}", file=sys.stderr)
            continue
        session = sessions[each.result.session]
        serial, lot = session.cell_under_test, listing.lot_of(session)
        entry |= asdict(each.result) | {"cell_under_test": serial, "lot": lot or None}
        lines.append(f"{each.file}" + (f", cell '{serial}' of the lot '{lot}'" if lot else ""))
        lines.extend(f"  {line}" for line in _described(each.result))
    done = sum(each.result is not None for each in found)
    lines.append(f"The store has {done:,} of these {counted(len(found), 'file')}.")
    status = Exit.DONE if done == len(found) else Exit.BAD_INPUT
    return Outcome({"files": files}, "\n".join(lines), status)


def _described(result: ImportResult) -> list[str]:
    return [
        f"This file is already session {result.session}. Use --again to store it once more."
        if result.duplicate
        else f"Stored as session {result.session}.",
        f"{result.format}: {result.rows:,} rows over {result.duration_s / 3600:.4g} h, "
        f"{result.v_min:.4g} to {result.v_max:.4g} V, {in_words(result.i_min_A, 'A')} to "
        f"{in_words(result.i_max_A, 'A')}, net {in_words(result.net_charge_Ah, 'Ah')}.",
        *result.charge_notes,
        *(f"- {repair}" for repair in result.repairs),
    ]


def _preview(path: str, mapping: ColumnMapping) -> Outcome:
    from cellbench.db.importers.preview import preview_log

    preview = preview_log(path, mapping)
    roles = {name: role for role, name in preview.mapping.given().items() if role not in CHOICES}
    rows = [
        (
            index + 1,
            name,
            roles.get(name, ""),
            ", ".join(row[index][:24] for row in preview.rows[:3]),
        )
        for index, name in enumerate(preview.names)
    ]
    text = text_table(("column", "name", "read as", "first values"), rows)
    if len(preview.sheets) > 1:
        text += "\n\n" + text_table(("sheets",), ([sheet] for sheet in preview.sheets))
    return Outcome(asdict(preview) | {"mapping": preview.mapping.given()}, text)
