"""The fit's SOC axis: tests that do not close, and a capacity and starts that the user gives."""

import numpy as np
import pytest

from cellbench.estimation.cell.fitting.fit import fit_cell
from cellbench.estimation.cell.scope import scope_of
from cellbench.estimation.core.columns import REFERENCE_SOC
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from tests.support.shared import measured
from tests.support.simulated_cell import driving_A, simulated_log


def bare(log, current_A=None):
    current_A = log.current_A if current_A is None else current_A
    return Samples(log.time_s, log.voltage_V, current_A, log.temperature_or_ambient_C)


def said(result, words):
    return any(words in warning for warning in result.warnings)


def test_a_measured_charge_that_exceeds_its_discharge_does_not_set_the_capacity():
    result = fit_cell({"c20": bare(measured("lg_hg2/c20_25C"))})
    assert result.cell.capacity_Ah == pytest.approx(2.7807, rel=0.002)
    assert said(result, "2.778 Ah out and 2.97 Ah in")


@pytest.fixture(scope="module")
def slow():
    """3 Ah out and in again. The turn is at row 630."""
    return simulated_log(np.repeat([0, -0.15, 0, 0.15], [10, 599, 30, 599]), 120.0, soc=1.0)


@pytest.mark.parametrize("gain", [0.88, 1.07])
@pytest.mark.parametrize("files", [1, 2])
def test_a_test_that_does_not_close_gives_its_discharges_capacity(slow, gain, files):
    log = bare(slow, np.where(slow.current_A > 0.1, gain, 1) * slow.current_A)
    result = fit_cell({"both": log} if files == 1 else {"in": log[630:], "out": log[:630]})
    assert result.cell.capacity_Ah == pytest.approx(2.995, rel=0.003)
    assert said(result, "does not close")


@pytest.mark.parametrize("rows", [slice(70, 630), slice(0, 540)])
def test_a_discharge_that_is_really_short_leaves_the_capacity_to_the_charge(slow, rows):
    result = fit_cell({"out": bare(slow[rows]), "in": bare(slow[630:])})
    assert result.cell.capacity_Ah == pytest.approx(2.995, rel=0.003)
    assert said(result, "comes from a charge") and not said(result, "does not close")


@pytest.fixture(scope="module")
def from_80():
    return {t: measured(f"inr18650_20r/dst_from80_{t}") for t in ("0C", "25C", "45C")}


@pytest.mark.slow
def test_logs_that_end_at_different_depths_fit_together_and_say_what_is_assumed(from_80):
    result = fit_cell({name: bare(log) for name, log in from_80.items()})
    assert result.voltage_rmse_V < 0.015
    assert said(result, "100 % stands for 3.95 V") and said(result, "below 0 %")
    assert 2.0 / result.cell.capacity_Ah - 1 < 2 * scope_of(result.cell).capacity_std


@pytest.mark.slow
@pytest.mark.parametrize(
    "given", [{"capacity_Ah": 2.0, "soc0": 0.8}, {"capacity_Ah": 2.0}, {"soc0": 0.8}]
)
def test_a_capacity_or_a_start_puts_them_on_the_true_axis(from_80, given):
    if len(given) == 1:
        from_80 = {name: from_80[name] for name in ("25C", "45C")}
    result = fit_cell({name: bare(log) for name, log in from_80.items()}, **given)
    assert result.cell.capacity_Ah == pytest.approx(2.0, rel=0.003)
    for fit, log in zip(result.logs, from_80.values(), strict=True):
        assert np.nanmax(np.abs(fit.soc - log.extras[REFERENCE_SOC])) < 0.025
    assert "SOCs above 80 %" in result.not_known
    assert (scope_of(result.cell).capacity_std < 0.01) == ("capacity_Ah" in given)


@pytest.fixture(scope="module")
def parts():
    """From 90 to 45 %, and from 60 to 25 %."""
    return {
        "upper": simulated_log(np.append(0, driving_A(1200, -2.0)), 2.0, soc=0.9),
        "lower": simulated_log(np.append(0, driving_A(950, -2.0, seed=1)), 2.0, soc=0.6),
    }


@pytest.mark.parametrize("model", ["tables", "combined+3"])
@pytest.mark.parametrize("soc0", [{"upper": 0.9, "lower": 0.6}, {"upper": 0.9}])
def test_with_both_no_log_need_be_full_or_empty(parts, model, soc0):
    logs = {name: bare(log) for name, log in parts.items()}
    result = fit_cell(logs, model=model, capacity_Ah=3.0, soc0=soc0)
    assert [log.start_soc for log in result.logs] == pytest.approx([0.9, 0.6], abs=0.015)
    other = simulated_log(driving_A(2000, -2.0, seed=5), soc=0.8)
    assert np.abs(other.voltage_V - result.cell.simulate(other, 0.8).voltage_V).mean() < 0.01


@pytest.mark.parametrize(
    ("capacity_Ah", "soc0", "reason"),
    [
        (3.0, {"upper": 0.6, "lower": 0.9}, "lower: begins at"),
        (3.0, 0.2, "leads to an SOC of -"),
        (1.0, None, "more than the capacity"),
        (3000.0, 0.9, "in mAh"),
        (3.0, 90, "from 0 to 1"),
        (3.0, float("nan"), "from 0 to 1"),
        (3.0, {"other": 0.5}, "no log 'other'"),
        (None, {"upper": 0.9}, "give the capacity"),
    ],
)
def test_values_that_part_logs_contradict_are_refused(parts, capacity_Ah, soc0, reason):
    with pytest.raises(InputError, match=reason):
        fit_cell(parts, capacity_Ah=capacity_Ah, soc0=soc0)


@pytest.mark.parametrize(
    ("given", "reason"), [({"soc0": 0.5}, "looks full"), ({"capacity_Ah": 5.0}, "looks empty")]
)
def test_values_that_a_whole_discharge_contradicts_are_refused(given, reason):
    with pytest.raises(InputError, match=reason):
        fit_cell({"log": measured("dmegc_2600/r1_c20")}, **given)


def test_a_true_start_under_load_is_accepted_beside_a_charge():
    log = measured("samsung_30q/cell1_cycles1-3")
    soc, current_A = log.extras[REFERENCE_SOC], log.current_A
    late = int(np.argmax((current_A < -1) & (soc < 0.3)))
    logs = {"in": log[: int(np.argmax(soc > 0.6))], "out": log[late : late + 500]}
    result = fit_cell(logs, capacity_Ah=2.882, soc0={"in": 0.0, "out": 0.3})
    assert [fit.start_soc for fit in result.logs] == [0.0, 0.3]


def test_a_drive_cycle_30_points_from_its_given_start_is_refused():
    slow, drive = (measured(f"panasonic_18650pf/{name}_25C") for name in ("ocv_c20", "us06"))
    late = drive[int(np.argmax(drive.extras[REFERENCE_SOC] <= 0.6)) :]
    with pytest.raises(InputError, match="late: begins at"):
        fit_cell({"slow": slow, "late": late}, soc0={"late": 0.9})


def test_a_knee_is_not_carried_on_into_socs_never_seen():
    log = measured("ae_lfp_2ah/co2")
    cell = fit_cell(
        {"end": log[log.extras[REFERENCE_SOC] < 0.22]}, capacity_Ah=2.07, soc0=0.22
    ).cell
    assert cell.ocv(0.5) == pytest.approx(3.29, abs=0.2)


def test_a_start_that_is_possible_but_unusual_is_questioned():
    assert said(fit_cell({"log": measured("dmegc_2600/r1_c20")}, soc0=0.8), "check the values")


def test_part_charges_on_a_plateau_are_counted_through():
    log = measured("tue_lfp/identification_third")
    [fit] = fit_cell({"log": bare(log)}, capacity_Ah=3.6862).logs
    assert np.nanmax(np.abs(fit.soc - log.extras[REFERENCE_SOC])) < 0.02


def test_an_overflowed_current_is_no_reading():
    log = measured("samsung_30q/dropout_b210")
    charged_Ah = np.sum(log.current_A[1:] * np.diff(log.time_s)) / 3600
    assert fit_cell({"log": log}).cell.capacity_Ah == pytest.approx(charged_Ah, rel=0.003)
