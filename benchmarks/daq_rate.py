"""Eight inputs of an emulated NI card at 1 kHz, through nidaqmx: is a sample lost?

Each input carries a sawtooth that rises by one tread a sample, so a sample that is lost, repeated
or given to the wrong input shows in the values. The peer is a bare nidaqmx task on the same card.
"""

import argparse
import time

import numpy as np

from benchmarks.common import print_table
from tests.support.daq_stream import INPUTS, RATE_HZ, misplaced, sawtooth_card, streaming

_READ_EVERY_S = 0.1


def collect(read_block, seconds: float) -> tuple[np.ndarray, float]:
    """The samples, a row for each input, and the CPU time that this thread took for them."""
    blocks, began_s, cpu_s = [], time.perf_counter(), time.thread_time()
    while time.perf_counter() - began_s < seconds:
        time.sleep(_READ_EVERY_S)
        blocks.append(read_block())
    return np.hstack(blocks), time.thread_time() - cpu_s


def bare_task(lab, seconds: float) -> tuple[np.ndarray, float]:
    import nidaqmx
    from nidaqmx.constants import AcquisitionType, TerminalConfiguration
    from nidaqmx.stream_readers import AnalogMultiChannelReader

    from cellbench.instruments.config.addresses import grpc_address
    from cellbench.instruments.drivers.ni_grpc import connect

    host, port, device = grpc_address(lab.spec.instruments["daq"].address)
    channel, options = connect(host, port, 5.0)
    with channel, nidaqmx.Task(grpc_options=options) as task:
        for name in INPUTS:
            task.ai_channels.add_ai_voltage_chan(
                f"{device}/{name}", "", TerminalConfiguration.DIFF, -10, 10
            )
        task.timing.cfg_samp_clk_timing(
            RATE_HZ, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=30 * RATE_HZ
        )
        task.start()
        reader = AnalogMultiChannelReader(task.in_stream)

        def read_block() -> np.ndarray:
            block = np.empty((len(INPUTS), task.in_stream.avail_samp_per_chan))
            reader.read_many_sample(block, block.shape[1])
            return block

        return collect(read_block, seconds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    seconds = parser.parse_args().seconds
    with sawtooth_card() as lab:
        with streaming(lab) as read_block:
            ours_V, ours_s = collect(read_block, seconds)
        _, peer_s = bare_task(lab, seconds)
    wrong, count = misplaced(ours_V), ours_V.shape[1]
    print_table(
        f"{len(INPUTS)} inputs at {RATE_HZ} Hz for {seconds:g} s",
        ("Samples an input", "Lost or out of place", "CPU / % of a core", "Ratio to a bare task"),
        [(count, wrong, 100 * ours_s / seconds, ours_s / peer_s)],
    )
    return int(wrong > 0 or count < seconds * RATE_HZ)


if __name__ == "__main__":
    raise SystemExit(main())
