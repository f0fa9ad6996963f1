from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import CancelledError
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.filters.linear import kalman_filter
from cellbench.estimation.filters.model import LinearModel
from cellbench.estimation.filters.smoother import rts_smoother
from cellbench.estimation.soc import smoothing
from cellbench.estimation.soc.registry import DEFAULT_ESTIMATOR, make_estimator
from cellbench.estimation.soc.smoothing import HINDSIGHT_SOC, HINDSIGHT_SOC_STD, smooth_soc
from tests.support.shared import measured


@pytest.fixture(scope="module")
def cell():
    return load_cell("sim")


@pytest.fixture
def discharge(cell):
    time_s = 4.0 * np.arange(1000)
    current_A = cell.capacity_Ah * (-0.5 + 0.6 * np.sign(np.sin(time_s / 20)))
    truth = cell.simulate(Samples(time_s, 0 * time_s, current_A), 0.85)
    noise_V = 0.001 * np.random.default_rng(0).normal(size=len(time_s))
    return Samples(time_s, truth.voltage_V + noise_V, current_A), truth.soc


def test_later_voltages_reveal_the_soc_of_rows_that_had_none(cell, discharge):
    log, truth = discharge
    log.voltage_V[:300] = np.nan
    found = smooth_soc(cell, log, 0.5).columns
    assert np.abs(found[HINDSIGHT_SOC] - truth).max() < 0.02
    assert found[HINDSIGHT_SOC_STD].max() < 0.1


def test_nothing_is_carried_back_across_a_gap(cell, discharge):
    log, truth = discharge
    log.current_A[50] = np.nan
    kept = np.r_[:500, 750:1000]
    log = Samples(log.time_s[kept], log.voltage_V[kept], log.current_A[kept])
    assert np.abs(smooth_soc(cell, log).columns[HINDSIGHT_SOC] - truth[kept]).max() < 0.025


def test_over_a_kalman_filter_it_is_the_rts_smoother(cell, discharge, monkeypatch):
    log, truth = discharge
    log = replace(log, current_A=-np.abs(log.current_A) / 2)
    model = LinearModel(1, 1, 0.02**2 * 4 / 3600, 0.01, B=4 / 3600 / cell.capacity_Ah)
    readings = truth + 0.1 * np.random.default_rng(1).normal(size=len(truth))
    inputs = np.roll(log.current_A, -1)
    causal = kalman_filter(model, readings, inputs)
    found = {columns.SOC: causal.states.ravel(), columns.SOC_STD: causal.covariances.ravel() ** 0.5}
    linear = SimpleNamespace(update=lambda _: Findings(found))
    monkeypatch.setattr(smoothing, "make_estimator", lambda *_: linear)
    hindsight, expected = smooth_soc(cell, log).columns, rts_smoother(model, readings, inputs)
    np.testing.assert_allclose(hindsight[HINDSIGHT_SOC], expected.states.ravel(), atol=1e-9)
    assert (hindsight[HINDSIGHT_SOC_STD] ** 2 > 0.999 * expected.covariances.ravel()).all()


def test_the_size_of_its_blocks_does_not_matter(cell, discharge, monkeypatch):
    log, _ = discharge
    log.current_A[95:105] = np.nan
    whole = smooth_soc(cell, log, 0.5).columns
    monkeypatch.setattr(smoothing, "_BLOCK_ROWS", 100)
    for label, values in smooth_soc(cell, log, 0.5).columns.items():
        np.testing.assert_array_equal(values, whole[label])


@pytest.mark.parametrize("rows", [0, 1])
def test_with_nothing_later_it_is_the_causal_estimate(cell, rows):
    log = Samples([0.0], [float(cell.ocv(0.6))], [0.0])[:rows]
    causal = make_estimator(DEFAULT_ESTIMATOR, cell).update(log).columns[columns.SOC]
    np.testing.assert_array_equal(smooth_soc(cell, log).columns[HINDSIGHT_SOC], causal)


def test_it_can_be_cancelled(cell, discharge):
    def cancel(fraction, activity):
        raise CancelledError

    with pytest.raises(CancelledError):
        smooth_soc(cell, discharge[0], progress=cancel)


def test_hindsight_beats_the_causal_estimate_on_a_flat_cell_entered_under_load():
    cell, log = load_cell("lfp-a123"), measured("a123_calce/us06_20C")
    log = log[int(np.argmax(log.extras[columns.REFERENCE_SOC] < 0.7)) :]
    reference, log = log.extras[columns.REFERENCE_SOC], replace(log, extras={})
    causal = make_estimator(DEFAULT_ESTIMATOR, cell, 0.4).update(log).columns[columns.SOC]
    error = smooth_soc(cell, log, 0.4).columns[HINDSIGHT_SOC] - reference
    assert np.sqrt(np.mean(error**2)) < np.sqrt(np.mean((causal - reference) ** 2))
