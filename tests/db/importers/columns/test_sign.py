import numpy as np
import pytest

from cellbench.db.importers.mapping import ColumnMapping, NeedsMappingError
from cellbench.db.importers.reader import read_log
from cellbench.estimation.core.samples import Samples
from tests.support.log_files import BDF_HEADER, assert_same_readings, cycle, rows_of, write
from tests.support.shared import measured

PLAIN_HEADER = "time (s),voltage (V),current (A)"


def written(folder, samples, current_A, header=PLAIN_HEADER):
    rows = rows_of(Samples(samples.time_s, samples.voltage_V, current_A))
    return write(folder, [header, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize("header", [PLAIN_HEADER, BDF_HEADER])
def test_discharge_counted_positive_is_turned_round(header, tmp_path):
    log = read_log(written(tmp_path, cycle(), -cycle().current_A, header))
    assert_same_readings(log.samples, cycle())
    assert "the voltage shows" in log.repairs[0]


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "name", ["panasonic_18650pf/us06_25C", "a123_calce/dst_20C", "nissan_leaf_6s/discharge_0_3c"]
)
def test_the_voltage_of_real_cells_tells_the_sign(name, sign, tmp_path):
    samples = measured(name)
    log = read_log(written(tmp_path, samples, sign * samples.current_A))
    np.testing.assert_array_equal(log.samples.current_A, samples.current_A)


def test_steady_discharge_is_turned_round_in_a_table_but_only_doubted_in_bdf(tmp_path):
    samples = Samples(np.arange(50.0), np.linspace(4, 3.5, 50), np.ones(50))
    assert (read_log(written(tmp_path, samples, np.ones(50))).samples.current_A == -1).all()
    log = read_log(written(tmp_path, samples, np.ones(50), BDF_HEADER))
    assert (log.samples.current_A == 1).all()
    assert "against the current" in log.repairs[0]


def test_unsigned_current_without_a_state_is_asked_about(tmp_path):
    path = written(tmp_path, cycle(), abs(cycle().current_A))
    with pytest.raises(NeedsMappingError, match="never negative") as caught:
        read_log(path)
    assert caught.value.fields == ("state", "sign")
    assert read_log(path, ColumnMapping(sign="charge-positive")).samples.current_A.min() == 0
    assert read_log(path, ColumnMapping(sign="discharge-positive")).samples.current_A.max() == 0


@pytest.mark.parametrize(
    ("currents", "states", "expected"),
    [
        ([1, 0, 2, 2], ["C", "R", "D", "O"], [1, 0, -2, -2]),
        ([-1, 0, 2, 2], ["Charge", "Rest", "Discharge", "Discharge"], [1, 0, -2, -2]),
        ([1, -3, 2, -3], ["Chg", "DChg", "DChg", "DChg"], [1, -3, 2, -3]),
    ],
)
def test_state_column(currents, states, expected, tmp_path):
    lines = [f"{t},3.5,{i},{s}" for t, (i, s) in enumerate(zip(currents, states, strict=True))]
    path = write(tmp_path, [f"{PLAIN_HEADER},doing", *lines])
    assert read_log(path, ColumnMapping(state="doing")).samples.current_A.tolist() == expected
