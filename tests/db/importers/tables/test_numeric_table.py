import numpy as np
import pytest

from cellbench.db.importers.tables.numeric_table import read_numeric_table
from cellbench.estimation.core.errors import InputError
from tests.support.log_files import write, write_workbook

VALUES = [[0, 1.5], [1000, -2.25]]


@pytest.mark.parametrize(
    ("text", "names", "lines"),
    [
        ("0,1.5\n1000,-2.25", (), [1, 2]),
        ("My profile\n\nt;i\n0;1,5\n\n1.000,0;-2,25\n;\n", ("t", "i"), [4, 6]),
        ("# made today\n# by me\n# t i\n0 1.5\n# then\n1e3   -2.25\n", ("t", "i"), [4, 6]),
        ("t,u\ns,V\n0,1.5\n1000,-2.25\n", ("t", "u"), [3, 4]),
        ("t,i,\n[s],[A],\n0, 1.5,\n1000, -2.25,\n", ("t", "i"), [3, 4]),
    ],
)
def test_table(text, names, lines, tmp_path):
    table = read_numeric_table(write(tmp_path, text))
    assert (table.names, table.values.tolist(), table.lines.tolist()) == (names, VALUES, lines)


def test_workbook_with_notes_first_and_the_table_off_the_corner(tmp_path):
    rows = [[], [None, "Time", "Current"], *([None, *row] for row in VALUES)]
    table = read_numeric_table(write_workbook(tmp_path / "t.xlsx", {"Notes": [["Hi"]], "T": rows}))
    assert table.column(" CURRENT").tolist() == [1.5, -2.25]
    assert table.lines.tolist() == [3, 4]
    with pytest.raises(InputError, match="Did you mean 'Current'"):
        table.column("curent")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("t,i\nx,1\n1,2\n2,3\n", "line 2, column 1: 'x' is not a number"),
        ("x,1\n1,2\n2,3\n", "line 1, column 1: 'x' is not a number"),
        ("t,i\n0,1\n1,\n", "line 3, column 2: the empty cell"),
        ("t,i\n0,1\n1,inf\n", "line 3, column 2: 'inf'"),
        ("t,i\n0,1,5\n", "line 2, column 3: .* decimal comma"),
        ("t\ti\n0\t1,500\n", "line 2, column 2: '1,500' may have decimals or thousands"),
        ("", "no rows"),
    ],
)
def test_error_names_line_and_value(text, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        read_numeric_table(write(tmp_path, text))


def test_missing_values_and_empty_files_where_they_are_allowed(tmp_path):
    table = read_numeric_table(write(tmp_path, "a,b\n1,\nn/a,2\n"), allow_missing=True)
    np.testing.assert_array_equal(table.values, [[1, np.nan], [np.nan, 2]])
    assert len(read_numeric_table(write(tmp_path, "\n"), allow_empty=True)) == 0


def test_columns_that_are_not_needed_may_hold_text(tmp_path):
    path = write(
        tmp_path, ["When,Speed / 1,Note", "2024-01-02T10:00,1.5,ok", "2024-01-02T10:01,2,"]
    )
    assert read_numeric_table(path, needed=["speed/1"]).column("Speed / 1").tolist() == [1.5, 2]
    with pytest.raises(InputError, match="line 2, column 3: 'ok' is not a number"):
        read_numeric_table(path, needed=["Note"])
