"""An emulated card whose inputs count their own samples."""

from contextlib import closing, contextmanager

import numpy as np

from cellbench.instruments.bench.connection import make_connection
from cellbench.instruments.bench.roles import Input
from cellbench.instruments.drivers.traffic import TrafficLog
from tests.support.benches import bench_of, instrument
from tests.support.labs import emulate

RATE_HZ = 1000
INPUTS = [f"ai{number}" for number in range(8)]
# A prime, so that no block of a round size can go missing unseen.
_TREADS, _TREAD_V = 4999, 0.0015


def _sawtooth_V(sample, row):
    return (sample + 600 * row) % _TREADS * _TREAD_V


@contextmanager
def sawtooth_card():
    spec = bench_of(
        instruments={"daq": instrument("ni-pxi-6123", clock_rate_Hz=RATE_HZ, timeout_s=5)},
        channels={
            "voltage": {"instrument": "daq", "input": "ai0"},
            "current": {"instrument": "daq", "input": "ai1"},
        },
    )
    with emulate(spec) as lab:
        for row, name in enumerate(INPUTS):
            lab.emulators["daq"].waveforms[name] = lambda time_s, row=row: _sawtooth_V(
                np.round(time_s * RATE_HZ), row
            )
        yield lab


@contextmanager
def streaming(lab):
    """A function that gives the driver's new samples, a row for each input."""
    with closing(make_connection(lab.spec, "daq", TrafficLog(), print)) as connection:
        connection.open()
        connection.driver.meter([Input(name) for name in INPUTS])
        yield lambda: np.array(list(connection.call(connection.driver.read_block).values()))


def misplaced(samples_V):
    """How many samples are not the ones that belong at their place in the stream."""
    rows, samples = np.indices(samples_V.shape)
    return int((np.abs(samples_V - _sawtooth_V(samples, rows)) > _TREAD_V / 2).sum())
