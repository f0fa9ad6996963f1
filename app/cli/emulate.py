"""Serve a bench's instruments on loopback and pseudo-terminals, wired to a simulated cell.

Prints a bench file to run against, and serves until Ctrl-C.
"""

import argparse
import contextlib
import signal
import sys
import time
from pathlib import Path
from typing import NoReturn

from cellbench.app.cli.outcome import Exit, as_json
from cellbench.app.services.emulation import require_replaceable
from cellbench.estimation.core.text import write_text
from cellbench.instruments.config.file import load_bench
from cellbench.instruments.emulators.lab import Lab, emulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bench", metavar="BENCH", help="a bench file, or a bundled bench's name")
    parser.add_argument("--out", metavar="FILE", type=Path, help="write the bench file here too")


def run(arguments: argparse.Namespace) -> NoReturn:
    spec = load_bench(arguments.bench)
    if arguments.out:
        require_replaceable(arguments.out)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), emulate(spec) as lab:
        if arguments.out:
            write_text(arguments.out, lab.bench_toml)
        _announce(lab, arguments.out, arguments.json)
        while True:
            time.sleep(3600)
    # Its output is needed while it serves, so nothing is left to print.
    raise SystemExit(Exit.DONE)


def _announce(lab: Lab, out: Path | None, json: bool) -> None:
    addresses = {name: each.address for name, each in lab.spec.instruments.items()}
    if json:
        fields = {"bench": lab.bench_toml, "file": out, "addresses": addresses}
        print(as_json(fields), file=sys.__stdout__, flush=True)
    else:
        print(lab.bench_toml, flush=True)
    step = "In another terminal" if out else "Save the bench above as FILE. In another terminal"
    print(
        f"Emulating {', '.join(addresses)} until Ctrl-C.\n"
        f"{step}: cellbench run PROTOCOL --bench {out or 'FILE'}",
        file=sys.stderr,
    )
