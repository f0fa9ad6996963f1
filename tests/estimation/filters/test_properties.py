"""What holds for any model and any log."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.filters.em import UNKNOWNS, identify
from cellbench.estimation.filters.ensemble import FilterEnsemble
from cellbench.estimation.filters.linear import kalman_filter
from cellbench.estimation.filters.model import LinearModel
from cellbench.estimation.filters.smoother import rts_smoother
from cellbench.estimation.soc.registry import make_estimator
from cellbench.estimation.soc.smoothing import HINDSIGHT_SOC, HINDSIGHT_SOC_STD, smooth_soc

CELLS = {name: load_cell(name) for name in ("sim", "lfp-a123", "nca-18650pf")}
generators = st.integers(0, 2**32).map(np.random.default_rng)


def random_case(rng, missing=0.2):
    states, sensors = rng.integers(1, [6, 4])
    A, process, noise = (rng.normal(size=(n, n)) for n in (states, states, sensors))
    A *= rng.uniform(0.2, 1.05) / np.abs(np.linalg.eigvals(A)).max()
    Q = process @ process.T * 10 ** rng.uniform(-3, 2)
    R = (noise @ noise.T + 0.1 * np.eye(sensors)) * 10 ** rng.uniform(-3, 2)
    outputs = rng.normal(size=(40, sensors))
    outputs[rng.random(outputs.shape) < missing] = np.nan
    return LinearModel(A, rng.normal(size=(sensors, states)), Q, R, P0=10.0), outputs


def is_positive(covariances, scale):
    return np.linalg.eigvalsh(covariances).min() > -1e-9 * scale


@given(generators)
def test_covariances_are_symmetric_and_positive_and_hindsight_never_widens_them(rng):
    model, outputs = random_case(rng)
    filtered = kalman_filter(model, outputs).covariances
    smoothed = rts_smoother(model, outputs).covariances
    for covariances in (filtered, smoothed, filtered - smoothed):
        np.testing.assert_array_equal(covariances, covariances.transpose(0, 2, 1))
        assert is_positive(covariances, filtered.max())


@given(generators)
def test_the_units_and_order_of_the_sensors_do_not_matter(rng):
    model, outputs = random_case(rng)
    order, unit = rng.permutation(model.output_count), 10 ** rng.uniform(-6, 6, model.output_count)
    R = (model.R * np.outer(unit, unit))[np.ix_(order, order)]
    other = replace(model, C=(unit[:, None] * model.C)[order], R=R, D=None, B=None)
    before, after = kalman_filter(model, outputs), kalman_filter(other, (outputs * unit)[:, order])
    np.testing.assert_allclose(after.states, before.states, rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(after.distances, before.distances, rtol=1e-6)


@given(generators, st.sampled_from(UNKNOWNS))
def test_em_never_lowers_the_likelihood(rng, unknowns):
    model, outputs = random_case(rng, missing=0.05)
    history = identify(model, outputs, None, unknowns, iterations=6).log_likelihoods
    assert (np.diff(history) > -1e-7 * np.abs(history[:-1])).all()


@given(generators, st.integers(0, 40))
def test_an_ensembles_weights_are_probabilities_in_any_blocks(rng, cut):
    model, outputs = random_case(rng)
    outputs[rng.integers(40)] = 1e30
    models = [replace(model, R=model.R * factor) for factor in (0.1, 1, 10)]
    settings = {"switching": rng.random((3, 3)), "floor": 1e-3, "fading": 1.1, "distrusted": [2]}
    whole, ensemble = (
        FilterEnsemble(models, **settings).update(outputs),
        FilterEnsemble(models, **settings),
    )
    np.testing.assert_array_equal(
        [*ensemble.update(outputs[:cut]), *ensemble.update(outputs[cut:])], whole
    )
    np.testing.assert_allclose(whole.sum(axis=1), 1)
    assert whole.min() >= 1e-3


def wild_log(rng, rows=60):
    """Readings that no cell would give, at uneven times, with some missing."""
    time_s = np.cumsum(rng.choice([0, 1e-3, 1, 60, 1e5], rows, p=[0.1, 0.1, 0.5, 0.25, 0.05]))
    readings = rng.uniform([-1, -100, -60], [8, 100, 120], (rows, 3))
    readings[rng.random(readings.shape) < 0.1] = np.nan
    return Samples(time_s, *readings.T)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ekf", "ukf", "mhe", "mmae", "mmae-ekf"])
@given(generators, st.sampled_from(list(CELLS)), st.none() | st.floats(0, 1))
def test_no_log_drives_an_soc_estimator_out_of_range(name, rng, cell, guess):
    found = make_estimator(name, CELLS[cell], guess).update(wild_log(rng)).columns
    assert ((found[columns.SOC] >= 0) & (found[columns.SOC] <= 1)).all()
    assert ((found[columns.SOC_STD] > 0) & (found[columns.SOC_STD] <= 0.51)).all()
    assert np.isfinite(found[columns.PREDICTED_VOLTAGE]).all()


@given(generators, st.sampled_from(list(CELLS)))
def test_no_log_drives_the_hindsight_soc_out_of_range(rng, cell):
    found = smooth_soc(CELLS[cell], wild_log(rng)).columns
    assert np.isfinite(found[HINDSIGHT_SOC]).all() and (found[HINDSIGHT_SOC_STD] > 0).all()
