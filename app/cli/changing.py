"""What `edit` and `jump` have in common."""

import argparse
import sys
from collections.abc import Iterable

from cellbench.app.cli.options import add_store_option
from cellbench.app.cli.outcome import Outcome, picked
from cellbench.app.reports.wording import duration
from cellbench.app.services.amending import (
    Amendment,
    Change,
    Preview,
    amend_session,
    preview_amendment,
    standing_protocol,
)
from cellbench.estimation.core.errors import CellbenchError


def add_change_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("session", type=int)
    parser.add_argument(
        "--dry-run", action="store_true", help="show what would happen, and change nothing"
    )
    add_store_option(parser)


def change(arguments: argparse.Namespace, amendment: Amendment) -> Outcome:
    return (_rehearse if arguments.dry_run else _apply)(arguments, amendment)


def _rehearse(arguments: argparse.Namespace, amendment: Amendment) -> Outcome:
    preview = preview_amendment(arguments.session, amendment, arguments.db, arguments.progress)
    standing = standing_protocol(arguments.session, arguments.db)
    fields = {"session": arguments.session, "applied": False}
    fields |= picked(standing, "status", "revision") | _change_fields(preview)
    lines = [*_change_lines(preview), *_outlook_lines(preview), "Nothing was changed."]
    return Outcome(fields | _outlook_fields(preview), _printable(lines))


def _apply(arguments: argparse.Namespace, amendment: Amendment) -> Outcome:
    """The dry run comes afterwards, so that the cell does not wait for it."""
    session = arguments.session
    amended = amend_session(session, amendment, arguments.db)
    print("cellbench: Done. A dry run of the rest follows.", file=sys.stderr)
    fields: dict[str, object] = {"session": session}
    fields |= picked(amended, "applied", "status", "revision") | _change_fields(amended)
    lines = _change_lines(amended)
    try:
        rest = preview_amendment(session, Amendment(), arguments.db, arguments.progress)
    except (CellbenchError, KeyboardInterrupt) as error:
        # The change stands, so the command has not failed.
        fields |= {"duration_s": None, "problems": None}
        lines.append(f"The rest of the run was not checked on the cell's model. {error}".strip())
    else:
        fields |= _outlook_fields(rest)
        lines += _outlook_lines(rest)
    revision = f", at revision {amended.revision}" if amended.revision else ""
    resume = f" Go on with 'cellbench resume {session}'." if amended.is_halted else ""
    lines.append(f"Session {session}: {amended.status}{revision}.{resume}")
    return Outcome(fields, _printable(lines))


def _change_fields(change: Change) -> dict[str, object]:
    return picked(change, "line", "goes_on", "notes", "diff")


def _change_lines(change: Change) -> list[str]:
    return [*change.diff, *([""] if change.diff else []), *change.notes, change.goes_on]


def _outlook_fields(preview: Preview) -> dict[str, object]:
    rest = preview.dry_run
    return {"duration_s": rest.duration_s, "problems": [str(each) for each in rest.problems]}


def _outlook_lines(preview: Preview) -> list[str]:
    rest = preview.dry_run
    length = f"{'takes about' if rest.whole else 'was checked for'} {duration(rest.duration_s)}"
    problems = "these problems:" if rest.problems else "no problems."
    return [f"On the cell's model the rest {length}, with {problems}", *map(str, rest.problems)]


def _printable(lines: Iterable[str]) -> str:
    """Control characters in a protocol's text must not reach the terminal."""
    return "\n".join(
        "".join(c if c.isprintable() or c == "\t" else " " for c in line) for line in lines
    )
