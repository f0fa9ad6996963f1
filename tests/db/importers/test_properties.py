"""Whatever the units, sign and damage, a log is read right or refused."""

import csv
import io

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cellbench.db.importers.reader import read_log
from cellbench.estimation.core.errors import InputError
from tests.support.log_files import assert_same_readings, cycle, rows_of, write

UNITS = (
    {"s": 1, "ms": 1e-3, "min": 60, "h": 3600},
    {"V": 1, "mV": 1e-3},
    {"A": 1, "mA": 1e-3, "µA": 1e-6},
)


@given(
    rows=st.integers(8, 200),
    interval_s=st.sampled_from([0.1, 1.0, 7.5, 600.0]),
    units=st.tuples(*(st.sampled_from(list(scales)) for scales in UNITS)),
    style=st.sampled_from(["{} ({})", "{}[{}]", "{}/{}", "{}_{}", "{} in {}"]),
    sign=st.sampled_from(["charge", "discharge", "state"]),
)
def test_units_and_sign_change_nothing(tmp_path_factory, rows, interval_s, units, style, sign):
    log = cycle(rows, interval_s)
    lines = [",".join([*map(style.format, ("Time", "Voltage", "Current"), units), "Mode"])]
    for time_s, voltage_V, current_A in rows_of(log):
        shown_A = {"charge": current_A, "discharge": -current_A, "state": abs(current_A)}[sign]
        values = zip((time_s, voltage_V, shown_A), UNITS, units, strict=True)
        state = ("Rest", "Charge", "Discharge")[int(np.sign(current_A))] if sign == "state" else ""
        lines.append(",".join([*(str(value / scales[u]) for value, scales, u in values), state]))
    found = read_log(write(tmp_path_factory.mktemp("log"), lines))
    assert_same_readings(found.samples, log)
    assert bool(found.repairs) == (sign != "charge")


@given(length=st.integers(0, 900), delimiter=st.sampled_from(",;\t "))
def test_file_cut_anywhere_gives_only_true_rows(tmp_path_factory, length, delimiter):
    log = cycle(40)
    lines = ["t/s U/V I/A", *(f"{t:.1f} {v:.4f} {i:.3f}" for t, v, i in rows_of(log))]
    text = "\n".join(lines).replace(" ", delimiter)[:length]
    whole_rows = text.count("\n") - 1
    try:
        samples = read_log(write(tmp_path_factory.mktemp("log"), text)).samples
    except InputError:
        assert whole_rows < 1
        return
    assert len(samples) >= whole_rows
    assert_same_readings(samples, log[: len(samples)])


@given(lengths=st.lists(st.integers(15, 40), min_size=2, max_size=5))
def test_runs_that_each_count_from_zero_are_joined(tmp_path_factory, lengths):
    lines = ["t/s,U/V,I/A", *(f"{10 * row},3.5,0" for rows in lengths for row in range(rows))]
    log = read_log(write(tmp_path_factory.mktemp("log"), lines))
    assert len(log.samples) == sum(lengths)
    assert log.samples.time_s[-1] == 10 * (sum(lengths) - len(lengths))
    assert "restarts" in log.repairs[0]


@given(st.lists(st.text('ab ,;"', max_size=6), min_size=3, max_size=3), st.sampled_from(",;\t"))
def test_quoted_notes_move_no_column(tmp_path_factory, notes, delimiter):
    log, text = cycle(12), io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(["Note", "t/s", "U/V", "I/A"])
    writer.writerows([notes[n % 3], *row] for n, row in enumerate(rows_of(log)))
    assert_same_readings(
        read_log(write(tmp_path_factory.mktemp("log"), text.getvalue())).samples, log
    )
