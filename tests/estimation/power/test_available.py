from dataclasses import replace

import numpy as np
import pytest

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.monitor.replay import replay
from cellbench.estimation.power.available import AvailablePower
from cellbench.estimation.power.labels import LABELS
from tests.support.logs import pulsed_log
from tests.support.power_trials import forecasts
from tests.support.shared import measured
from tests.support.soc_trials import fitted_cell

SIM, NCA = load_cell("sim"), load_cell("nca-18650pf")
PULSES_C = np.repeat([0, -1, 0, 0.5, 0, -1.5], 20)


def driven(cell, current_A, soc0, temperature_C=25.0, time_s=None):
    time_s = np.arange(len(current_A)) if time_s is None else time_s
    log = Samples(time_s, 0 * time_s, current_A, np.full(len(time_s), temperature_C))
    run = cell.simulate(log, soc0)
    return replace(log, voltage_V=run.voltage_V), run.soc


def given(cell, log, soc, soc_std=0.002):
    """[discharge, its σ, charge, its σ], by row."""
    ones = np.ones(len(log))
    known = {columns.SOC: soc, columns.SOC_STD: soc_std * ones}
    found = AvailablePower(cell).update(log, known | {columns.CAPACITY: cell.capacity_Ah * ones})
    return np.array([found[label] for label in LABELS])


def searched(cell, history_A, soc0, temperature_C, sign):
    """Bisects on whole simulations, with a hundred rows in the pulse."""
    limits, rows = cell.limits, len(history_A)
    time_s = np.append(np.arange(rows), rows - 1 + np.linspace(0, 10, 101))
    low, power_W = 0.0, 0.0
    high = limits.charge_current_max_A if sign > 0 else limits.discharge_current_max_A
    for _ in range(16):
        size_A = (low + high) / 2
        current_A = np.append(history_A, np.full(101, sign * size_A))
        pulse_V = driven(cell, current_A, soc0, temperature_C, time_s)[0].voltage_V[rows:]
        spare_V = limits.voltage_max_V - pulse_V if sign > 0 else pulse_V - limits.voltage_min_V
        if spare_V.min() >= 0:
            low, power_W = size_A, size_A * pulse_V.min()
        else:
            high = size_A
    return min(power_W, limits.power_max_W)


def with_limits(cell, **limits):
    return replace(cell, limits=cell.limits.model_copy(update=limits))


@pytest.mark.parametrize(
    ("cell", "soc0", "temperature_C", "last_C"),
    [
        (SIM, 0.5, 25, 0),
        (SIM, 0.12, 25, -2),
        (SIM, 0.93, 25, 0.3),
        (with_limits(SIM, power_max_W=30.0), 0.5, 25, 0),
        (NCA, 0.9, 25, -3),
        (NCA, 0.6, 2, 0),
        (NCA, 0.4, 5, -1),
    ],
)
def test_it_is_what_a_search_with_simulations_finds(cell, soc0, temperature_C, last_C):
    history_A = cell.capacity_Ah * np.append(PULSES_C, np.full(30, last_C))
    found = given(cell, *driven(cell, history_A, soc0, temperature_C))[::2, -1]
    best = [searched(cell, history_A, soc0, temperature_C, sign) for sign in (-1, 1)]
    assert found == pytest.approx(best, rel=0.01)


def test_a_cell_with_twice_its_models_resistance_is_learnt_from_its_steps():
    aged = replace(SIM, circuit=SIM.circuit.scaled(2, 1))
    history_A = SIM.capacity_Ah * np.tile(PULSES_C, 2)
    found = given(SIM, *driven(aged, history_A, 0.7))[::2, -1]
    best = [searched(aged, history_A, 0.7, 25, sign) for sign in (-1, 1)]
    assert found == pytest.approx(best, rel=0.04)
    assert best[0] < 0.85 * searched(SIM, history_A, 0.7, 25, -1)


@pytest.mark.parametrize(
    ("temperature_C", "allowed"),
    [(-25, [False, False]), (-1, [True, False]), (44, [True, True]), (50, [True, False])],
)
def test_there_is_none_outside_the_temperature_limits(temperature_C, allowed):
    found = given(SIM, *driven(SIM, 3 * PULSES_C, 0.6, temperature_C))[::2, -1]
    assert np.sign(found).tolist() == allowed


@pytest.mark.parametrize("cell", [SIM, NCA, load_cell("lfp-a123")], ids=lambda cell: cell.name)
def test_a_wrong_but_unsure_soc_gives_a_band_that_holds_or_no_figure(cell):
    rest_A, found = np.zeros(5), []
    for true_soc in (0.02, 0.08, 0.3, 0.7):
        log, soc = driven(cell, rest_A, true_soc)
        power_W, std_W = given(cell, log, soc + 0.2, 0.15)[:2, -1]
        assert not abs(power_W - searched(cell, rest_A, true_soc, 25, -1)) > 2 * std_W
        found.append(power_W)
    assert np.isnan(found[0]) and np.isfinite(found[-1])


def test_it_is_not_known_without_a_reading_or_just_after_meeting_a_load():
    log, soc = driven(SIM, np.full(100, -3.0), 0.6)
    log.voltage_V[40] = log.current_A[60] = np.nan
    unknown = np.flatnonzero(np.isnan(given(SIM, log, soc)[0]))
    assert unknown.tolist() == [*range(20), 40, *range(60, 81)]


def test_it_is_not_known_without_a_circuit_or_on_another_batterys_voltage():
    log, soc = driven(SIM, 3 * PULSES_C, 0.6)
    assert np.isnan(given(replace(SIM, circuit=None), log, soc)).all()
    assert np.isnan(given(SIM, replace(log, voltage_V=3 * log.voltage_V), soc)).all()


def test_the_monitor_gives_it_for_cells_in_parallel_and_not_for_a_string():
    def last(series, parallel):
        cell = replace(SIM, series=series, parallel=parallel)
        found = replay(pulsed_log(cell.as_pack(), 400), cell).columns
        return np.array([found[label][-1] for label in LABELS[::2]])

    assert last(1, 4) == pytest.approx(4 * last(1, 1), rel=0.02)
    assert np.isnan(last(3, 1)).all()


@pytest.mark.slow
def test_it_foresees_measured_pulses_that_the_model_was_not_fitted_on():
    cell, log = fitted_cell("lg_hg2", ("mixed1_25C",)), measured("lg_hg2/hppc_25C")
    held, true_W, given_W, std_W = forecasts(cell, log, (2.8, 4.2))
    known = held & np.isfinite(given_W)
    assert known.sum() > 0.8 * held.sum() > 40
    assert np.median(np.abs(given_W / true_W - 1)[known]) < 0.1
    assert np.mean((np.abs(given_W - true_W) <= 2 * std_W)[known]) > 0.9
    assert (~held).sum() > 3 and not (given_W - 2 * std_W > true_W)[~held].any()
