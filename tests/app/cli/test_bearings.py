import subprocess
import sys

import numpy as np
import pytest

from tests.support.cli import cellbench, cellbench_json


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_short_scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "slow.toml").write_text("version = 1\nrate_hz = 2\n")


def test_the_example_needs_no_arguments():
    assert "8,001 steps, 12 sensors" in cellbench("bearings").out
    found = cellbench_json("bearings")
    assert found["simulated"] and found["velocity_m_s"] == pytest.approx([0, -26], abs=1.5)


def test_saved_bearings_give_the_same_track_as_a_measured_table():
    simulated = cellbench_json("bearings", "slow.toml", "--save-bearings", "run.csv")
    measured = cellbench_json("bearings", "run.csv", "--filter", "ukf", "--out", "track.csv")
    assert not measured["simulated"] and measured["warning"] is None
    assert measured["position_m"] == pytest.approx(simulated["position_m"], abs=0.05)
    written = np.loadtxt("track.csv", delimiter=",", skiprows=1)
    assert written[-1, :3] == pytest.approx([160, *measured["position_m"]])


def test_a_searched_layout_is_saved_and_studied():
    words = ("--place", "--sensors", 4, "--generations", 20, "--save-scenario", "found.toml")
    placed = cellbench_json("bearings", "slow.toml", *words)
    assert placed["beats_fixed"] and len(placed["sensors_m"]) == 4
    studied = cellbench_json("bearings", "found.toml", "--runs", 20, "--out", "study.csv")
    assert studied["sensors_m"] == placed["sensors_m"] and studied["consistent"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent.csv"], "absent.csv"),
        (["a.csv", "b.csv"], "at most one"),
        (["a.csv", "--place"], "for a simulation"),
        (["a.csv", "--out", "a.csv"], "would overwrite"),
        (["--guess", "0", "-5"], "for a table"),
        (["--sensors", "1"], "sensor_count"),
        (["--runs", "99999"], "1 to 10,000 runs"),
        (["--seed", "-1"], "A seed is 0 or more"),
        (["--save-scenario", "a.csv"], "must end in .toml"),
    ],
)
def test_bad_input_is_refused(words, message):
    finished = cellbench("bearings", *words)
    assert finished.status == 2 and message in finished.err


@pytest.mark.slow
def test_the_view_loads_no_filter_until_it_runs_one():
    code = (
        "import sys, cellbench.app.gui.tracking.bearings.view;"
        "print([m for m in sys.modules if m.endswith('bearings.kernels')])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
