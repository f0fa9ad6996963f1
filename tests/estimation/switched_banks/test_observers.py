import math

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.optimize import lsq_linear

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.switched_banks.observers import BankRows, EkfObserver, MheObserver, Tuning

SERIES_OHM, PAIR_OHM, PAIR_S = 0.02, 0.02, 40.0
TUNING = Tuning(125.0, 2.5, 0.3, 0.2)


@pytest.fixture(scope="module")
def cell():
    return load_cell("mitchell-bank")


def wild_rows(count, seed=0):
    """Readings that pass the bound on both sides, at uneven times."""
    random = np.random.default_rng(seed)
    anchor = np.append(0.5, np.full(count - 1, np.nan))
    voltage_V = 23.8 + 4 * np.sin(np.arange(count) / 4) + random.normal(0, 0.3, count)
    dt_s, current_A = random.uniform(0.5, 2, count), random.uniform(-30, 0, count)
    return BankRows(dt_s, np.full(count, 25.0), current_A, voltage_V, anchor)


@pytest.mark.parametrize("seed", range(3))
def test_the_mhe_finds_scipys_bounded_optimum(cell, seed):
    rows = wild_rows(count := 20, seed)
    seen = MheObserver(cell, TUNING, horizon=count).update(rows)

    soc = 0.5 + np.cumsum(np.append(0, (rows.current_A * rows.dt_s)[1:])) / 3600 / 125
    excess_V = rows.voltage_V - cell.ocv(soc) - SERIES_OHM * rows.current_A
    decay = np.exp(-rows.dt_s / PAIR_S)
    steps = np.eye(count) - np.diag(decay[1:], -1)
    push_V = np.append(0, ((1 - decay) * PAIR_OHM * rows.current_A)[1:])
    std_V = TUNING.wander_V * np.sqrt(np.append(1, rows.dt_s[1:]))
    for n in range(1, count + 1):
        matrix = np.vstack([steps[:n, :n] / std_V[:n, None], np.eye(n) / TUNING.noise_V])
        target = np.append(push_V[:n] / std_V[:n], excess_V[:n] / TUNING.noise_V)
        best_V = lsq_linear(matrix, target, (-2.5, 2.5), method="bvls").x[-1]
        assert seen.polarisation_V[n - 1] == pytest.approx(best_V, abs=1e-6)
        assert seen.residual_V[n - 1] == pytest.approx(excess_V[n - 1] - best_V, abs=1e-6)
    assert (seen.polarisation_V.min(), seen.polarisation_V.max()) == pytest.approx((-2.5, 2.5))


def test_without_a_bound_the_horizon_does_not_matter(cell):
    free, rows = TUNING._replace(polarisation_max_V=math.inf), wild_rows(40)
    short, whole = (MheObserver(cell, free, horizon).update(rows) for horizon in (3, 40))
    np.testing.assert_allclose(short.polarisation_V, whole.polarisation_V, atol=1e-9)


def test_without_a_bound_the_ekf_is_filterpys(cell):
    rows = wild_rows(60)
    seen = EkfObserver(cell, TUNING._replace(polarisation_max_V=math.inf)).update(rows)

    peer = KalmanFilter(2, 1)
    peer.x, peer.P = np.array([0.5, 0.0]), np.diag([0.01**2, TUNING.wander_V**2])
    for row, (dt_s, _, current_A, voltage_V, _) in enumerate(zip(*rows, strict=True)):
        decay = math.exp(-dt_s / PAIR_S)
        gain = np.array([[dt_s / 3600 / 125 * (row > 0)], [(1 - decay) * PAIR_OHM]])
        process = np.diag([0, TUNING.wander_V**2 * dt_s])
        peer.predict(np.array([current_A]), gain, np.diag([1, decay]), process)
        soc = peer.x[0]
        slope = (cell.ocv(soc + 1e-9) - cell.ocv(soc)) / 1e-9
        linear_V = voltage_V - SERIES_OHM * current_A - cell.ocv(soc) + slope * soc
        peer.update(linear_V, TUNING.noise_V**2, np.array([[slope, 1.0]]))
        assert (seen.soc[row], seen.polarisation_V[row]) == pytest.approx(peer.x, abs=1e-5)


@pytest.mark.parametrize("observer", [EkfObserver, MheObserver])
def test_a_lasting_sag_is_absorbed_only_without_the_bound(cell, observer):
    count = 3000
    voltage_V = np.full(count, cell.ocv(0.5) - 4.0)
    anchor = np.append(0.5, np.full(count - 1, np.nan))
    rows = BankRows(np.ones(count), np.full(count, 25.0), np.zeros(count), voltage_V, anchor)
    tuning = TUNING._replace(noise_V=0.02)
    bound = observer(cell, tuning).update(rows)
    free = observer(cell, tuning._replace(polarisation_max_V=math.inf)).update(rows)
    assert (bound.residual_V[-1], bound.soc[-1]) == pytest.approx((-1.5, 0.5), abs=1e-3)
    assert abs(free.residual_V[-1]) < 0.01
