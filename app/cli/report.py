"""Write the report of a session or of a lot. Its first page has the verdict and main results."""

import argparse
from pathlib import Path

from cellbench.app.cli.options import add_store_option, positive_number, refuse_flags
from cellbench.app.cli.outcome import Outcome
from cellbench.app.reports.session import write_report
from cellbench.app.services.lots import report_lot
from cellbench.app.services.sessions import store_named
from cellbench.estimation.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s (SESSION | --lot LOT) OUT [options]"
    add = parser.add_argument
    # With --lot, the one word that is given lands in the first place.
    add("session", metavar="SESSION", help="its number").required = False
    add("out", metavar="OUT", help="a name ending in .pdf or .html").required = False
    add("--lot", metavar="LOT", help="report on this lot, in place of a session")
    add("--rated", type=positive_number, metavar="AH", help="the capacity that is 100 %% SOH")
    add("--mass", type=positive_number, metavar="G", help="the active mass in grams, for mAh/g")
    add("--appendix", action="store_true", help="add the bench and cell files as they were stored")
    add_store_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    words = [word for word in (arguments.session, arguments.out) if word is not None]
    if len(words) != (2 if arguments.lot is None else 1):
        raise InputError("Give SESSION and OUT, or else --lot LOT and OUT.")
    out = Path(words[-1])
    subject = _of_session(arguments, out) if arguments.lot is None else _of_lot(arguments, out)
    return Outcome({**subject, "out": out}, f"Wrote {out}.")


def _of_session(arguments: argparse.Namespace, out: Path) -> dict[str, object]:
    try:
        session = int(arguments.session)
    except ValueError:
        raise InputError(f"SESSION must be a number, not '{arguments.session}'.") from None
    with store_named(arguments.db) as store:
        write_report(
            store,
            session,
            out,
            arguments.progress,
            rated_Ah=arguments.rated,
            mass_g=arguments.mass,
            appendix=arguments.appendix,
        )
    return {"session": session}


def _of_lot(arguments: argparse.Namespace, out: Path) -> dict[str, object]:
    refuse_flags(arguments, ("rated", "mass", "appendix"), "is for a session, not a lot.")
    with store_named(arguments.db) as store:
        report_lot(store, arguments.lot, out, arguments.progress)
    return {"lot": arguments.lot}
