import numpy as np
import pytest

from cellbench.estimation.cell.fitting.fit import fit_cell
from cellbench.estimation.cell.fitting.plausibility import check_stretches
from cellbench.estimation.cell.fitting.stretches import cut_into_stretches
from cellbench.estimation.cell.fitting.validation import score_log
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from tests.support.nasa import nasa_table
from tests.support.shared import measured
from tests.support.simulated_cell import driving_A, simulated_log


def changed(log, **channels):
    known = {name: getattr(log, name) for name in ("time_s", "voltage_V", "current_A")}
    return Samples(**known | {"temperature_C": log.temperature_or_ambient_C} | channels)


def bare(*names):
    """Measured logs without their reference SOC."""
    return {name.partition("/")[2]: changed(measured(name)) for name in names}


@pytest.fixture(scope="module")
def panasonic():
    logs = bare(*(f"panasonic_18650pf/{name}_25C" for name in ("mixed1", "ocv_c20", "hppc")))
    nn = measured("panasonic_18650pf/nn_10C")
    logs["entered late"] = changed(nn[nn.extras[columns.REFERENCE_SOC] < 0.75])
    return fit_cell(logs)


@pytest.mark.slow
def test_the_logs_kinds_the_capacity_and_the_starts_are_worked_out(panasonic):
    assert [log.kind for log in panasonic.logs] == ["dynamic", "slow", "pulse", "dynamic"]
    assert panasonic.cell.capacity_Ah == pytest.approx(2.9973, rel=0.002)
    assert [log.start_soc for log in panasonic.logs] == pytest.approx([1, 1, 1, 0.75], abs=0.02)


@pytest.mark.slow
def test_a_test_that_does_not_close_is_reported(panasonic):
    assert any("does not close: 2.997 Ah out and 2.616 Ah in" in w for w in panasonic.warnings)


def test_the_model_follows_a_drive_cycle_that_it_has_not_seen(panasonic):
    log = measured("panasonic_18650pf/nn_25C")
    assert score_log(panasonic.cell, log).voltage_rmse_V < 0.015
    late = log[log.extras[columns.REFERENCE_SOC] < 0.6]
    assert score_log(panasonic.cell, late).start_soc == pytest.approx(0.6, abs=0.015)


def test_the_pulse_table_matches_the_measured_steps(panasonic):
    log = measured("panasonic_18650pf/hppc_25C")
    ends = np.flatnonzero((np.abs(log.current_A[:-3] + 2.9) < 0.1) & (log.current_A[2:-1] == 0))
    stepped_ohm = np.median(log.voltage_V[ends + 3] - log.voltage_V[ends]) / 2.9
    table_ohm = np.median([p.r0_ohm for p in panasonic.pulses if abs(p.current_A + 2.9) < 0.1])
    assert table_ohm == pytest.approx(stepped_ohm, rel=0.15)


def test_a_slow_discharge_and_charge_in_separate_files():
    result = fit_cell(bare(*(f"a123_plett/ocv_c30_{way}_25C" for way in ("charge", "discharge"))))
    assert (result.cell.chemistry, result.cell.capacity_Ah) == ("LFP", pytest.approx(2.06, 0.01))
    assert [log.start_soc for log in result.logs] == pytest.approx([0, 1], abs=0.01)
    assert any("HPPC" in warning for warning in result.warnings)


@pytest.mark.slow
def test_ordinary_cycles_give_a_model_of_the_next_one():
    life = measured("nasa_b0005/whole_life")
    _, start_s, end_s, capacity_Ah = nasa_table()
    result = fit_cell({"three cycles": life[life.time_s <= end_s[2]]})
    assert result.cell.capacity_Ah == pytest.approx(capacity_Ah[0], rel=0.01)
    assert any("no slow test" in warning for warning in result.warnings)
    fourth = life[(life.time_s >= start_s[3]) & (life.time_s <= end_s[3])]
    assert np.nanmedian(np.abs(score_log(result.cell, fourth).residual_V)) < 0.015


def test_a_lone_discharge_that_starts_under_load_gives_a_true_ocv():
    """Its only step is at empty, where the resistance is five times the usual."""
    cell = fit_cell(bare("panasonic_18650pf/capacity_1c_new_25C")).cell
    pulses = measured("panasonic_18650pf/hppc_25C")
    rested = np.flatnonzero((pulses.current_A[:-1] == 0) & (pulses.current_A[1:] < -1))
    soc = 1 - (1 - pulses.extras[columns.REFERENCE_SOC][rested]) * 2.9973 / cell.capacity_Ah
    assert np.abs(cell.ocv(soc) - pulses.voltage_V[rested])[soc > 0.1].max() < 0.05


def test_a_lead_acid_cell_is_followed_through_gassing_and_rest_on_later_days():
    days = measured("lead_acid_12v_17ah/cycling_10days")
    hours = days.time_s / 3600
    cell = fit_cell({"first two cycles": days[hours < 48]}).cell
    assert cell.chemistry == "lead-acid"
    later = days[(hours > 47.5) & (hours < 73)]
    error_V = np.abs(score_log(cell, later).residual_V)
    resting, gassing = np.abs(later.current_A) < 0.02, later.voltage_V > 14.2
    for rows in (later.current_A < -1, resting & (later.voltage_V > 13), gassing):
        assert np.nanmedian(error_V[rows]) < 0.25


@pytest.fixture(scope="module")
def cycle():
    current_A = np.repeat([0, -0.3, 0, 0.3, 0], [10, 1199, 60, 1199, 60])
    return simulated_log(current_A, 30.0, soc=1.0)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["tables", "combined+3"])
def test_a_simulated_pack_gives_the_model_of_one_cell(cycle, model):
    drive = simulated_log(driving_A(3000, -3.0), soc=1.0)
    logs = {
        name: changed(log, voltage_V=3 * log.voltage_V, current_A=2 * log.current_A)
        for name, log in (("cycle", cycle), ("drive", drive))
    }
    cell = fit_cell(logs, series=3, parallel=2, model=model).cell
    assert cell.capacity_Ah == pytest.approx(3.0, rel=0.005)
    assert len(cell.open_circuit.coefficients_V) == (8 if model == "combined+3" else 0)
    other = simulated_log(driving_A(3000, seed=5), soc=0.8)
    assert np.std(other.voltage_V - cell.simulate(other, 0.8).voltage_V) < 0.008


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda log: log[:5], "at least 20"),
        (lambda log: log[300:600], "No log runs from full to empty"),
        (lambda log: changed(log, current_A=0 * log.current_A), "No current flows"),
        (lambda log: changed(log, current_A=-log.current_A), "reverse the sign"),
        (lambda log: changed(log, voltage_V=-log.voltage_V), "leads swapped"),
        (lambda log: changed(log, voltage_V=log.voltage_V * np.nan), "0 rows with"),
        (lambda log: changed(log, voltage_V=0 * log.voltage_V + 3.7), "full to empty"),
        (lambda log: changed(log, voltage_V=1000 * log.voltage_V), "in millivolts"),
        (lambda log: changed(log, temperature_C=273 + log.temperature_C), "in kelvin"),
        (lambda log: changed(log, time_s=1000 * log.time_s), "time in seconds"),
        (
            lambda log: changed(log, voltage_V=np.random.default_rng(0).uniform(3, 4, len(log))),
            "full to empty|No cell model follows",
        ),
    ],
)
def test_unfit_data_gets_a_reason(cycle, damage, reason):
    with pytest.raises(InputError, match=reason):
        fit_cell({"log": damage(cycle)})


def test_columns_that_are_out_of_step_are_refused_unless_by_a_row():
    drive = simulated_log(driving_A(3500, -3.0), soc=1.0)
    with pytest.raises(InputError, match="does not follow the steps"):
        fit_cell({"log": changed(drive, current_A=np.roll(drive.current_A, 100))})
    check_stretches(
        cut_into_stretches("log", changed(drive, current_A=np.roll(drive.current_A, 1)), 1, 1)
    )


def test_logs_of_two_chemistries_are_refused():
    with pytest.raises(InputError, match="dst_20C looks like LFP"):
        fit_cell(bare("panasonic_18650pf/ocv_c20_25C", "a123_calce/dst_20C"))


def test_logs_of_two_different_cells_are_refused(cycle):
    with pytest.raises(InputError, match="not of one cell"):
        fit_cell({"cell": cycle, "battery": changed(cycle, voltage_V=3.3 * cycle.voltage_V)})
