"""List the ready tests with their parameters, or print one to copy."""

import argparse

from cellbench.app.cli.outcome import Outcome, picked, text_table
from cellbench.app.services.library import Entry, library, library_entry
from cellbench.app.services.protocol_text import parameters_in


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="TEST", help="print this test's protocol")


def run(arguments: argparse.Namespace) -> Outcome:
    if arguments.name is not None:
        entry = library_entry(arguments.name)
        return Outcome(_fields(entry) | {"text": entry.text}, entry.text.rstrip("\n"))
    entries = library()
    return Outcome({"tests": list(map(_fields, entries))}, "\n\n".join(map(_described, entries)))


def _fields(entry: Entry) -> dict[str, object]:
    declared = parameters_in(entry.text, entry.path.parent)
    return {
        **picked(entry, "name", "title", "purpose", "bench"),
        "analysis": entry.analysis or None,
        "parameters": [picked(each, "name", "default", "description") for each in declared],
    }


def _described(entry: Entry) -> str:
    lines = [entry.purpose, f"Try it: cellbench run {entry.name} --bench {entry.bench} --speed max"]
    if entry.analysis:
        command = "health" if entry.analysis == "health" else f"analyse {entry.analysis}"
        lines.append(f"Then:   cellbench {command} SESSION")
    if declared := parameters_in(entry.text, entry.path.parent):
        rows = [(each.name, each.default, each.description) for each in declared]
        lines += text_table(("parameter", "default", "meaning"), rows).splitlines()
    return "\n  ".join([f"{entry.name}: {entry.title}", *lines])
