import numpy as np
import pytest

from cellbench.app.papers import string_trials as thesis
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.pack.cell_string import CellString, StringNoise
from cellbench.estimation.pack.dense import DenseEkf
from cellbench.estimation.pack.fitness import fitness_factors
from cellbench.estimation.pack.full import FullEkf
from tests.support.pack_peer import filterpy_socs

BOTH = pytest.mark.parametrize("kind", [DenseEkf, FullEkf])


def factors_of(changes):
    factors = np.empty(len(changes))
    fitness_factors(np.array(changes, dtype=float), factors)
    return factors


def test_the_worked_example_gives_the_corrected_table():
    changes = thesis.worked_example_changes()
    assert changes[0] == pytest.approx(-8.12692e-6, rel=1e-5)
    assert changes.mean() == pytest.approx(-2.26205e-5, rel=1e-5)
    expected = [0.35927, 0.70662, 0.91970, 1.31446, 1.69995]
    np.testing.assert_allclose(factors_of(changes), expected, atol=1e-5)


@pytest.mark.parametrize("changes", [[0, 0, 0], [1e-6, 0, -1e-6], [1e-6, 1e-18, -1e-6], [5, 0, 0]])
def test_factors_stay_bounded_with_a_mean_of_one_where_the_mean_change_vanishes(changes):
    factors = factors_of(changes)
    assert factors.mean() == pytest.approx(1)
    assert np.abs(factors).max() < 3


def test_the_full_filter_agrees_with_filterpy():
    simulated, rows = thesis.simulate_string(5, seed=3), 600
    ours = FullEkf(simulated.string(), thesis.KNOWN_START)
    estimates = ours.update(simulated.samples[:rows], simulated.balancing_A[:rows])
    peer = filterpy_socs(simulated, thesis.KNOWN_START, rows)
    np.testing.assert_allclose(estimates.soc, peer, atol=1e-9)


def test_dense_equals_full_when_the_errors_lie_along_the_fitness_factors():
    simulated = thesis.simulate_string(6, seed=2, balancing=False)
    noise = StringNoise(soc_per_root_s=0, polarisation_V_per_root_s=0)
    factors = factors_of(1 / simulated.capacities_Ah)
    wrong_soc = simulated.soc[0] - 0.02 * factors
    dense, full = (
        make(CellString(thesis.thesis_cell(), wrong_soc, simulated.capacities_Ah))
        for make in (lambda s: DenseEkf(s, noise, window=0), lambda s: FullEkf(s, noise))
    )
    spread = np.zeros((12, 2))
    spread[:6, 0], spread[6:, 1] = factors, 1
    full.covariance[:] = spread @ dense.covariance @ spread.T
    samples = simulated.samples[:3000]
    dense_soc, full_soc = dense.update(samples).soc, full.update(samples).soc
    np.testing.assert_allclose(dense_soc, full_soc, atol=1e-9)
    np.testing.assert_allclose(full.covariance, spread @ dense.covariance @ spread.T, atol=1e-13)
    assert np.abs(dense_soc[-1] - simulated.soc[2999]).max() < 0.005


def test_the_cheaper_form_equals_the_general_one_with_no_balancing_current():
    simulated = thesis.simulate_string(5, seed=4, balancing=False)
    samples = simulated.samples[1:2000]
    cheap = DenseEkf(simulated.string(), window=0)
    general = DenseEkf(simulated.string(), window=0)
    cheap.update(Samples([0], [np.nan], [0]))
    general.update(Samples([0], [np.nan], [0]))
    zero_A = np.zeros((len(samples), 5))
    np.testing.assert_allclose(cheap.update(samples).soc, general.update(samples, zero_A).soc)


@pytest.mark.slow
@pytest.mark.parametrize(("cells", "seed"), [(5, 11), (5, 12), (5, 13), (100, 14)])
def test_the_soc_error_in_the_thesis_setting(cells, seed):
    scores = thesis.compare_filters(thesis.simulate_string(cells, seed))
    assert scores["dense"].soc_rmse <= 0.003
    assert scores["full"].soc_rmse <= 0.003


@BOTH
@pytest.mark.parametrize("balancing", [True, False])
def test_rests_reversals_and_steady_state_do_no_harm(kind, balancing):
    pack_A = np.repeat([-8, -8, 0, 4, -4, 0, 0, 1e-9, -2], 1500).astype(float)
    simulated = thesis.simulate_string(8, seed=5, balancing=balancing, pack_A=pack_A)
    estimator = kind(simulated.string(), thesis.KNOWN_START)
    assert thesis.score(estimator, simulated).error.max() < 0.004
    assert np.linalg.eigvalsh(estimator.covariance).min() > 0


@BOTH
def test_a_wrong_start_that_all_cells_share_is_corrected(kind):
    simulated = thesis.simulate_string(5, seed=6)
    string = CellString(thesis.thesis_cell(), simulated.soc[0] - 0.1, simulated.capacities_Ah)
    estimates = kind(string, StringNoise(initial_soc=1e-3, shared_initial_soc=0.1)).update(
        simulated.samples, simulated.balancing_A
    )
    assert abs(np.mean(estimates.soc[-1] - simulated.soc[-1])) < 0.01


@BOTH
def test_blocks_missing_readings_and_gaps(kind):
    simulated = thesis.simulate_string(4, seed=7, balancing=False)
    table = {label: values[:900].copy() for label, values in simulated.samples.to_columns().items()}
    table["Voltage / V"][100:120] = table["Current / A"][200:205] = np.nan
    table["Test Time / s"][500:] += 9000
    samples = Samples.from_columns(table)
    whole = kind(simulated.string()).update(samples).soc
    split = kind(simulated.string())
    np.testing.assert_array_equal(
        np.vstack([split.update(b).soc for b in samples.blocks(7)]), whole
    )
    assert np.abs(whole[-1] - simulated.soc[899]).max() < 0.03


def test_charging_is_counted_with_each_cells_efficiency():
    string = CellString(thesis.thesis_cell(), [0.2, 0.2], [4, 5], [0.8, 1])
    unread = Samples(np.arange(3601.0), np.full(3601, np.nan), np.ones(3601))
    np.testing.assert_allclose(DenseEkf(string).update(unread).soc[-1], [0.4, 0.4])


@pytest.mark.parametrize(
    ("capacities", "efficiencies", "cause"),
    [([5], None, "1 capacities for 2"), ([5, -1], None, "above 0"), (None, [1, 1.2], "at most 1")],
)
def test_wrong_cell_data_is_refused(capacities, efficiencies, cause):
    with pytest.raises(InputError, match=cause):
        CellString(thesis.thesis_cell(), [0.5, 0.5], capacities, efficiencies)
