"""Asking for a file's name, and writing the file in a job."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.app.services.files import refuse_overwriting, save_table
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.progress import Progress

_TABLES = ("CSV (*.csv)", "Excel workbook (*.xlsx)", "Parquet (*.parquet)")


def export(
    parent: QWidget,
    context: Context,
    title: str,
    name: str,
    filters: Sequence[str],
    write: Callable[[Path, Progress], object],
    *inputs: int | str | PathLike[str] | None,
) -> None:
    """`name` is the suggestion. None of the `inputs` that the result came from is overwritten."""

    def start(path: Path) -> None:
        def work(progress: Progress) -> None:
            refuse_overwriting(path, *inputs)
            write(path, progress)

        done = f"Wrote {path.name}."
        context.jobs.start(f"Writing {path.name}", work, lambda _: context.say(done))

    dialogs.save_file(parent, title, name, start, filters)


def export_table(
    parent: QWidget,
    context: Context,
    noun: str,
    columns: Callable[[], dict[str, Floats]],
    *inputs: int | str | PathLike[str] | None,
) -> None:
    def write(path: Path, _: Progress) -> None:
        save_table(columns(), path)

    export(parent, context, f"Export the {noun}", f"{noun}.csv", _TABLES, write, *inputs)
