import polars as pl
import pytest

from cellbench.estimation.studies import labels
from tests.support.cli import cellbench, cellbench_json
from tests.support.standard_tests import (
    circuit_log,
    circuit_resistance_ohm,
    hppc_steps,
    peukert_log,
    sphere_log,
    storage_log,
    written,
)

pytestmark = pytest.mark.usefixtures("home")


def test_rates_in_files_of_their_own(tmp_path):
    logs = [written(peukert_log([A], 1.1), tmp_path / f"{A}.csv") for A in (1, 2, 4)]
    found = cellbench_json("analyse", "rate", *logs, "--mass", 40, "--out", tmp_path / "out.csv")
    assert found["peukert_exponent"] == pytest.approx(1.1, abs=1e-3)
    assert (found["kind"], found["simulated"], found["fade_per_cycle"]) == ("rate", False, None)
    saved = pl.read_csv(tmp_path / "out.csv")[labels.SPECIFIC_CAPACITY].to_list()
    assert saved == pytest.approx([50 * A**-0.1 for A in (1, 2, 4)], rel=1e-3)


def test_a_cell_gives_the_limits_and_a_flag_overrides_them(tmp_path):
    log = written(circuit_log(hppc_steps(2)), tmp_path / "hppc.csv")
    found = cellbench_json("analyse", "pulses", log, "--cell", "sim", "--vmin", 3, "--soc0", 0.9)
    assert [found[name] for name in ("voltage_min_V", "voltage_max_V", "capacity_Ah")] == [
        3,
        4.2,
        3,
    ]
    assert found["table"][labels.PULSE_POWER][0] == pytest.approx(2.7 / circuit_resistance_ohm(30))


def test_a_coin_cell_is_printed_in_small_units(tmp_path):
    log = written(circuit_log(hppc_steps(2), scale=1e-3), tmp_path / "coin.csv")
    out = cellbench("analyse", "pulses", log, "--vmin", 3).out
    assert "Discharge (-2 mA, 30 s): 53.70 Ω, and 44.70 to 50.28 mW to 3 V." in out
    assert "mAh" in out


def test_gitt_and_self_discharge_in_words(tmp_path):
    gitt = written(sphere_log([-0.2] * 4, 1e-4, interval_s=10), tmp_path / "gitt.csv")
    assert "e-15 m²/s over 4 of them" in cellbench("analyse", "gitt", gitt, "--radius", 5).out
    out = cellbench("analyse", "self-discharge", written(storage_log(), tmp_path / "s.csv")).out
    assert "The K-value is 1.500 mV/day" in out
    assert "The retention is 94.0 %" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rate"], "at one rate"),
        (["pulses"], "no pulse test"),
        (["gitt"], "no titration"),
        (["self-discharge"], "no rest of 36 hours"),
        (["rate", "--radius", 5], "--radius has no meaning"),
        (["pulses", "--vmin", 4, "--vmax", 3], "must be below"),
    ],
)
def test_refusals(tmp_path, words, message):
    log = written(peukert_log([1, 1], 1.0), tmp_path / "cycling.csv")
    finished = cellbench("analyse", words[0], log, *words[1:])
    assert (finished.status, finished.out) == (2, "")
    assert message in finished.err
