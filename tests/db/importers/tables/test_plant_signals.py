import numpy as np
import pytest

from cellbench.db.importers.tables.plant_signals import read_signals
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.cps.scenario import load_scenario

HEADER = "Time / s,Voltage / V,Speed / rad/s\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "signals.csv").write_text(text, encoding=encoding)
    return read_signals(tmp_path / "signals.csv", load_scenario("dc-motor"))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADER + "0,12,1.5\n0.05,13,\n0.1,14,2.5\n", "utf-8"),
        ("speed/RAD/s;voltage / v\n1,5;12\n;13\n2,5;14\n", "utf-16"),
        ("12,1.5\n13,NaN\n14,2.5\n", "utf-8-sig"),
    ],
)
def test_columns_are_found_by_name_or_else_by_order(tmp_path, text, encoding):
    signals = read(tmp_path, text, encoding)
    np.testing.assert_array_equal(signals.inputs, [[12], [13], [14]])
    np.testing.assert_array_equal(signals.outputs, [[1.5], [np.nan], [2.5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "0,12,1\n0.05,oops,1\n0.1,12,1\n", "line 3, column 2: .*oops.* is not a number"),
        (HEADER + "0,12,1\n0.05,,1\n0.1,12,1\n", "line 3: 'Voltage / V' is missing"),
        (HEADER + "0,12,1\n0.05,12,1\n0.2,12,1\n", "line 4: comes 0.15 s after"),
        (HEADER + "0,12,1\n0.05,12,1e200\n", "line 3: 'Speed / rad/s' is beyond"),
        ("Voltage / V,Sped / rad/s\n12,1\n", "no column 'Speed / rad/s'. Did you mean 'Sped"),
        (HEADER + "0,12,1\n,12,1\n0.1,12,1\n", "line 3: the time is missing"),
        (HEADER + "0,12,\n0.05,12,\n", "the column 'Speed / rad/s' has no values"),
        ("0,12,1\n0.05,12,1\n", "no header and 3 columns"),
    ],
)
def test_a_malformed_table_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
