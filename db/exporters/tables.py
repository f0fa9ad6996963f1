"""Writing columns of numbers as CSV, Parquet or xlsx, by the file's ending."""

import csv
import gzip
import io
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

import polars as pl

from cellbench.estimation.core import columns as labels
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.text import replacing

Kind = Literal["csv", "gzip", "parquet", "xlsx"]

_KINDS: dict[str, Kind] = {
    ".csv": "csv",
    ".bdf": "csv",
    ".txt": "csv",
    ".gz": "gzip",
    ".parquet": "parquet",
    ".xlsx": "xlsx",
}
_COUNTS = (labels.CYCLE_COUNT, labels.STEP_COUNT, "Step ID", "Record Index / 1")


def kind_of(path: Path) -> Kind:
    if path.suffix.lower() not in _KINDS:
        raise InputError(f"{path}: the name must end in .csv, .bdf, .gz, .parquet or .xlsx.")
    return _KINDS[path.suffix.lower()]


def write_table(columns: Mapping[str, Floats], path: str | os.PathLike[str]) -> None:
    """Writes equally long columns under their labels. NaN becomes an empty cell."""
    write_blocks(list(columns), [columns], Path(path))


def write_blocks(names: Sequence[str], blocks: Iterable[Mapping[str, Floats]], path: Path) -> None:
    """Like `write_table`, holding one block at a time. A failure leaves `path` as it was."""
    kind = kind_of(path)
    frames = (as_frame(names, block) for block in blocks)
    with replacing(path) as scratch:
        if kind == "xlsx":
            from cellbench.db.exporters.workbook import open_workbook

            with open_workbook(scratch) as workbook:
                workbook.add_sheet("Data", names, (row for f in frames for row in f.iter_rows()))
        elif kind == "parquet":
            _write_parquet(names, frames, scratch)
        else:
            with scratch.open("wb") as file:
                if kind == "gzip":
                    with gzip.GzipFile("", "wb", 4, file) as packed:
                        packed.writelines(_csv(names, frames))
                else:
                    file.writelines(_csv(names, frames))


def write_records(
    header: Sequence[str], rows: Iterable[Sequence[object]], path: str | os.PathLike[str]
) -> None:
    """Writes a small table of text and numbers, in which None and NaN are empty cells."""
    path = Path(path)
    kind = kind_of(path)
    rows = [[None if cell != cell else cell for cell in row] for row in rows]
    with replacing(path) as scratch:
        if kind == "xlsx":
            from cellbench.db.exporters.workbook import open_workbook

            with open_workbook(scratch) as workbook:
                workbook.add_sheet("Data", header, rows)
        elif kind == "parquet":
            series = [
                pl.Series(name, [row[i] for row in rows], strict=False)
                for i, name in enumerate(header)
            ]
            pl.DataFrame(series).write_parquet(scratch)
        else:
            text = io.StringIO()
            lines = (
                [_inert(c) if isinstance(c, str) else c for c in row] for row in (header, *rows)
            )
            csv.writer(text, lineterminator="\r\n").writerows(lines)
            content = text.getvalue().encode(errors="replace")
            scratch.write_bytes(gzip.compress(content) if kind == "gzip" else content)


def _inert(text: str) -> str:
    """Text that a spreadsheet shows rather than runs as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_frame(names: Sequence[str], block: Mapping[str, Floats]) -> pl.DataFrame:
    """The named columns, with nulls for NaN and for a column that the block lacks."""
    frame = pl.DataFrame(
        [pl.Series(name, block[name], pl.Float64, nan_to_null=True) for name in block]
    )
    absent = pl.Series([None] * frame.height if set(names) - set(block) else [], dtype=pl.Float64)
    return pl.DataFrame([frame[name] if name in block else absent.alias(name) for name in names])


def _csv(names: Sequence[str], frames: Iterable[pl.DataFrame]) -> Iterator[bytes]:
    yield pl.DataFrame(schema=dict.fromkeys(map(_inert, names), pl.Float64)).write_csv().encode()
    for frame in frames:
        counts = [
            frame[name].cast(pl.String).str.strip_suffix(".0") for name in _COUNTS if name in names
        ]
        yield frame.with_columns(counts).write_csv(include_header=False).encode()


def _write_parquet(names: Sequence[str], frames: Iterable[pl.DataFrame], path: Path) -> None:
    from tempfile import TemporaryDirectory

    # Polars cannot append to a Parquet file, but it streams many files into one.
    with TemporaryDirectory(prefix=".cellbench-", dir=path.parent) as folder:
        parts = [Path(folder, "0")]
        pl.DataFrame(schema=dict.fromkeys(names, pl.Float64)).write_parquet(parts[0])
        for frame in frames:
            parts.append(Path(folder, str(len(parts))))
            frame.write_parquet(parts[-1], compression="lz4")
        with path.open("wb") as file:
            pl.scan_parquet(parts, glob=False, hive_partitioning=False).sink_parquet(file)
