"""Dry-run a protocol on the cell's model: its duration, the limits it would hit, steps that
can never end, and the results to expect. Nothing is switched on."""

import argparse

from cellbench.app.cli.options import add_set_option, fraction
from cellbench.app.cli.outcome import Exit, Outcome, picked, text_table
from cellbench.app.reports.wording import duration
from cellbench.app.services.expected import Expectation, expectation_of
from cellbench.app.services.protocol_check import check_protocol


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("protocol", help="a file, or the name of a bundled protocol")
    parser.add_argument("--bench", default="sim", help="a file or a name (default: sim)")
    parser.add_argument("--cell", help="a file or a name (default: the bench's)")
    parser.add_argument("--soc0", type=fraction, metavar="X", help="the SOC to start from, 0..1")
    add_set_option(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    cell, result = check_protocol(
        arguments.protocol,
        arguments.bench,
        arguments.cell,
        arguments.soc0,
        arguments.progress,
        dict(arguments.set),
    )
    problems = [str(problem) for problem in result.problems]
    fields = {
        "duration_s": result.duration_s,
        "problems": problems,
        "results": [picked(r, "name", "value", "unit") for r in result.results if not r.is_check],
        "checks": [picked(r, "name", "passed", "shown") for r in result.results if r.is_check],
        "verdict": result.verdict,
        "ending": result.ending,
        "passes_skipped": result.has_leapt,
    }
    if any(problem.blocks_run for problem in result.problems):
        return Outcome(fields, "\n".join(["It would be refused:", *problems]), Exit.BAD_INPUT)
    length = f"{'About' if result.whole else 'Checked for'} {duration(result.duration_s, True)}"
    summary = f"{length} on '{cell.name}', with {'these problems:' if problems else 'no problems.'}"
    return Outcome(fields, "\n".join([summary, *problems, *_lines(expectation_of(result))]))


def _lines(expected: Expectation) -> list[str]:
    if not expected.rows:
        return expected.notes
    rows = [(row.name, row.first, row.last, row.times) for row in expected.rows]
    return [
        "",
        "Expected on the model, not measured:",
        text_table(("Result", "First", "Last", "Times"), rows),
        *expected.notes,
        f"Expected verdict: {expected.verdict}",
    ]
