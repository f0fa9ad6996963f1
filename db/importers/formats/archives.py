"""Checking a zip archive (xlsx, ndax) before a library unpacks it in memory."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from cellbench.db.importers import limits
from cellbench.db.importers.formats.foreign import parsing
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress

_CELL_ADDRESS = r"""\sr\s*=\s*["'][A-Za-z]*\d+"""
_TEXT_USE = r"""\st\s*=\s*["']s["'][^>]*>\s*<(?:\w+:)?v[^>]*>\s*\d+"""
_SHORT_TEXT_BYTES = 200
_SPARE_CELLS = 2_000_000


def checked_members(path: Path, progress: Progress) -> list[str]:
    """The names in an archive that is whole and unpacks to a sensible size."""
    with parsing("a zip archive"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        unpacked = sum(member.file_size for member in members)
        limits.check_expansion(unpacked, path.stat().st_size, limits.MAX_ARCHIVE_BYTES)
        if len(members) > 10 * limits.MAX_SHEETS:
            raise InputError(f"has more than the limit of {10 * limits.MAX_SHEETS:,} parts.")
        if {member.compress_type for member in members} - {
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        }:
            raise InputError("is packed by a method other than deflate.")
        is_workbook = "xl/workbook.xml" in archive.namelist()
        if is_workbook:
            _check_shared_texts(archive, path.stat().st_size, progress)
        for member in members:
            # Reading stops at the declared size, where a false one fails the checksum.
            chunks = _chunks(archive, member, progress)
            if is_workbook:
                _check_extent(chunks, member.file_size)
            for _ in chunks:
                pass
        return [member.filename for member in members]


def _chunks(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, progress: Progress
) -> Iterator[bytes]:
    with archive.open(member) as file:
        overlap = b""
        while chunk := file.read(2**22):
            progress(0, "Reading")
            yield overlap + chunk
            overlap = chunk[-64:]


def _check_shared_texts(archive: zipfile.ZipFile, size_bytes: int, progress: Progress) -> None:
    """Refuses a long text that is stored once but would be copied into a great many cells."""
    tables = [m for m in archive.infolist() if m.filename.lower().endswith("sharedstrings.xml")]
    for table in tables:
        with archive.open(table) as file:
            texts = re.split(rb"<(?:\w+:)?si[\s/>]", file.read(table.file_size))[1:]
        lengths = np.array([len(text) for text in texts] + [0])
        if lengths.max() < _SHORT_TEXT_BYTES:
            continue
        copied_bytes = 0
        for chunk in (
            c for member in archive.infolist() for c in _chunks(archive, member, progress)
        ):
            uses = pl.Series([chunk.decode("latin-1")]).str.extract_all(_TEXT_USE)[0]
            indices = uses.str.extract(r"(\d+)$").cast(pl.Int64, strict=False).drop_nulls()
            copied_bytes += int(lengths[np.minimum(indices.to_numpy(), len(texts))].sum())
            limits.check_expansion(copied_bytes, size_bytes, limits.MAX_ARCHIVE_BYTES)


def _check_extent(chunks: Iterator[bytes], size_bytes: int) -> None:
    """Refuses a sheet with a far-off cell: it would be filled out to a rectangle in memory."""
    rows = columns = 0
    for chunk in chunks:
        addresses = pl.Series([chunk.decode("latin-1")]).str.extract_all(_CELL_ADDRESS)[0]
        if addresses.is_empty():
            continue
        numbers = addresses.str.extract(r"(\d+)").cast(pl.Float64).to_numpy()
        rows = max(rows, int(min(numbers.max(), 1e12)))
        for letters in addresses.str.extract(r"""["']([A-Za-z]*)""").unique():
            places = enumerate(reversed(letters[:8].upper()))
            columns = max(columns, sum((ord(letter) - 64) * 26**power for power, letter in places))
        if rows * columns > _SPARE_CELLS + size_bytes // 2:
            raise InputError(
                f"has a nearly empty sheet of {rows:,} rows by {columns:,} columns, which looks "
                "like a decompression bomb. Delete the far-off cells, or save the data as CSV."
            )
