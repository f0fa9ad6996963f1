"""The UKF, the MHE and the two SOC ensembles."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize

from cellbench.estimation.cell import kernels
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.soc.mhe import POLARISATION_BOUND, MheEstimator
from cellbench.estimation.soc.mmae import MmaeEkfEstimator
from cellbench.estimation.soc.registry import make_estimator
from tests.support.shared import measured

NAMES = ["ukf", "mhe", "mmae", "mmae-ekf"]


@pytest.fixture(scope="module")
def cell():
    return load_cell("sim")


def pulses(cell, soc0, rows=1500, mean_C=-0.5):
    time_s = 2.0 * np.arange(rows)
    current_A = cell.capacity_Ah * (mean_C + 0.6 * np.sign(np.sin(time_s / 20)))
    truth = cell.simulate(Samples(time_s, 0 * time_s, current_A), soc0)
    noise_V = 0.001 * np.random.default_rng(0).normal(size=rows)
    return Samples(time_s, truth.voltage_V + noise_V, current_A), truth.soc


@pytest.mark.parametrize("name", NAMES)
def test_a_measured_drive_cycle_from_a_wrong_guess(name):
    log = measured("panasonic_18650pf/us06_25C")
    found = make_estimator(name, load_cell("nca-18650pf"), 0.7).update(log).columns
    error = (found[columns.SOC] - log.extras[columns.REFERENCE_SOC])[300:]
    assert np.sqrt(np.mean(error**2)) < 0.025
    assert np.mean(np.abs(error) < 2 * found[columns.SOC_STD][300:]) > 0.9


@pytest.mark.parametrize("name", NAMES)
def test_any_blocks_give_the_same_bits_on_a_damaged_log(cell, name):
    log, _ = pulses(cell, 0.9)
    log.voltage_V[[0, 40, 41, 1200]] = log.current_A[100:110] = np.nan
    log.time_s[200] = log.time_s[199]
    log.time_s[1200:] += 20_000
    log.voltage_V[1300] = 0.0
    whole = make_estimator(name, cell).update(log).columns
    estimator = make_estimator(name, cell)
    cuts = [0, 0, 1, 2, 19, 21, 105, 105, *range(120, 1500, 23), 1500]
    parts = [estimator.update(log[a:b]).columns for a, b in pairwise(cuts)]
    for label, values in whole.items():
        assert np.isfinite(values).all()
        np.testing.assert_array_equal(np.concatenate([part[label] for part in parts]), values)
    assert whole[columns.SOC_STD][1199] < 0.03 < 0.15 < whole[columns.SOC_STD][1200]


@pytest.mark.parametrize("name", NAMES)
def test_the_prediction_does_not_see_its_own_row(cell, name):
    log, _ = pulses(cell, 0.6, rows=50)
    before = make_estimator(name, cell, 0.5).update(log).columns
    log.voltage_V[-1] += 0.1
    after = make_estimator(name, cell, 0.5).update(log).columns
    assert after[columns.PREDICTED_VOLTAGE][-1] == before[columns.PREDICTED_VOLTAGE][-1]
    assert after[columns.SOC][-1] > before[columns.SOC][-1]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("end", "way"), [(0, -1), (1, 1)])
def test_soc_stays_within_its_range_when_driven_past_an_end(cell, name, end, way):
    time_s = 10.0 * np.arange(400)
    log = Samples(time_s, 0 * time_s + cell.ocv(end) + 0.1 * way, 0 * time_s + 3.0 * way)
    soc = make_estimator(name, cell, 0.5).update(log).columns[columns.SOC]
    assert soc.min() >= 0 and soc.max() <= 1
    assert soc[-1] == pytest.approx(end, abs=0.011)


def test_the_ensemble_hands_over_without_a_jump(cell):
    log, truth = pulses(cell, 0.9)
    estimator = MmaeEkfEstimator(cell, 0.2)
    soc = estimator.update(log).columns[columns.SOC]
    assert estimator.handed_over
    assert np.abs(np.diff(soc - truth)[100:]).max() < 0.002
    assert abs(soc[-1] - truth[-1]) < 0.01


def test_the_mhes_path_is_the_optimum_that_scipy_finds(cell):
    # A voltage that no SOC within the range explains, so that bounds are held.
    log, _ = pulses(cell, 0.8, rows=14)
    estimator = MheEstimator(cell, 0.3, horizon=5, soc_range=(0.0, 0.45))
    estimator.update(log)
    problem, path, parameters = estimator.problem, estimator.path, cell.tables.new_parameters()
    root = np.linalg.cholesky(problem.prior_covariance)

    def states_of(normalised):
        first, *kicks = normalised.reshape(path.states.shape)
        states = [problem.prior_state + root @ first]
        for k, kick in enumerate(kicks, 1):
            states.append(
                problem.decay[k] * states[-1] + problem.push[k] + problem.process[k] ** 0.5 * kick
            )
        return np.array(states)

    def cost(normalised):
        total = normalised @ normalised
        for state, row, noise in zip(
            states_of(normalised), path.signals, problem.noise, strict=True
        ):
            kernels.look_up(cell.tables, state[0], row.temperature_C, parameters)
            voltage_V = kernels.terminal_voltage(cell.tables, parameters, state, row.current_A)
            total += (row.voltage_V - voltage_V) ** 2 / noise
        return total

    bound = {"type": "ineq", "fun": lambda normalised: 0.45 - states_of(normalised)[:, 0]}
    best = optimize.minimize(cost, np.zeros(path.states.size), constraints=bound, tol=1e-12)
    assert path.states[:, 0].max() == pytest.approx(0.45)
    np.testing.assert_allclose(path.states, states_of(best.x), atol=1e-5)


def test_a_polarisation_bound_keeps_the_mhe_from_absorbing_a_fault(cell):
    noise = {"current_A": 30.0, "model_V": 1e-4, "overpotential_fraction": 0, "soc_shift": 0}
    pliant = replace(cell, calibrated_noise=cell.noise.model_copy(update=noise))
    log, _ = pulses(cell, 0.6, rows=120, mean_C=0.0)
    log.voltage_V[60:] -= 0.9

    def misses_and_polarisations_V(most_V):
        estimator = MheEstimator(pliant, 0.6, soc_range=(0.5, 1), polarisation_max_V=most_V)
        state, parameters = estimator.state, cell.tables.new_parameters()
        estimator.update(log[:70])
        for row in log[70:].blocks(1):
            estimator.update(row)
            kernels.look_up(cell.tables, state[0], 25.0, parameters)
            fitted_V = kernels.terminal_voltage(cell.tables, parameters, state, row.current_A[0])
            resistances = estimator.problem.slopes[-1, POLARISATION_BOUND]
            yield fitted_V - row.voltage_V[0], resistances @ state

    free, bound = (np.array(list(misses_and_polarisations_V(most))) for most in (np.inf, 0.1))
    assert np.abs(free[:, 0]).max() < 0.05
    assert np.abs(bound[:, 1]).max() == pytest.approx(0.1, abs=1e-7)
    assert bound[:, 0].min() > 0.5


def test_impossible_mhe_settings_are_refused(cell):
    with pytest.raises(InputError, match="horizon"):
        MheEstimator(cell, horizon=1)
    with pytest.raises(InputError, match="SOC range"):
        MheEstimator(cell, soc_range=(1, 0))
