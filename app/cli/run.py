"""Run a protocol without a window. The run ends safely if this command does."""

import argparse
from dataclasses import replace

from cellbench.app.cli.following import add_run_options, run_to_its_end
from cellbench.app.cli.options import add_set_option, add_store_option, fraction, positive_number
from cellbench.app.cli.outcome import Outcome
from cellbench.app.engine.request import RunRequest, default_reaction_in_words
from cellbench.estimation.core.alarms import AlarmKind, Reaction
from cellbench.estimation.core.errors import suggest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--bench", required=True, help="a file or a name; 'sim' needs no hardware")
    add("--cell-under-test", default="", metavar="SERIAL", help="your name for the physical cell")
    add_test_options(parser)
    add_run_options(parser)
    add_store_option(parser)


def add_test_options(parser: argparse.ArgumentParser) -> None:
    """Those that a queued test has too."""
    add = parser.add_argument
    add("protocol", help="a file, or the name of a bundled protocol")
    add("--cell", help="a file or a name (default: the bench's)")
    add("--confirm-limits", action="store_true", help="the cell's limits match its data sheet")
    add("--name", default="", help="the session's name (default: the protocol's)")
    add("--lot", default="", help="file the cell under this lot")
    add("--operator", default="", metavar="NAME", help="who runs the test")
    add("--rate", type=positive_number, metavar="HZ", help="samples a second, 1 to 100")
    add(
        "--soc0",
        type=fraction,
        metavar="X",
        help="the SOC at the start (default: from the voltage)",
    )
    add("--estimator", action="append", default=[], metavar="E", help="may be given several times")
    add(
        "--on",
        type=_reaction,
        action="append",
        default=[],
        metavar="KIND=REACTION",
        help="log, warn, pause or trip on an alarm, as in resistance_rise=pause. "
        + default_reaction_in_words(),
    )
    add(
        "--inject",
        action="append",
        default=[],
        metavar="FAULT",
        help="on a simulated bench, as in voltage_offset=0.05,at=600",
    )
    add_set_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    request = replace(
        request_from(arguments),
        bench=arguments.bench,
        cell_label=arguments.cell_under_test,
        webhook=arguments.webhook,
        wait_until_cool=arguments.wait_until_cool,
    )
    return run_to_its_end(request, arguments.progress)


def request_from(arguments: argparse.Namespace) -> RunRequest:
    return RunRequest(
        protocol=arguments.protocol,
        parameters=dict(arguments.set),
        cell=arguments.cell,
        db=arguments.db,
        name=arguments.name,
        lot=arguments.lot,
        operator=arguments.operator,
        speed=arguments.speed,
        sample_rate_Hz=arguments.rate,
        limits_confirmed=arguments.confirm_limits,
        estimators=tuple(arguments.estimator),
        soc0=arguments.soc0,
        reactions=dict(arguments.on),
        inject=tuple(arguments.inject),
    )


def _reaction(text: str) -> tuple[AlarmKind, Reaction]:
    kind, _, reaction = text.partition("=")
    for word, choices in ((kind, list(AlarmKind)), (reaction, list(Reaction))):
        if word not in choices:
            hint = suggest(word, choices).rstrip(".")
            raise argparse.ArgumentTypeError(f"'{text}' is not KIND=REACTION. {hint}")
    return AlarmKind(kind), Reaction(reaction)
