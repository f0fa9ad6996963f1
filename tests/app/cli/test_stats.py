import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from cellbench.app import api
from tests.support.capacity import write_log
from tests.support.cli import cellbench, cellbench_json
from tests.support.sessions import cycling, store_session


@pytest.fixture
def log(tmp_path):
    return write_log(cycling(), tmp_path / "log.csv")


def test_a_file_its_session_and_the_api_give_the_same_figures(log):
    found = cellbench_json("stats", log, "--from", 900, "--to", 2250)
    assert (found["samples"], found["simulated"]) == (1351, False)
    assert (found["discharge_Ah"], found["charge_Ah"]) == pytest.approx((0.5, 0.25))
    assert found["current_A"] == pytest.approx({"least": -2, "mean": -2 / 3, "greatest": 2})
    cellbench_json("import", log)
    assert cellbench_json("stats", 1, "--from", 900, "--to", 2250) == found
    assert json.loads(json.dumps(asdict(api.range_statistics(1, 900, 2250)))) == found
    assert (
        "-2.000 to 2.000 A, mean -0.667" in cellbench("stats", 1, "--from", 900, "--to", 2250).out
    )


@pytest.mark.slow
def test_without_times_it_is_the_whole_log(log):
    found = cellbench_json("stats", log)
    assert (found["samples"], found["discharge_Ah"]) == (len(cycling()), pytest.approx(3))


def test_what_was_not_measured_is_null_and_a_simulation_says_so():
    unknown = np.full(len(cycling()), np.nan)
    with api.open_store() as store:
        samples = replace(cycling(), current_A=unknown, temperature_C=unknown)
        store_session(store, samples=samples, simulated=True)
    found = cellbench_json("stats", 1)
    assert [found["charge_Ah"], *found["temperature_C"].values()] == [None] * 4
    assert found["simulated"] and "(simulated)" in cellbench("stats", 1).out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--from", 20_000], "no samples from 20000 s to its end"),
        (["--to", -5], "no samples from its start to -5 s"),
        (["--from", 50, "--to", 10], "no samples from 50 s to 10 s"),
        (["--to", "noon"], "'noon' is not a number"),
    ],
)
def test_a_range_that_holds_nothing_is_refused(log, words, cause):
    cellbench_json("import", log)
    for name in (log, 1):
        finished = cellbench("stats", name, *words)
        assert finished.status == 2 and cause in finished.err


def test_a_row_that_was_dropped_from_a_file_is_reported(tmp_path):
    rows = [f"{'n/a' if second == 5 else second},3.7,-1" for second in range(20)]
    path = tmp_path / "holed.csv"
    path.write_text("\n".join(["Test Time / s,Voltage / V,Current / A", *rows]))
    found = cellbench_json("stats", path)
    (repair,) = found["repairs"]
    assert found["samples"] == 19
    assert f"Repaired: {repair}" in cellbench("stats", path).out
