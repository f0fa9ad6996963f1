import pytest

from cellbench.estimation.cps.scenario import load_scenario
from tests.support.cli import cellbench, cellbench_json


def test_an_exported_simulation_gives_the_same_findings_as_measured_signals(tmp_path):
    simulated = cellbench_json("cps", "--out", tmp_path / "run.csv")
    measured = cellbench_json("cps", "dc-motor", "--signals", tmp_path / "run.csv")
    assert [each["kind"] for each in simulated["intrusions"]] == ["sensor", "actuator", "both"]
    assert simulated["simulated"] and measured == simulated | {"simulated": False}


def test_a_healthy_plant_at_another_false_alarm_rate():
    words = ("cps", "reactor", "--scale", 0, "--false-alarm-rate", 0.05)
    found = cellbench_json(*words)
    assert found["intrusions"] == []
    assert found["detectors"][0]["threshold"] == pytest.approx(7.8147, abs=1e-4)
    assert "no intrusion in 600 steps" in cellbench(*words).out


def test_the_study_reports_each_size():
    found = cellbench_json("cps", "--study", "--runs", 3, "--watch", "sensor")
    assert [each["size_sigma"] for each in found["trials"]] == [1, 2, 5, 10, 25]
    assert (found["trials"][-1]["delay_steps"], found["false_alarms"]) == (0, 0)


def test_an_unbounded_shift_is_null_in_json():
    found = cellbench_json("cps", "constant-velocity", "--compare-detectors")
    assert [each["shift_formula"] for each in found["detectors"]] == [None] * 3


def test_the_identified_plant_is_written_as_a_plant_file(tmp_path):
    found = cellbench_json("cps", "first-order", "--identify", "--out", tmp_path / "new.toml")
    assert found["log_likelihoods"] == sorted(found["log_likelihoods"])
    assert load_scenario(tmp_path / "new.toml").model.Q.tolist() == found["matrices"]["Q"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["dc-moter"], "Did you mean 'dc-motor'"),
        (["--signals", "a.csv", "--scale", "0"], "only in simulation"),
        (["--signals", "a.csv", "--out", "a.csv"], "would overwrite"),
        (["--signals", "absent.csv"], "absent.csv"),
        (["--study", "--runs", "99999"], "1 to 10,000 runs"),
        (["--fading", "0.5"], "bank.fading"),
        (["--seed", "-1"], "A seed is 0 or more"),
        (["--identify", "--out", "plant.csv"], "must end in .toml"),
        (["first-order", "--watch", "actuator"], "no actuator"),
    ],
)
def test_bad_input_is_refused(words, message):
    finished = cellbench("cps", *words)
    assert finished.status == 2 and message in finished.err
