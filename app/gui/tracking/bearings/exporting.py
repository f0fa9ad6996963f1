"""Saving a result as a table."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress


def export(
    parent: QWidget,
    context: Context,
    noun: str,
    columns: Callable[[], dict[str, Floats]],
    source: Path | None = None,
) -> None:
    def save(path: Path) -> None:
        def work(progress: Progress) -> None:
            from cellbench.db.exporters.tables import write_table

            if source and path.resolve() == source.resolve():
                raise InputError(f"{path}: holds the measured bearings. Choose another name.")
            write_table(columns(), path)

        context.jobs.start(f"Exporting the {noun}", work, lambda _: context.say(f"Saved {path}"))

    filters = ["Tables (*.csv *.xlsx *.parquet)"]
    dialogs.save_file(parent, f"Export the {noun}", f"{noun}.csv", save, filters)
