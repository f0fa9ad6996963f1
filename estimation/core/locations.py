"""Where the user's files and the bundled ones are."""

import os
import stat
import sys
import tempfile
from pathlib import Path
from typing import Literal

from cellbench import resources
from cellbench.estimation.core.errors import CellbenchError, InputError, suggest

Kind = Literal["cells", "benches", "protocols", "scenarios"]

_NOUNS = {"cells": "cell", "benches": "bench", "protocols": "protocol", "scenarios": "scenario"}
RESOURCES = Path(resources.__file__).parent


def user_folder() -> Path:
    """The folder of the store, the settings and the user's own cells, benches and protocols."""
    if home := os.environ.get("CELLBENCH_HOME"):
        folder = Path(home).absolute()
    else:
        from platformdirs import user_data_path

        folder = user_data_path("cellbench", appauthor=False)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def state_folder() -> Path:
    """This user's own, whatever their data folder is, and kept over a restart. It may not exist."""
    from platformdirs import user_state_path

    # On every system, so that tests can keep their emergency stops to themselves.
    home = os.environ.get("XDG_STATE_HOME")
    return Path(home, "cellbench") if home else user_state_path("cellbench", appauthor=False)


def private_folder() -> Path:
    """This user's own folder for locks and sockets, whatever their data folder is."""
    if sys.platform == "win32":
        folder = Path(tempfile.gettempdir()) / "cellbench"
        folder.mkdir(exist_ok=True)
        return folder
    # Not TMPDIR: it differs between shells, and can be too long for a socket's path.
    folder = Path(f"/tmp/cellbench-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    details = folder.lstat()
    if details.st_uid != os.getuid() or details.st_mode & 0o077 or stat.S_ISLNK(details.st_mode):
        raise CellbenchError(f"{folder} is not private to you. Remove it and try again.")
    return folder


def suffix(kind: Kind) -> str:
    return ".txt" if kind == "protocols" else ".toml"


def named_files(kind: Kind) -> dict[str, Path]:
    """The bundled files of a kind and the user's own, by name. The user's take precedence."""
    folders = (RESOURCES / kind, user_folder() / kind)
    return {
        path.stem: path for folder in folders for path in sorted(folder.glob(f"*{suffix(kind)}"))
    }


def locate(kind: Kind, name_or_path: str | os.PathLike[str]) -> Path:
    """The file at a path, or else the file of that name among `named_files`."""
    name = os.fspath(name_or_path)
    # Unlike Path's methods, these answer False for a name that is too long to be a file.
    if os.path.exists(name) and not os.path.isdir(name):  # noqa: PTH110, PTH112
        return Path(name)
    known = named_files(kind)
    if name in known:
        return known[name]
    raise InputError(f"There is no {_NOUNS[kind]} file or name '{name}'. {suggest(name, known)}")
