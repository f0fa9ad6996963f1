"""Reading a log."""

import os
from dataclasses import dataclass
from datetime import datetime

from cellbench.db.importers.numeric_table import read_numeric_table
from cellbench.estimation import columns
from cellbench.estimation.progress import Progress, no_progress
from cellbench.estimation.samples import Samples


@dataclass(frozen=True)
class ImportedLog:
    samples: Samples
    format: str
    repairs: list[str]
    started_at: datetime | None


def read_log(
    path: str | os.PathLike[str], mapping: None = None, progress: Progress = no_progress
) -> ImportedLog:
    """The samples of a BDF file."""
    progress(0, "Reading")
    table = read_numeric_table(path, allow_missing=True)
    labels = [columns.TEMPERATURE if n == "Temperature / degC" else n for n in table.names]
    return ImportedLog(
        Samples.from_columns(dict(zip(labels, table.values.T, strict=False))), "BDF", [], None
    )
