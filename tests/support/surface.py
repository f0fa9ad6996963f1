"""What programs may rely on, in plain values: API names, flags, and the fields of `--json`.

`python -m tests.support.surface tests/released/VERSION/surface.json` records a release.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import json
import os
import pkgutil
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from cellbench.app import api
from cellbench.app.cli.commands import COMMANDS, module_name
from tests.support.cli import cellbench
from tests.support.postgres import Postgres
from tests.support.run_processes import spawned, until

FIRST_RELEASE = Path(__file__).parents[1] / "released" / "0.1"


def api_surface():
    """The parameters of each public name and member, or None for what is not called."""
    names = [
        api.__name__,
        *(m.name for m in pkgutil.iter_modules(api.__path__, f"{api.__name__}.")),
    ]
    found = {}
    for module in map(importlib.import_module, names):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            found[path] = _parameters(value)
            if inspect.isclass(value):
                found |= _members(path, value)
    return found


def returned_surface():
    """The same for what those names hand back, as far as the manual describes it."""
    cell, bench = api.load_cell("sim"), api.load_bench("sim")
    with api.open_store() as store, spawned("Rest for 1 hour") as run:
        described = {
            "open_store()": (
                store,
                "sessions samples steps events estimates annotate delete backup",
            ),
            "load_cell()": (cell, "name capacity_Ah limits ocv"),
            "dry_run()": (
                api.dry_run(api.load_protocol("hppc"), cell, bench),
                "duration_s problems",
            ),
            "start_run()": (run, "status wait pause resume skip_step confirm stop emergency_stop"),
            "start_run().status()": (
                run.status(),
                "state session reason step_text time_s voltage_V current_A temperature_C soc",
            ),
        }
    return {
        f"{path}.{name}": _parameters(getattr(value, name))
        for path, (value, names) in described.items()
        for name in names.split()
    }


def _members(path, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("cellbench")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return {
        f"{path}.{name}": _parameters(getattr(kind, name, None))
        for name in sorted(names)
        if not name.startswith(("_", "model_"))
    }


def _parameters(value):
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None
    return [_parameter(each) for each in parameters if each.name != "self"]


def _parameter(parameter):
    """As in a signature, with '*' before one that must be named."""
    marks = {
        parameter.KEYWORD_ONLY: "*",
        parameter.VAR_POSITIONAL: "...",
        parameter.VAR_KEYWORD: "...",
    }
    name, default = marks.get(parameter.kind, "") + parameter.name, parameter.default
    if default is parameter.empty:
        return name
    is_object = (
        callable(default) or dataclasses.is_dataclass(default) or hasattr(default, "model_dump")
    )
    return f"{name}={'…' if is_object else repr(default)}"


def flag_surface():
    """Each command's flags by name, and its positional arguments by place."""
    found = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(module_name(command)).add_arguments(parser)
        places = (f"#{place}" for place in range(1, 100))
        found[command] = {
            name: {
                "values": action.nargs,
                "required": action.required,
                "default": None if action.default is None else str(action.default),
                "choices": action.choices and list(action.choices),
            }
            for action in parser._actions
            for name in action.option_strings or [next(places)]
        }
    return found


def _stored():
    for line in (
        "--help",
        "--version",
        "export 99 none.csv",
        "sessions",
        "annotate 1 --tags a --healthy",
        "export 1 log.csv",
        "import log.csv",
        "import log.csv --preview",
        "report 1 report.html",
        "backup copy.db",
        "delete 4 --yes",
    ):
        yield line, _ask(line)
    server = Postgres()
    try:
        yield "sync URL", _ask(f"sync {server.new_database()}")
    finally:
        server.remove()


def _running():
    for line in ("check hppc --bench sim", "run every-step.txt --bench sim --speed max"):
        yield line, _ask(line)
    for last in ("stop", "stop --emergency"):
        with spawned("Rest for 1 hour") as run:
            until(run, lambda status: status.state == "running")
            for line in ("pause", "resume", last):
                yield line, _ask(line)
    command = [sys.executable, "-m", "cellbench.app", "emulate", "rigol-pair", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        announced = server.stdout.readline()
        server.terminate()
    yield "emulate rigol-pair", json.loads(announced)


def _estimating():
    _ask("run capacity-test --bench sim --speed max")
    Path("drain.txt").write_text("Discharge at C/3 for 15 minutes", encoding="utf-8")
    _ask("run drain.txt --bench sim-pack --speed max --inject short=0.6,at=200,cell=3")
    for line in (
        "fit 5 --check 1 --out cell.toml",
        "calibrate 1 --cell cell.toml",
        "replay 5 --estimator robust --estimator ekf --inject voltage_dropout,at=3000,for=30",
        "batch 1 --workers 1",
        "health 5 --cell sim",
        "pack 6",
        "pack",
    ):
        yield line, _ask(line)


def _other_modules():
    for line in (
        "track",
        "track --ablation --tracker sort",
        "bearings",
        "bearings --runs 2",
        "bearings --place --generations 2",
        "cps",
        "cps --study --runs 2",
        "cps reactor --compare-detectors",
        "cps first-order --identify --iterations 3",
        "reproduce tunga_pulses",
    ):
        yield line, _ask(line)


JSON_GROUPS = {
    "store": _stored,
    "runs": _running,
    "estimates": _estimating,
    "other modules": _other_modules,
}


def json_surface(group, home):
    """The type of each field of each command's answer. `home` is the empty data folder."""
    shutil.copytree(FIRST_RELEASE, home, dirs_exist_ok=True)
    (home / "store.db").rename(home / "cellbench.db")
    with contextlib.chdir(home):
        return {line: dict(_typed(answer)) for line, answer in JSON_GROUPS[group]()}


def _ask(line):
    return cellbench(*shlex.split(line), "--json").json


def _typed(value, path=""):
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _typed(each, f"{path}.{key}".lstrip("."))
    elif isinstance(value, list):
        yield path, "list"
        # The first item has the last word.
        for each in reversed(value):
            yield from _typed(each, f"{path}[]")
    else:
        yield path, {str: "text", bool: "flag", type(None): None}.get(type(value), "number")


def _in_new_home(work, *arguments):
    with tempfile.TemporaryDirectory() as home:
        os.environ["CELLBENCH_HOME"] = os.environ["XDG_STATE_HOME"] = home
        return work(*arguments, Path(home)) if arguments else work()


if __name__ == "__main__":
    surface = {
        "api": api_surface() | _in_new_home(returned_surface),
        "flags": flag_surface(),
        "json": {group: _in_new_home(json_surface, group) for group in JSON_GROUPS},
    }
    Path(sys.argv[1]).write_text(json.dumps(surface, indent=1, ensure_ascii=False) + "\n", "utf-8")
