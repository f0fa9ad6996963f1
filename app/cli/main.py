"""The `cellbench` command: picks the subcommand and turns its outcome into output and a status."""

import argparse
import contextlib
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from cellbench.app.cli.commands import COMMANDS, module_name
from cellbench.app.cli.outcome import Exit, Outcome, as_json, text_table
from cellbench.app.cli.progress import progress_bar
from cellbench.estimation.core.errors import CellbenchError, InputError, suggest

_PASSWORD = re.compile(r"(postgres[\w+]*:/+[^:/@\s]*:)\S+(?=@)|([?&]password=)[^&\s]+")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows pipe has a code page without Ω or σ.
        sys.stdout.reconfigure(errors="replace")
    try:
        outcome = _dispatch(words)
    except CellbenchError as error:
        status = Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED
        outcome = _failure(str(error), status)
    except KeyboardInterrupt:
        outcome = _failure("Interrupted.", Exit.FAILED)
    # Such a pipe has no true minus either, and other programs would not read one.
    if output := as_json(outcome.fields) if "--json" in words else outcome.text.replace("−", "-"):
        _print(output)
    return int(outcome.exit)


def _print(output: str) -> None:
    try:
        print(output, flush=True)
    except BrokenPipeError:
        # Its reader, such as `head`, has seen enough. Python would try to flush again at its exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _failure(message: str, status: Exit) -> Outcome:
    # A store's URL given in the wrong place would be echoed, password and all.
    message = _PASSWORD.sub(r"\1\2***", message)
    print(f"cellbench: {message}", file=sys.stderr)
    return Outcome({"error": message}, "", status)


def _dispatch(words: list[str]) -> Outcome:
    if words[:1] in (["-h"], ["--help"]):
        return Outcome({"commands": COMMANDS}, _overview())
    if words[:1] == ["--version"]:
        from importlib.metadata import version

        return Outcome({"version": version("cellbench")}, f"cellbench {version('cellbench')}")
    command, *rest = words if words and not words[0].startswith("-") else ["window", *words]
    if command not in COMMANDS:
        raise InputError(f"There is no command '{command}'. {suggest(command, COMMANDS)}")
    module = importlib.import_module(module_name(command))
    # An abbreviated flag would break as soon as a later version added a similar one.
    parser = _Parser(prog=f"cellbench {command}", description=module.__doc__, allow_abbrev=False)
    module.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    arguments = parser.parse_args(rest)
    # With --json, standard output carries the one object and nothing that a library prints.
    stray_output = sys.stderr if arguments.json else sys.stdout
    with contextlib.redirect_stdout(stray_output), progress_bar() as arguments.progress:
        outcome: Outcome = module.run(arguments)
    return outcome


def _overview() -> str:
    commands = text_table(("commands:", ""), ((f"  {name}", job) for name, job in COMMANDS.items()))
    return (
        "usage: cellbench [--version] [COMMAND] [--help] [--json] ...\n\n"
        "Run battery tests, watch SOC, health and faults, and replay logs.\n\n"
        f"{commands}\n\n"
        "exit status: 0 done, 2 bad input, 3 stopped by a safety limit, 1 anything else"
    )
