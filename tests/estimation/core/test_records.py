import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cellbench.estimation.core import records
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.jit import kernel
from cellbench.estimation.core.records import Record


class Extremes(Record):
    lowest_V: float = math.inf


class Tally(Record):
    seen: bool = False
    rows: int = 0
    total_V: float = 0
    recent_V: Floats = np.ones((2, 3))
    extremes: Extremes = Extremes()


@kernel
def take(tally, voltage_V):
    tally.seen = True
    tally.rows += 1
    tally.total_V += voltage_V
    tally.recent_V[1, 2] = voltage_V
    tally.extremes.lowest_V = min(tally.extremes.lowest_V, voltage_V)


@kernel
def take_and_copy(tallies):
    take(tallies[0], 3.5)
    tallies[1] = tallies[0]
    take(tallies[1], 3.25)


@pytest.mark.parametrize("run", [take, getattr(take, "py_func", take)], ids=["compiled", "plain"])
def test_a_kernel_changes_every_kind_of_field_in_place(run):
    tally = Tally(rows=5)
    run(tally, 3.5)
    run(tally, 3.75)
    assert (tally.seen, tally.rows, tally.total_V, tally.extremes.lowest_V) == (True, 7, 7.25, 3.5)
    assert tally.recent_V.tolist() == [[1, 1, 1], [1, 1, 3.75]]
    assert isinstance(tally.rows, np.int64)


def test_records_share_nothing_with_each_other_or_with_the_defaults():
    take(Tally(), 3.5)
    tallies = Tally.array(3)
    take_and_copy(tallies)
    assert [each.rows for each in tallies] == [1, 2, 0]
    assert [each.extremes.lowest_V for each in tallies] == [3.5, 3.25, math.inf]
    assert Tally().recent_V.min() == Tally().recent_V.max() == 1


def test_a_field_that_numpy_would_hide_is_refused():
    with pytest.raises(TypeError, match=r"Fault\.size"):

        class Fault(Record):
            size: float


@pytest.mark.slow
def test_mypy_sees_the_fields(tmp_path):
    (tmp_path / "records.py").write_bytes(Path(records.__file__).read_bytes())
    lines = [
        "from records import Record",
        "class Tally(Record):",
        "    rows: int = 0",
        "Tally(rows=1).rows += Tally.array(2)[1:][0].rows",
        "Tally().rouws = 1",
        "Tally.array(2)[0].rouws",
        "Tally(rouws=1)",
        "Tally().rows = 0.5",
    ]
    (tmp_path / "user.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--strict", f"--cache-dir={os.devnull}", "user.py"]
    report = subprocess.run(command, cwd=tmp_path, text=True, capture_output=True).stdout
    places = [line.partition(": error")[0] for line in report.splitlines() if ": error" in line]
    assert places == [f"user.py:{line}" for line in (5, 6, 7, 8)], report
