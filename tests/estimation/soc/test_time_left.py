from itertools import pairwise

import numpy as np
import pytest

from cellbench.estimation.core import columns
from cellbench.estimation.soc.time_left import TimeLeft
from tests.support.cycling import TOY_CELL, toy_log


def time_left(steps, soc0):
    """The toy cell holds 2 Ah, has 50 mΩ and an OCV of 3 V + SOC, and stops at 2.9 and 4.05 V."""
    log = toy_log(steps, soc0=soc0, interval_s=1.0)
    soc = soc0 + np.cumsum(log.current_A) / 7200
    found = TimeLeft(TOY_CELL).update(log, soc).columns
    return log, soc, found[columns.TIME_TO_EMPTY], found[columns.TIME_TO_FULL]


@pytest.mark.parametrize(("amps", "last_soc"), [(1.0, 0.0), (4.0, 0.1)])
def test_a_heavy_load_meets_the_voltage_limit_before_the_cell_is_empty(amps, last_soc):
    _, soc, to_empty_s, to_full_s = time_left([(-amps, 300)], 0.8)
    assert to_empty_s[-1] == pytest.approx((soc[-1] - last_soc) * 7200 / amps, rel=1e-3)
    assert np.isnan(to_full_s).all()


def test_a_charge_tapers_at_the_upper_limit():
    _, soc, _, to_full_s = time_left([(2.0, 100)], 0.3)
    # From 95 % the voltage is held, and the current halves by full with a time constant of 360 s.
    assert to_full_s[-1] == pytest.approx((0.95 - soc[-1]) * 3600 + 360 * np.log(2), rel=0.005)


def test_a_changing_load_is_averaged_and_a_new_step_is_followed():
    pulses = [(-3.0, 5), (1.0, 5)] * 100
    _, soc, to_empty_s, to_full_s = time_left([*pulses, (0, 100), (0.5, 60)], 0.8)
    np.testing.assert_allclose(to_empty_s[600:1000], soc[600:1000] * 7200, rtol=0.03)
    assert np.isnan([to_empty_s[1099], to_full_s[1099], to_empty_s[-1]]).all()
    assert to_full_s[-1] == pytest.approx((1 - soc[-1]) * 7200 / 0.5, rel=0.01)


def test_any_blocks_give_the_same_bits():
    log, soc, to_empty_s, _ = time_left([(-3.0, 5), (1.0, 5)] * 20 + [(-1, 100)], 0.8)
    stage, cuts = TimeLeft(TOY_CELL), pairwise([0, 0, 1, 7, 210, len(log)])
    parts = [stage.update(log[a:b], soc[a:b]).columns[columns.TIME_TO_EMPTY] for a, b in cuts]
    np.testing.assert_array_equal(np.concatenate(parts), to_empty_s)
