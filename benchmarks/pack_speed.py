"""The dense pack filter from 5 to 1,000 cells, beside the full filter in FilterPy."""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import best_seconds, print_table
from cellbench.app.engine.processes.client import start_run
from cellbench.app.engine.request import RunRequest
from cellbench.app.papers import string_trials as thesis
from cellbench.db.store.store import open_store
from cellbench.estimation.core import columns
from cellbench.estimation.core.locations import named_files
from cellbench.estimation.pack.dense import DenseEkf
from tests.support.pack_peer import filterpy_socs

ROWS = 1000
LIVE_S = 60


def dense_socs(simulated):
    estimator = DenseEkf(simulated.string(), thesis.KNOWN_START)
    return lambda: estimator.update(simulated.samples, simulated.balancing_A).soc


def scaling():
    for cells in (5, 10, 100, 1000):
        simulated = thesis.simulate_string(cells, pack_A=np.full(ROWS, thesis.PACK_CURRENT_A))
        dense_socs(simulated)()
        dense_s = min(best_seconds(dense_socs(simulated), 1) for _ in range(20))
        tracemalloc.start()
        ours = dense_socs(simulated)()
        peak_kB = tracemalloc.get_traced_memory()[1] / 1e3
        tracemalloc.stop()
        row = [cells, 1e6 * dense_s / ROWS, f"{peak_kB:.0f}"]
        if cells > 100:
            yield [*row, "", "", ""]
            continue
        peer = partial(filterpy_socs, simulated, thesis.KNOWN_START, ROWS)
        peer_s, apart = best_seconds(peer, 2), np.abs(peer() - ours).max()
        yield [*row, f"{1e6 * peer_s / ROWS:.0f}", f"{peer_s / dense_s:.0f}×", float(apart)]


def live(folder):
    bench = named_files("benches")["sim-pack"].read_text()
    bench = bench.replace("series = 8", "series = 1000").replace("rate_Hz = 1", "rate_Hz = 10")
    (folder / "big.toml").write_text(bench)
    db = str(folder / "big.db")
    protocol = f"Discharge at 1C for {LIVE_S} s"
    client = start_run(RunRequest(protocol_text=protocol, bench=str(folder / "big.toml"), db=db))
    while client.status().time_s < 1 and not client.status().state.ended:
        time.sleep(0.05)
    began = time.monotonic()
    status = client.wait()
    wall_s = time.monotonic() - began + 1
    with open_store(db) as store:
        samples = store.samples(status.session)
        estimated = len(store.estimates(status.session, labels=[columns.SOC])[columns.SOC])
    return [status.state, samples.cell_count, len(samples), estimated, wall_s]


def main():
    header = ("cells", "dense / µs", "peak / kB", "FilterPy / µs", "ratio", "SOCs apart")
    print_table(f"A step, and the memory for {ROWS} rows", header, scaling())
    with tempfile.TemporaryDirectory() as folder:
        header = ("run", "cells", "rows stored", "rows estimated", "wall time / s")
        print_table(f"{LIVE_S} s live at 10 Hz", header, [live(Path(folder))])


if __name__ == "__main__":
    main()
