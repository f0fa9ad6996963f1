import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from cellbench.estimation.core.errors import InputError
from cellbench.estimation.health.capacity_em import em_capacity, maximise
from tests.support.cycling import TOY_CELL, toy_log


def test_the_m_step_minimises_the_squared_process_error():
    rng = np.random.default_rng(0)
    charge_Ah, soc = rng.normal(size=(2, 50)).cumsum(axis=1)
    best = minimize_scalar(lambda gain: np.sum((np.diff(soc) - gain * np.diff(charge_Ah)) ** 2))
    assert maximise(charge_Ah, soc) == pytest.approx(best.x)


def test_the_capacity_is_found_when_the_net_charge_is_zero():
    log = toy_log(2 * [(-1, 3000), (1, 3000)], capacity_Ah=1.6, soc0=0.8)
    found = em_capacity(TOY_CELL, log)
    assert found.converged
    assert found.capacity_Ah == pytest.approx(1.6, rel=0.005)


def test_a_log_with_a_gap_is_refused():
    log = toy_log([(-1, 6000)], soc0=0.9)
    with pytest.raises(InputError, match="without gaps"):
        em_capacity(TOY_CELL, log[(log.time_s < 1000) | (log.time_s > 5000)])


def test_a_log_that_moves_little_charge_is_refused():
    with pytest.raises(InputError, match="times the cell's capacity"):
        em_capacity(TOY_CELL, toy_log([(-1, 60)], soc0=0.9))
