"""Writing an xlsx workbook row by row, in constant memory."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import xlsxwriter

SHEET_ROWS = 1_048_576


class Sheet(NamedTuple):
    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]


class Workbook:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._bold = book.add_format({"bold": True})

    def add_sheet(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Rows that do not fit go on in sheets called `name 2`, `name 3` and so on."""
        sheet, sheets, line = self._start_sheet(name, header), 1, 1
        for row in rows:
            if line == SHEET_ROWS:
                sheets += 1
                sheet, line = self._start_sheet(f"{name} {sheets}", header), 1
            for column, value in enumerate(row):
                _write_cell(sheet, line, column, value)
            line += 1

    def _start_sheet(self, name: str, header: Sequence[str]) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.freeze_panes(1, 0)
        for column, label in enumerate(header):
            sheet.set_column(column, column, min(max(len(label) + 2, 14), 60))
            sheet.write_string(0, column, _literal(label), self._bold)
        return sheet


def _write_cell(sheet: Any, line: int, column: int, value: object) -> None:
    if isinstance(value, float | int) and not isinstance(value, bool):
        if math.isfinite(value):
            sheet.write_number(line, column, value)
    elif isinstance(value, datetime):
        sheet.write_string(line, column, value.isoformat(" ", "seconds"))
    elif value is not None:
        # Never `write`, which would turn users' text into formulas and links.
        sheet.write_string(line, column, _literal(str(value)))


def _literal(text: str) -> str:
    # XlsxWriter copies text of this shape into the file as markup.
    return f"{text} " if text.startswith("<r>") and text.endswith("</r>") else text


@contextmanager
def open_workbook(path: Path) -> Iterator[Workbook]:
    with TemporaryDirectory(prefix=".cellbench-", dir=path.parent) as folder:
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        book = xlsxwriter.Workbook(str(path), options)
        try:
            yield Workbook(book)
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise OSError(str(error)) from error
        finally:
            # After a failure the sheets' scratch files are open, and Windows could not delete them.
            for sheet in book.worksheets():
                with suppress(OSError):
                    sheet.row_data_fh.close()
