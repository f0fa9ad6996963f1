from datetime import UTC, datetime

import polars as pl
import pytest

from cellbench.db.store.store import open_store
from cellbench.estimation.cell.file import save_cell
from tests.support.capacity import write_log
from tests.support.cli import cellbench, cellbench_json
from tests.support.cycling import TOY_CELL, fading_log, toy_log
from tests.support.sessions import store_session

CAPACITIES_AH = [2.0 - 0.01 * cycle for cycle in range(16)]


@pytest.fixture
def log(tmp_path):
    return write_log(fading_log(CAPACITIES_AH), tmp_path / "life.csv")


def test_it_reports_soh_and_the_cycles_left(log):
    found = cellbench_json("health", log, "--end-of-life", 0.85)
    assert (found["cycles"], found["simulated"]) == (16, False)
    assert found["soh"] == pytest.approx(1.85 / 2)
    assert found["table"]["Capacity / Ah"] == pytest.approx(CAPACITIES_AH)
    assert found["cycles_left"] == pytest.approx(15, abs=1)
    assert "Cycles left to 85 % SOH: 15" in cellbench("health", log, "--end-of-life", 0.85).out


def test_a_rated_capacity_sets_the_soh(log):
    assert "past its end of life" in cellbench("health", log, "--rated", 2.5).out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "label", "expected"),
    [
        ("cycles", "Discharge Capacity / Ah", 2.0),
        ("steps", "Charge Capacity / Ah", 2.0),
        ("resistance", "Resistance After 36 s / ohm", 0.05 + 36 / 3600 / 1.85),
        ("differential", "dQ/dV / Ah/V", 2.0),
    ],
)
def test_each_table_is_exported(log, tmp_path, table, label, expected):
    out = tmp_path / "table.parquet"
    cellbench_json("health", log, "--table", table, "--delay", 36, "--out", out)
    assert pl.read_parquet(out)[label].fill_nan(None).max() == pytest.approx(expected, rel=0.01)


def test_the_circuit_table_has_a_row_for_each_sample(tmp_path):
    samples = toy_log(50 * [(-2, 20), (1, 30)], soc0=0.8)
    found = cellbench_json("health", write_log(samples, tmp_path / "a.csv"), "--table", "circuit")
    assert len(found["table"]["R0 (RLS) / ohm"]) == len(samples)


def test_a_cell_adds_the_capacity_by_em(log, tmp_path):
    save_cell(TOY_CELL, tmp_path / "toy.toml")
    found = cellbench_json("health", log, "--cell", tmp_path / "toy.toml")
    assert found["em_capacity_Ah"] == pytest.approx(1.85, rel=0.01)


def test_a_cells_sessions_join_in_the_order_they_were_measured():
    with open_store() as store:
        for year, capacity_Ah, cell in ((2024, 1.8, "A-1"), (2023, 2.0, "A-1"), (2025, 1.0, "B")):
            started_at = datetime(year, 1, 1, tzinfo=UTC)
            samples = fading_log([capacity_Ah])
            store_session(store, samples=samples, cell_under_test=cell, started_at=started_at)
    found = cellbench_json("health", "--cell-under-test", "A-1")
    assert found["table"]["SOH / 1"] == pytest.approx([1, 0.9])
    assert "Did you mean 'A-1'" in cellbench("health", "--cell-under-test", "A1").err


def test_a_log_of_a_rest_gives_no_figures(tmp_path):
    path = write_log(toy_log([(0, 600)], soc0=0.5), tmp_path / "rest.csv")
    found = cellbench_json("health", path)
    assert (found["cycles"], found["soh"], found["cycles_left"]) == (0, None, None)


def test_mistakes_are_named_and_the_log_is_kept(log):
    before = log.read_bytes()
    for words, message in (
        ([], "either logs or --cell-under-test"),
        ([log, "--out", log], "would overwrite"),
        ([log, "--out", log.with_suffix(".doc")], ".doc"),
        ([log, "--end-of-life", 80], "between 0 and 1"),
    ):
        finished = cellbench("health", *words)
        assert finished.status == 2
        assert message in finished.err
    assert log.read_bytes() == before


@pytest.mark.slow
def test_a_negative_figure_is_printed_with_a_minus_that_any_pipe_has(log):
    printed = cellbench("health", log, "--table", "resistance", "--delay", 36).out
    assert " -2 " in printed and "−" not in printed
