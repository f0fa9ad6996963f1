"""The default estimator where its model is poor, another cell's, or missing."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from cellbench.app.api import replay
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.scope import Scope, was_adapted
from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR, make_estimator
from tests.support import healthy_logs, soc_cases, soc_trials
from tests.support.shared import measured
from tests.support.simulated_cell import driving_A, simulated_log

SIM = load_cell("sim")


def estimate(cell, log, guess=None):
    found = make_estimator(DEFAULT_ESTIMATOR, cell, guess).update(log).columns
    return found[columns.SOC] - log.extras[columns.REFERENCE_SOC], found[columns.SOC_STD]


def with_scope(**changes):
    wide = Scope(lowest_C_rate=-2.0, highest_C_rate=2.0, capacity_std=0.003)
    return replace(SIM, calibration={"fit": wide._replace(**changes)._asdict()})


def mean_score(name, condition, scenario):
    studies = soc_cases.tuning_studies() | soc_cases.left_out_studies()
    scores = [
        soc_trials.monitor_scores(c.cell, c.log, c.guess, [DEFAULT_ESTIMATOR], c.unscored_s)
        for c in soc_cases.cases(name, studies[name], [condition])
        if c.scenario == scenario
    ]
    return soc_trials.Score(*np.mean([each[DEFAULT_ESTIMATOR] for each in scores], axis=0))


@pytest.mark.parametrize(
    "ignorance",
    [
        {"coldest_C": 40.0, "warmest_C": 45.0},
        {"lowest_C_rate": -2.0, "highest_C_rate": -2.0},
        {"lowest_soc": 0.9},
        {"saw_charge": 0.0},
        {"capacity_std": 0.08},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_the_band_widens_with_what_the_fit_did_not_see(ignorance):
    log = simulated_log(driving_A(900, 0.5), soc=0.5)
    known, unknown = (
        estimate(each, log)[1][-1] for each in (with_scope(), with_scope(**ignorance))
    )
    assert unknown > 1.01 * known


def test_the_band_widens_without_a_temperature_unless_the_fit_had_none():
    log = simulated_log(driving_A(900), soc=0.6)
    blind = soc_trials.without_temperature(log)
    assert estimate(with_scope(), blind)[1][-1] > 1.1 * estimate(with_scope(), log)[1][-1]
    alike = with_scope(saw_temperature=0.0)
    assert estimate(alike, blind)[1][-1] == pytest.approx(estimate(alike, log)[1][-1], rel=0.1)


def test_coarse_rows_widen_the_band_unless_they_give_the_mean_current():
    fine = simulated_log(driving_A(3001), soc=1.0)
    coarse, count_A = fine[::30], np.cumsum(fine.current_A)[::30]
    error, std = estimate(SIM, coarse)
    assert np.mean(np.abs(error) < 2 * std) > 0.85
    mean = {columns.MEAN_CURRENT: np.diff(count_A, prepend=count_A[0]) / 30}
    counted = Samples.from_columns(coarse.to_columns() | mean)
    assert std[30] > 2 * estimate(SIM, counted)[1][30]


@pytest.mark.parametrize("lender", ["nca-18650pf", "lfp-a123"])
def test_another_cells_model_does_not_override_a_count_from_full(lender):
    log = simulated_log(np.append(np.zeros(60), driving_A(5000)), soc=1.0)
    cell = replace(load_cell(lender), capacity_Ah=SIM.capacity_Ah, limits=SIM.limits)
    error, std = estimate(cell, log, 1.0)
    assert np.abs(error[300:]).max() < 0.04
    assert np.mean(np.abs(error) < 2 * std) > 0.85


def test_a_file_is_adapted_by_a_new_capacity_and_not_by_being_a_pack():
    cell = load_cell("nca-18650pf")
    assert was_adapted(cell.with_capacity(2.9))
    assert not was_adapted(replace(cell, series=7, parallel=3).as_pack())
    assert not was_adapted(SIM.with_capacity(1.0))


@pytest.fixture(scope="module")
def cycles():
    """Ordinary cycles of the simulated cell, with a data sheet whose rating is 15 % high."""
    taper_A = 1.5 * np.exp(-np.arange(240) / 80)
    down_A = np.repeat([0, -1.5, 0], [30, round(2400 * SIM.capacity_Ah * 0.099), 60])
    up_A = np.full(round((-down_A.sum() - taper_A.sum()) / 1.5), 1.5)
    log = simulated_log(np.tile(np.concatenate([down_A, up_A, taper_A]), 3), 10.0, soc=1.0)
    return Cell("sheet", 1.15 * SIM.capacity_Ah, SIM.limits), log, len(log) // 3


def test_a_data_sheet_is_enough_after_one_cycle(cycles):
    sheet, log, one_cycle = cycles
    error, std = estimate(sheet, log)
    assert np.abs(error[:one_cycle]).max() > 0.05
    assert np.sqrt(np.mean(error[one_cycle:] ** 2)) < 0.02
    assert np.mean(np.abs(error) < 2 * std) > 0.85
    assert replay(log, sheet).columns[columns.CAPACITY][-1] == pytest.approx(SIM.capacity_Ah, 0.02)


def test_learning_gives_the_same_bits_in_any_blocks(cycles):
    sheet, log, one_cycle = cycles
    log = log[: one_cycle + 50]
    whole = make_estimator(DEFAULT_ESTIMATOR, sheet).update(log).columns
    for rows in (1, 97):
        estimator, cuts = make_estimator(DEFAULT_ESTIMATOR, sheet), range(0, len(log) + rows, rows)
        parts = [estimator.update(log[a:b]).columns for a, b in pairwise(cuts)]
        for label, values in whole.items():
            np.testing.assert_array_equal(np.concatenate([p[label] for p in parts]), values)


def test_a_correction_by_a_model_that_is_not_believed_is_undone(cycles):
    sheet, log, _ = cycles
    added = {columns.CURRENT_CORRECTION: log.current_A, columns.CURRENT: 2 * log.current_A}
    doubled = Samples.from_columns(log.to_columns() | added)
    np.testing.assert_allclose(estimate(sheet, doubled)[0], estimate(sheet, log)[0], atol=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "condition", "scenario", "most_rmse", "least_inside"),
    [
        ("DMEGC 2", soc_cases.FITTED, "full", 0.6, 0.9),
        ("DMEGC 2", soc_cases.FITTED, "offset", 1.2, 0.9),
        ("DMEGC 2", soc_cases.FITTED, "mid", 2.0, 0.9),
        ("DMEGC 1", soc_cases.FITTED, "mid", 2.0, 0.9),
        ("DMEGC 2", soc_cases.BORROWED, "full", 1.0, 0.85),
        ("LFP 18650", soc_cases.ONE_DISCHARGE, "full", 5.0, 0.85),
        ("LFP 18650", soc_cases.UNMARKED, "full", 2.0, 0.85),
        ("CALCE", soc_cases.COARSE, "full", 6.0, 0.85),
        ("Eindhoven NMC", soc_cases.FITTED, "full", 2.5, 0.8),
        ("Panasonic", soc_cases.PULSES, "offset", 3.5, 0.85),
        ("Samsung 30Q", soc_cases.LIFE, "full", 2.0, 0.85),
    ],
)
def test_measured_cells(name, condition, scenario, most_rmse, least_inside):
    score = mean_score(name, condition, scenario)
    assert score.rmse <= most_rmse
    assert score.coverage >= least_inside


@pytest.mark.slow
@pytest.mark.parametrize("has_model", [True, False])
def test_an_aged_cell_does_not_read_full_early_in_its_hold(has_model):
    cell = soc_cases.tuning_studies()["Samsung 30Q"].cell
    log = measured("samsung_30q/cell1_cycles300-302")
    soc = replay(log, cell if has_model else healthy_logs.data_sheet(cell)).columns[columns.SOC]
    assert log.extras[columns.REFERENCE_SOC][soc > 0.99].min() > 0.95
