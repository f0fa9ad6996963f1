import gzip
import zipfile

import numpy as np
import polars as pl
import pytest

from cellbench.db.importers import limits
from cellbench.db.importers.reader import read_log
from cellbench.estimation.core.errors import InputError
from tests.support.log_files import BDF_HEADER, bdf_text, cycle, write, write_workbook


def test_gzip_bomb(tmp_path):
    member = gzip.compress(b"0,3.5,0.0000000000000000000000000\n" * 500_000)
    path = write(tmp_path, gzip.compress(f"{BDF_HEADER}\n".encode()) + member * 100)
    reports = []
    with pytest.raises(InputError, match="decompression bomb"):
        read_log(path, progress=lambda done, _: reports.append(done))
    assert max(reports) < 0.1


@pytest.mark.parametrize("member", ["xl/workbook.xml", "data.ndc"])
def test_zip_bomb(member, tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, bytes(30_000_000))
    with pytest.raises(InputError, match="decompression bomb"):
        read_log(tmp_path / "bomb")


def test_zip_that_understates_its_size(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.ndc", bytes(5_000_000))
        archive.getinfo("data.ndc").file_size = 100
    with pytest.raises(InputError, match="zip archive"):
        read_log(tmp_path / "bomb")


def test_sheet_with_one_far_off_cell(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="1,048,576 rows by 16,384 columns"):
        read_log(tmp_path / "far.xlsx")


def test_long_text_shared_by_many_cells(tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(tmp_path / "copies.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["x" * 30_000] * 3000)
    with pytest.raises(InputError, match="decompression bomb"):
        read_log(tmp_path / "copies.xlsx")


@pytest.mark.parametrize(
    "values", [np.zeros(7_000_000, np.int8), ["0" * 10_000_000]], ids=["rows", "text"]
)
def test_parquet_bomb(values, tmp_path):
    pl.DataFrame(dict.fromkeys(BDF_HEADER.split(","), values)).write_parquet(
        tmp_path / "bomb", statistics=False, row_group_size=10**7
    )
    with pytest.raises(InputError, match="decompression bomb"):
        read_log(tmp_path / "bomb")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"1" * 4_000_000, "line above the limit"),
        (b"1," * 5000, "limit is 4,096"),
        (gzip.compress(bdf_text(cycle()).encode())[:-20], "incomplete gzip"),
        (b"\0\x01\0\0Standard Jet DB\0", "Export the test from MITS Pro"),
        (bytes(range(32)) * 50, "binary file of an unknown kind"),
        (b"PAR1 and no more", "end is missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refused(content, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        read_log(write(tmp_path, content))


def test_too_many_values_or_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 100)
    monkeypatch.setattr(limits, "MAX_SHEETS", 2)
    with pytest.raises(InputError, match="limit of 100 values"):
        read_log(write(tmp_path, bdf_text(cycle())))
    with pytest.raises(InputError, match="limit of 2 sheets"):
        read_log(write_workbook(tmp_path / "many.xlsx", {name: [[1]] for name in "abc"}))


def test_folder_and_missing_file(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_log(tmp_path)
    with pytest.raises(InputError, match="cannot be read"):
        read_log(tmp_path / "absent")
