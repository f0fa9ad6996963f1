"""Write a session as BDF CSV (.csv, .bdf, .gz), BDF Parquet (.parquet) or a workbook (.xlsx).

With --format, write the data or the reports of several sessions, or of a lot, into a folder.
"""

import argparse
import sys
from dataclasses import asdict

from cellbench.app.cli.options import add_store_option, refuse_flags
from cellbench.app.cli.outcome import Exit, Outcome
from cellbench.app.reports.wording import counted
from cellbench.app.services.exports import FORMATS, REPORT_FORMATS, export_sessions
from cellbench.app.services.session_list import list_sessions
from cellbench.app.services.sessions import store_named
from cellbench.estimation.core.errors import InputError

_USAGE = """%(prog)s SESSION OUT [options]
       %(prog)s SESSION... FOLDER --format FORMAT [options]
       %(prog)s --lot LOT FOLDER --format FORMAT [options]"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = _USAGE
    # One list of words would not let a flag stand between SESSION and OUT.
    parser.add_argument("first", metavar="SESSION", help="a session's number")
    out_help = "the file to write; its ending picks the format"
    parser.add_argument("second", metavar="OUT", help=out_help).required = False
    parser.add_argument("more", nargs="*", default=[], help=argparse.SUPPRESS)
    parser.add_argument("--format", choices=FORMATS, help="write a file a session into FOLDER")
    parser.add_argument("--lot", help="take all sessions of this lot's cells")
    parser.add_argument("--estimates", action="store_true", help="add the monitor's estimates")
    parser.add_argument(
        "--appendix", action="store_true", help="add the raw cell and bench files to reports"
    )
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    words = (arguments.first, arguments.second, *arguments.more)
    *named, out = (word for word in words if word is not None)
    if bool(named) == (arguments.lot is not None):
        raise InputError("Give either sessions or --lot, and then where to write.")
    sessions = [_number(word) for word in named]
    if arguments.format in REPORT_FORMATS:
        refuse_flags(arguments, ["estimates"], "is for data, not for reports.")
    else:
        refuse_flags(arguments, ["appendix"], "is for reports: --format pdf or html.")
    if arguments.format:
        return _into_folder(arguments, sessions, out)
    if len(sessions) != 1:
        raise InputError(f"Several sessions go into a folder. Add --format {'|'.join(FORMATS)}.")

    from cellbench.db.exporters.session import export_session

    with store_named(arguments.db) as store:
        what = (store, sessions[0], out, arguments.progress)
        rows = export_session(*what, estimates=arguments.estimates)
    return Outcome(
        {"session": sessions[0], "rows": rows, "out": out}, f"Wrote {rows:,} rows to {out}."
    )


def _number(word: str) -> int:
    try:
        return int(word)
    except ValueError:
        raise InputError(f"'{word}' is not a session's number.") from None


def _into_folder(arguments: argparse.Namespace, sessions: list[int], folder: str) -> Outcome:
    if folder.isdigit():
        raise InputError(f"The folder comes last. If it is called {folder}, write ./{folder}.")
    with store_named(arguments.db) as store:
        numbers = sessions or [each.number for each in list_sessions(store).of_lot(arguments.lot)]
        if not numbers:
            raise InputError(f"The lot '{arguments.lot}' has no sessions.")
        what = (store, numbers, folder, arguments.format, arguments.progress)
        found = export_sessions(*what, estimates=arguments.estimates, appendix=arguments.appendix)
    failed = [each for each in found if each.error]
    for each in failed:
        print(f"cellbench: session {each.session} was not exported: {each.error}", file=sys.stderr)
    written = [str(each.out) for each in found if each.out]
    return Outcome(
        {"folder": folder, "sessions": [asdict(each) for each in found]},
        "\n".join([*written, f"Wrote {len(written):,} of {counted(len(found), 'file')}."]),
        Exit.BAD_INPUT if failed else Exit.DONE,
    )
