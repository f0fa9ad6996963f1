from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from cellbench.estimation.cell.file import cell_to_toml, load_cell, save_cell
from cellbench.estimation.core import columns
from tests.support.cli import cellbench, cellbench_json
from tests.support.runs import run_flat_out
from tests.support.shared import log_path, measured
from tests.support.simulated_cell import driving_A, simulated_log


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


def test_one_discharge_is_not_presented_as_accurate(discharge):
    out = discharge.with_name("cell.toml")
    said = cellbench("fit", discharge, "--out", out).out
    assert "other loads: not known" in said and "mV RMS" not in said
    assert "Not known: any load but a discharge at 0.51C" in said
    fitted = cellbench_json("fit", discharge, "--out", out)
    assert fitted["left_out_rmse_V"] is None and "the hysteresis" in fitted["not_known"]


def test_a_start_for_one_log_outranks_that_for_all(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, soc in (("a=1.csv", 0.9), ("b.csv", 0.6)):
        log = simulated_log(np.append(0, driving_A(900, -2.0)), 2.0, soc=soc)
        pl.DataFrame(log.to_columns()).write_csv(name)
    given = "--capacity", 3, "--soc0", "./a=1.csv=0.9", "--soc0", 0.6
    fitted = cellbench_json("fit", "a=1.csv", "b.csv", *given, "--out", "cell.toml")
    assert [log["start_soc"] for log in fitted["logs"]] == [0.9, 0.6]
    assert (fitted["capacity_Ah"], fitted["scope"]["highest_soc"]) == (3, pytest.approx(0.9, 0.01))
    assert fitted["voltage_rmse_V"] < fitted["left_out_rmse_V"] < 0.02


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


def test_without_a_rating_it_says_what_c_rates_will_use_and_a_second_fit_invents_none(discharge):
    out = discharge.with_name("cell.toml")
    for _ in range(2):
        fitted = cellbench_json("fit", discharge, "--out", out)
        assert (fitted["rated_capacity_Ah"], fitted["mass_g"]) == (None, None)
        assert "C-rates will use the measured capacity: C/2 is 1.458 A" in fitted["warnings"][-1]


def test_a_rating_and_a_mass_are_written_and_outlast_the_next_fit(discharge):
    out = discharge.with_name("cell.toml")
    said = cellbench("fit", discharge, "--out", out, "--rated", 3.1, "--mass", 20).out
    assert "rated capacity, 3.100 Ah" in said and "145.8 mAh/g" in said
    fitted = cellbench_json("fit", discharge, "--out", out)
    assert (fitted["rated_capacity_Ah"], fitted["mass_g"]) == (3.1, 20)
    assert (load_cell(out).rated_Ah, load_cell(out).mass_g) == (3.1, 20)
    assert not any("C-rates" in warning or "1C is" in warning for warning in fitted["warnings"])


def test_the_file_of_another_cell_hands_on_no_rating(discharge):
    out = discharge.with_name("cell.toml")
    save_cell(replace(load_cell("sim"), rated_capacity_Ah=50.0, mass_g=900.0), out)
    fitted = cellbench_json("fit", discharge, "--out", out)
    assert (fitted["rated_capacity_Ah"], fitted["mass_g"]) == (None, None)
    assert any("1C is now 2.917 A" in each and "50.00 A" in each for each in fitted["warnings"])


def test_a_rating_in_the_wrong_unit_is_pointed_out(discharge):
    said = cellbench("fit", discharge, "--out", discharge.with_name("c.toml"), "--rated", 3000).out
    assert "is 0.0972 % of the rated capacity" in said


@pytest.mark.slow
def test_a_fit_to_a_run_leaves_the_currents_of_its_protocols_as_they_were(tmp_path):
    out = tmp_path / "cell.toml"
    text = "Charge at 1C then hold at 4.2 V until C/20\nDischarge at C/2 until 3.0 V"
    session = run_flat_out(text, bench="sim").session.number
    assert cellbench_json("fit", session, "--out", out)["capacity_Ah"] < 2.97
    again = run_flat_out("Discharge at C/2 for 1 min", bench="sim", cell=str(out))
    assert again.samples.current_A[-20:].mean() == pytest.approx(-1.5, abs=0.002)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["--out", "nowhere/cell.toml"], "no folder"),
        (["--out", "cell.toml", "--rated", "1e9"], "rated capacity must be"),
        (["--out", "."], "is a folder"),
        (["--out", "cell.toml", "--capacity", "2"], "more than the capacity"),
        (["--out", "cell.toml", "--soc0", "80"], "write 50 % as 0.5"),
        (["--out", "cell.toml", "--soc0", "other.csv=1"], "not among the logs"),
        (["--out", "cell.toml", "--soc0", "1", "--soc0", "0.9"], "two values for every log"),
        (["--out", "cell.toml", "--model", "pulse-table"], "two SOCs or more"),
        (["--out", "cell.toml", "--check", "log.csv"], "both fitted and left out"),
    ],
)
def test_a_bad_request_writes_nothing(discharge, monkeypatch, words, reason):
    monkeypatch.chdir(discharge.parent)
    finished = cellbench("fit", "log.csv", *words)
    assert finished.status == 2 and reason in finished.err
    assert [path.name for path in discharge.parent.iterdir()] == ["log.csv"]
