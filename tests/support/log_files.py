"""A small log with known values, and ways of writing it as a file."""

import numpy as np
import pytest

from cellbench.estimation.core.samples import Samples

BDF_HEADER = "Test Time / s,Voltage / V,Current / A"


def cycle(rows=60, interval_s=10.0):
    """Rest, discharge, rest and charge of a cell with 50 mΩ, to a tenth of a millivolt."""
    current_A = np.array([0.0, -1.5, 0.0, 0.75])[np.arange(rows) * 4 // rows]
    voltage_V = 3.8123 + 0.05 * current_A + np.cumsum(current_A) * 0.3 / rows
    return Samples(np.arange(rows) * interval_s, voltage_V.round(4), current_A)


def rows_of(samples):
    readings = (samples.time_s, samples.voltage_V, samples.current_A)
    return list(zip(*(values.tolist() for values in readings), strict=True))


def bdf_text(samples):
    return "".join(
        f"{line}\n" for line in [BDF_HEADER, *(f"{t},{v},{i}" for t, v, i in rows_of(samples))]
    )


def write(folder, content, name="log.csv", encoding="utf-8"):
    """A file of these bytes, this text or these lines."""
    if not isinstance(content, str | bytes):
        content = "".join(f"{line}\n" for line in content)
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def write_workbook(path, sheets):
    """A workbook made by a library that the product does not use."""
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def assert_same_readings(found, expected):
    assert found.time_s == pytest.approx(expected.time_s, abs=1e-5)
    assert found.voltage_V == pytest.approx(expected.voltage_V, abs=1e-9, nan_ok=True)
    assert found.current_A == pytest.approx(expected.current_A, abs=1e-9, nan_ok=True)


def assert_identical(found, expected):
    found, expected = found.to_columns(), expected.to_columns()
    assert list(found) == list(expected)
    for label, values in expected.items():
        np.testing.assert_array_equal(found[label], values, err_msg=label)
