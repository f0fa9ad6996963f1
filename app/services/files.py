"""Where a result may be written, and what the user's own files are called."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import Kind, suffix, user_folder


def refuse_overwriting(out: Path | None, *inputs: int | str | os.PathLike[str] | None) -> None:
    for name in filter(None, inputs):
        if out and out.resolve() == Path(str(name)).resolve():
            raise InputError(f"The output would overwrite {name}. Choose another name.")


def require_table_name(out: Path | None, *inputs: int | str | os.PathLike[str]) -> None:
    """Refuses, before the work starts, a name that its table could not be written under."""
    if out:
        from cellbench.db.exporters.tables import kind_of

        kind_of(out)
    refuse_overwriting(out, *inputs)


def save_table(columns: Mapping[str, Floats], out: Path | None) -> None:
    """Polars is loaded only if there is an `out`."""
    if out:
        from cellbench.db.exporters.tables import write_table

        write_table(columns, out)


def own_folder(kind: Kind) -> Path:
    (folder := user_folder() / kind).mkdir(exist_ok=True)
    return folder


def name_or_path(kind: Kind, path: Path) -> str:
    """What finds the file again. One in the user's own folder goes by its name."""
    is_named = path.parent == user_folder() / kind and path.suffix == suffix(kind)
    return path.stem if is_named else str(path)


def file_stem(name: str) -> str:
    """A name as any file system takes it."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:80]
