import time

import numpy as np

from tests.support.daq_stream import RATE_HZ, misplaced, sawtooth_card, streaming


def test_eight_inputs_at_1_khz_lose_no_sample_however_unevenly_they_are_read():
    with sawtooth_card() as lab, streaming(lab) as read_block:
        blocks = []
        for pause_s in (0, 0, 0.003, 0.4, 0, 0.1):
            time.sleep(pause_s)
            blocks.append(read_block())
    samples_V = np.hstack(blocks)
    assert samples_V.shape[0] == 8 and samples_V.shape[1] >= 0.5 * RATE_HZ
    assert misplaced(samples_V) == 0
    assert misplaced(np.delete(samples_V, 100, axis=1)) > 0
