import numpy as np
import polars as pl
import pytest

from cellbench.estimation.cell.file import cell_to_toml, load_cell
from cellbench.estimation.core import columns
from tests.support.cli import cellbench, cellbench_json
from tests.support.shared import log_path, measured
from tests.support.simulated_cell import simulated_log


@pytest.mark.slow
def test_fitted_on_two_logs_a_third_is_followed_from_a_wrong_guess(tmp_path):
    slow, mixed, us06 = (
        log_path(f"panasonic_18650pf/{name}_25C") for name in ("ocv_c20", "mixed1", "us06")
    )
    cell, out = tmp_path / "mine.toml", tmp_path / "soc.csv"
    fitted = cellbench_json("fit", slow, mixed, "--out", cell, "--check", us06)
    assert fitted["capacity_Ah"] == pytest.approx(2.997, abs=0.005)
    assert fitted["voltage_rmse_V"] < 0.03
    assert fitted["checks"][0]["voltage_rmse_V"] < 0.015
    assert [log["kind"] for log in fitted["logs"]] == ["slow", "dynamic"]
    assert "faults" in load_cell(cell).calibration
    assert not load_cell(cell).limits.confirmed
    cellbench_json("replay", us06, "--cell", cell, "--soc0", 0.5, "--out", out)
    reference = measured("panasonic_18650pf/us06_25C").extras[columns.REFERENCE_SOC]
    assert np.sqrt(np.mean((pl.read_csv(out)[columns.SOC].to_numpy() - reference) ** 2)) < 0.015


@pytest.fixture
def discharge(tmp_path):
    log = simulated_log(np.repeat([0, -1.5, 0], [10, 700, 60]), 10.0, soc=1.0)
    pl.DataFrame(log.to_columns()).write_csv(tmp_path / "log.csv")
    return tmp_path / "log.csv"


def test_no_log_is_ever_overwritten(discharge, tmp_path):
    text, other = discharge.read_text(), tmp_path / "other.csv"
    other.write_text(text)
    for out in (discharge, other):
        assert cellbench("fit", discharge, "--out", out).status == 2
        assert out.read_text() == text


def test_confirmed_limits_are_kept_in_a_backup(discharge, tmp_path):
    out = tmp_path / "cell.toml"
    out.write_text(cell_to_toml(load_cell("sim")), encoding="utf-8")
    finished = cellbench("fit", discharge, "--out", out)
    assert "cell.toml.bak" in finished.out and "no slow test" in finished.out
    assert load_cell(tmp_path / "cell.toml.bak") == load_cell("sim")
    assert load_cell(out).capacity_Ah == pytest.approx(700 * 15 / 3600, rel=0.005)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["--out", "nowhere/cell.toml"], "no folder"),
        (["--out", "."], "is a folder"),
        (["--out", "cell.toml", "--capacity", "3"], "Only the pulse-table"),
        (["--out", "cell.toml", "--model", "pulse-table"], "two SOCs or more"),
        (["--out", "cell.toml", "--check", "log.csv"], "both fitted and left out"),
    ],
)
def test_a_bad_request_writes_nothing(discharge, monkeypatch, words, reason):
    monkeypatch.chdir(discharge.parent)
    finished = cellbench("fit", "log.csv", *words)
    assert finished.status == 2 and reason in finished.err
    assert [path.name for path in discharge.parent.iterdir()] == ["log.csv"]
