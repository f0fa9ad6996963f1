"""Dry-run a protocol on the cell's model: its duration, the limits it would hit, and steps that
can never end. Nothing is switched on."""

import argparse

from cellbench.app.cli.options import fraction
from cellbench.app.cli.outcome import Exit, Outcome
from cellbench.app.reports.wording import duration
from cellbench.app.services.protocol_check import check_protocol


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("protocol", help="a file, or the name of a bundled protocol")
    parser.add_argument("--bench", default="sim", help="a file or a name (default: sim)")
    parser.add_argument("--cell", help="a file or a name (default: the bench's)")
    parser.add_argument("--soc0", type=fraction, metavar="X", help="the SOC to start from, 0..1")


def run(arguments: argparse.Namespace) -> Outcome:
    cell, result = check_protocol(
        arguments.protocol, arguments.bench, arguments.cell, arguments.soc0, arguments.progress
    )
    problems = [str(problem) for problem in result.problems]
    fields = {"duration_s": result.duration_s, "problems": problems}
    if any(problem.blocks_run for problem in result.problems):
        return Outcome(fields, "\n".join(["It would be refused:", *problems]), Exit.BAD_INPUT)
    length = f"{'About' if result.whole else 'Checked for'} {duration(result.duration_s, True)}"
    verdict = f"{length} on '{cell.name}', with {'these problems:' if problems else 'no problems.'}"
    return Outcome(fields, "\n".join([verdict, *problems]))
