"""Capacity on measured cells, through `fit` and the whole monitor, on logs left out of the fit."""

import numpy as np
import pytest

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import AlarmKind
from cellbench.estimation.health.capacity_em import em_capacity
from cellbench.estimation.health.monitor import HealthMonitor
from tests.support.capacity import (
    PANASONIC_AH,
    fit_nasa,
    fit_panasonic,
    nasa_errors,
    replay_file,
    scaled,
)
from tests.support.cli import cellbench_json
from tests.support.shared import log_path, measured

pytestmark = pytest.mark.slow  # whichever runs first pays for the fits


@pytest.fixture(scope="module")
def warm_cell(tmp_path_factory):
    """Fitted at 25 °C alone."""
    return fit_panasonic(tmp_path_factory.mktemp("fit"), ["25C"])


def test_a_whole_life_follows_nasas_table(tmp_path):
    found = replay_file(tmp_path, log_path("nasa_b0005/whole_life"), fit_nasa(tmp_path))
    errors = nasa_errors(found)
    assert np.sqrt(np.mean(errors**2)) < 2
    assert np.abs(errors).max() < 5
    assert AlarmKind.CAPACITY_LOSS in [alarm["kind"] for alarm in found["alarms"]]


@pytest.mark.parametrize("name", ["us06_25C", "nn_25C"])
@pytest.mark.parametrize("factor", [1.0, 0.92, 0.85])
def test_the_ensemble_finds_a_smaller_cell_in_one_drive_cycle(warm_cell, tmp_path, name, factor):
    log = scaled(measured(f"panasonic_18650pf/{name}"), factor)
    found = replay_file(tmp_path, log, warm_cell, "--estimator", "capacity-bank")
    error_Ah = abs(found["capacity_Ah"] - factor * PANASONIC_AH)
    assert error_Ah < 0.03 * factor * PANASONIC_AH
    assert error_Ah < 2 * found["capacity_std_Ah"] < 0.08 * PANASONIC_AH


@pytest.mark.parametrize("name", ["nn_25C", "us06_10C", "nn_0C", "us06_m20C"])
def test_cold_an_offset_or_a_blind_start_does_not_move_a_healthy_capacity(warm_cell, name):
    cell, log = load_cell(warm_cell), measured(f"panasonic_18650pf/{name}")
    entry = int(np.argmax(log.extras[columns.REFERENCE_SOC] < 0.7))
    for samples, guess in (
        (log, 0.7),
        (scaled(log, 1, PANASONIC_AH / 60), 0.7),
        (log[entry:], 0.4),
    ):
        found = HealthMonitor(cell, guess).update(samples)
        assert np.abs(found.columns[columns.CAPACITY] / cell.capacity_Ah - 1).mean() < 0.003
        assert not found.alarms


def test_a_flat_curve_at_another_temperature_raises_no_alarm(tmp_path):
    names = ("ocv_c30_charge_25C", "ocv_c30_discharge_25C", "dynamic_25C")
    logs = [log_path(f"a123_plett/{name}") for name in names]
    cellbench_json("fit", *logs, "--out", tmp_path / "lfp.toml")
    cell = load_cell(tmp_path / "lfp.toml")
    for name in ("dynamic_5C", "dynamic_45C"):
        found = HealthMonitor(cell, 0.7).update(measured(f"a123_plett/{name}"))
        assert np.abs(found.columns[columns.CAPACITY] / cell.capacity_Ah - 1).mean() < 0.005
        assert not found.alarms


def test_a_step_in_a_flat_curve_is_not_taken_for_a_smaller_cell(tmp_path):
    logs = [log_path(f"a123_calce/{name}") for name in ("ocv_c22_20C", "us06_20C")]
    cellbench_json("fit", *logs, "--out", tmp_path / "lfp.toml")
    cell = load_cell(tmp_path / "lfp.toml")
    log = scaled(measured("a123_calce/dst_20C"), 1, cell.capacity_Ah / 60)
    found = HealthMonitor(cell, 0.7).update(log)
    assert np.abs(found.columns[columns.CAPACITY] / cell.capacity_Ah - 1).mean() < 0.005
    assert not found.alarms


@pytest.mark.parametrize("factor", [1.0, 0.85])
def test_em_finds_a_smaller_cell(warm_cell, factor):
    found = em_capacity(load_cell(warm_cell), scaled(measured("panasonic_18650pf/nn_25C"), factor))
    assert found.converged
    error_Ah = abs(found.capacity_Ah - factor * PANASONIC_AH)
    assert error_Ah < 2 * found.capacity_std_Ah < 0.1 * PANASONIC_AH
