"""What a fit says of its own error, and of what it has not seen."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from cellbench.estimation.cell.file import cell_to_toml, load_cell, parse_cell
from cellbench.estimation.cell.fitting.fit import fit_cell
from cellbench.estimation.cell.fitting.ignorance import not_known
from cellbench.estimation.cell.fitting.validation import score_log
from cellbench.estimation.cell.scope import scope_of
from cellbench.estimation.core.samples import Samples
from tests.support.shared import measured
from tests.support.simulated_cell import driving_A, simulated_log


@functools.cache
def fitted(folder, *names):
    return fit_cell({name: measured(f"{folder}/{name}") for name in names})


def test_one_discharge_knows_one_current_and_claims_no_error():
    result = fitted("ae_lfp_2ah", "1c")
    scope = scope_of(parse_cell(cell_to_toml(result.cell), "The file"))
    assert (scope.lowest_C_rate, scope.highest_C_rate) == pytest.approx((-1.03, -1.03), abs=0.01)
    assert (scope.saw_pulses, scope.saw_charge, scope.saw_temperature) == (0, 0, 0)
    assert result.voltage_rmse_V < 0.002 and result.left_out_rmse_V is None
    assert "not known" in result.error_in_words
    assert result.not_known[0] == "any load but a discharge at 1C"
    assert result.cell.noise.overpotential_fraction >= 0.3


def test_repeated_cycles_say_nothing_of_other_currents_though_their_holds_chatter():
    result = fitted("samsung_30q", "cell1_cycles300-302")
    assert (result.logs[0].kind, result.left_out_rmse_V) == ("cycle", None)
    assert (scope_of(result.cell).saw_pulses, scope_of(result.cell).saw_charge) == (0, 1)


def test_the_scope_is_that_of_the_load_that_was_applied():
    current_A = np.tile(np.repeat([-6.0, 0.0, 1.5, 0.0], [12, 12, 12, 12]), 8)
    log = simulated_log(np.append(0, current_A), 10.0, soc=0.9, ambient_C=10)
    scope = scope_of(fit_cell({"log": log}, capacity_Ah=3.0, soc0=0.9).cell)
    assert (scope.lowest_C_rate, scope.highest_C_rate) == pytest.approx((-2, 0.5), abs=0.01)
    assert (scope.lowest_soc, scope.highest_soc) == pytest.approx((0.483, 0.9), abs=0.003)
    assert 9.5 < scope.coldest_C < scope.warmest_C <= log.temperature_C.max() + 0.1
    assert (scope.saw_pulses, scope.saw_charge, scope.saw_temperature) == (1, 0, 1)


def test_a_file_that_does_not_tell_its_scope_is_given_none():
    assert not_known(replace(load_cell("sim"), calibration={"fit": {"coldest_C": 0.0}})) == ()


@pytest.mark.parametrize(
    ("folder", "log", "slow_Ah"),
    [
        ("panasonic_18650pf", "ocv_c20_25C", 2.9973),
        ("panasonic_18650pf", "capacity_1c_new_25C", 2.9973),
        ("dmegc_2600", "r1_1C", 2.7518),
        ("dmegc_2600", "r1_pulse", 2.7518),
        ("lg_hg2", "us06_m10C", 2.7807),
        ("tue_lfp", "identification_first", 3.6862),
        ("inr18650_20r", "dst_from80_25C", 2.0),
    ],
)
def test_the_capacitys_doubt_covers_the_slow_tests_without_being_idle(folder, log, slow_Ah):
    cell = fitted(folder, log).cell
    off = abs(slow_Ah / cell.capacity_Ah - 1)
    assert off / 2 < scope_of(cell).capacity_std <= max(2 * off, 0.003)


@pytest.mark.parametrize(
    ("folder", "training", "unseen"),
    [
        ("ae_lfp_2ah", ("co20", "co2", "1c", "2c"), "drivecycle"),
        ("dmegc_2600", ("r1_c20", "r1_pulse", "r1_1C", "r1_2C"), "r1_random20"),
        ("dmegc_2600", ("r1_random01",), "r1_random10"),
    ],
)
def test_the_left_out_error_is_near_that_on_another_log(folder, training, unseen):
    result = fitted(folder, *training)
    error_V = score_log(result.cell, measured(f"{folder}/{unseen}")).voltage_rmse_V
    assert result.voltage_rmse_V < error_V / 2 < result.left_out_rmse_V < 2 * error_V


@pytest.mark.parametrize("model", ["tables", "combined+3"])
def test_a_log_left_out_has_no_say_in_the_model_that_it_is_scored_on(model):
    """The longer log gives the rough OCV, and is 30 mV off. Only a blind model misses by that."""
    true = simulated_log(np.append(0, driving_A(2400, -2.0)), 2.0, soc=1.0)
    longer = simulated_log(np.append(0, driving_A(2450, -2.0)), 2.0, soc=1.0)
    raised = Samples(longer.time_s, longer.voltage_V + 0.03, longer.current_A, longer.temperature_C)
    result = fit_cell({"true": true, "raised": raised}, model=model, capacity_Ah=3.0, soc0=1.0)
    missed_V = [np.nanmedian(log.left_out_residual_V) for log in result.logs]
    assert missed_V == pytest.approx([-0.03, 0.03], abs=0.003)
    assert result.voltage_rmse_V < 0.02 < result.cell.noise.model_V
