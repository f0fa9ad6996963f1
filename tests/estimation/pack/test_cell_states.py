from dataclasses import replace

import numpy as np
import pytest

from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.core.samples import join_columns
from cellbench.estimation.monitor.pipeline import Monitor
from cellbench.estimation.pack import labels
from tests.support.logs import assert_same_columns
from tests.support.packs import cycled_pack


@pytest.fixture(scope="module")
def pack():
    return cycled_pack(seed=3)


def monitored(samples):
    monitor = Monitor(load_cell("sim"))
    return monitor.update(samples), monitor.pack.states


def about_mean(values):
    return values / values.mean()


@pytest.mark.slow
def test_each_cells_soc_capacity_and_resistance_follow_the_truth(pack):
    string, samples = pack
    findings, states = monitored(samples)
    assert np.ptp(string.soc) > 0.04
    np.testing.assert_allclose(
        states.soc - states.soc.mean(), string.soc - string.soc.mean(), atol=0.008
    )
    assert (np.abs(states.soc - string.soc) < 0.03).all()
    np.testing.assert_allclose(
        about_mean(states.capacity_Ah), about_mean(string.capacity_Ah), atol=0.01
    )
    true_ohm = string.cell_voltages_V(1.0) - string.cell_voltages_V(0.0)
    np.testing.assert_allclose(about_mean(states.resistance_ohm), about_mean(true_ohm), atol=0.02)
    held_Ah, room_Ah = string.soc * string.capacity_Ah, (1 - string.soc) * string.capacity_Ah
    usable_Ah = findings.columns[labels.USABLE_CAPACITY][-1]
    assert usable_Ah == pytest.approx(held_Ah.min() + room_Ah.min(), rel=0.03)


def test_glitches_and_a_dead_tap_leave_the_other_cells_alone(pack):
    _, samples = pack
    taps_V = samples.cell_voltages_V.copy()
    taps_V[50::300, 1], taps_V[70::300, 2], taps_V[6000:, 5] = 65.535, 0, np.nan
    _, glitched = monitored(replace(samples, cell_voltages_V=taps_V))
    np.testing.assert_allclose(glitched.soc, monitored(samples)[1].soc, atol=0.004)


def test_any_split_into_blocks_gives_the_same_columns(pack):
    samples = pack[1][:400]
    split = Monitor(load_cell("sim"))
    blocks = [split.update(block).columns for block in samples.blocks(9)]
    assert_same_columns(join_columns(blocks), monitored(samples)[0].columns)
