import numpy as np

from cellbench.estimation.core.samples import Samples, compacted


def test_single_rows_are_joined_as_they_come_and_none_is_lost():
    log, blocks, most = Samples(np.arange(500), np.linspace(3, 4, 500), np.ones(500)), [], 0
    for row in log.blocks(1):
        blocks = compacted([*blocks, row])
        most = max(most, len(blocks))
    assert most <= 100
    assert np.array_equal(Samples.concatenate(blocks).voltage_V, log.voltage_V)
