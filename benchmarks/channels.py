"""Simulated channels into one store, watched on the window's board, against two channels.

A simulated bench waits for a slow PC, so the lag behind real time is measured beside the
missing samples. Memory is what engine and guard hold alone, without shared libraries.
"""

import argparse
import contextlib
import os
import tempfile
import time

import numpy as np

from benchmarks.common import print_table
from benchmarks.open_window import open_window
from cellbench.app.engine.request import RunRequest
from cellbench.app.services.channels import add_channels
from cellbench.app.services.queues import batch_of, queue_tests, start_queues
from tests.support.run_processes import kill, process_of, until
from tests.support.runs import Stored

_PROTOCOL = "Repeat 9999 times\nDischarge at 1C for 10 s\nCharge at 1C for 10 s\nEnd"


def measure(count: int, rate_Hz: float, seconds: float) -> tuple[object, ...]:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        os.environ["CELLBENCH_HOME"] = folder
        os.environ["XDG_STATE_HOME"] = folder
        test = RunRequest(protocol_text=_PROTOCOL, sample_rate_Hz=rate_Hz, lot="Lot")
        names = add_channels("sim", count, "channel")
        queue_tests(batch_of(test, names, [f"Cell {n}" for n in range(count)]))
        starting_s = -time.perf_counter()
        clients = list(start_queues(names).runs.values())
        for client in clients:
            stack.callback(kill, client)
        if len(clients) < count:
            raise SystemExit("Not every channel started.")
        for client in clients:
            until(client, lambda status: status.samples and not status.activity)
        starting_s += time.perf_counter()
        if ended := [client.status().reason for client in clients if not client.is_alive()]:
            raise SystemExit(f"Channels ended while the others started: {ended}")
        processes = [process_of(client, role) for client in clients for role in ("engine", "guard")]
        with open_window() as delays_s:
            began_s, cpu_s = time.perf_counter(), -_cpu_s(processes)
            before_s = np.array([client.status().time_s for client in clients])
            time.sleep(seconds)
            advanced_s = [client.status().time_s for client in clients] - before_s
            elapsed_s, cpu_s = time.perf_counter() - began_s, cpu_s + _cpu_s(processes)
            memory_MB = sum(each.memory_full_info().uss for each in processes) / 1e6
        for client in clients:
            client.stop()
        missing = sum(_missing_samples(client.wait().session, rate_Hz) for client in clients)
    return (
        *(count, starting_s, missing, float(max(elapsed_s - advanced_s.min(), 0))),
        *(float(1000 * np.percentile(delays_s, share)) for share in (99, 100)),
        *(100 * cpu_s / elapsed_s / count, memory_MB / count),
    )


def _cpu_s(processes) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def _missing_samples(session: int, rate_Hz: float) -> int:
    time_s = Stored(session).samples.time_s
    due = np.arange(int(time_s[-1] * rate_Hz) + 1) / rate_Hz
    return len(np.setdiff1d(due.round(6), time_s.round(6)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=32)
    parser.add_argument("--rate", type=float, default=1, metavar="HZ")
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    print_table(
        f"Channels at {arguments.rate:g} Hz on {os.cpu_count()} cores, for {arguments.seconds:g} s",
        (
            *(
                "Channels",
                "All started / s",
                "Samples missing",
                "Worst lag / s",
                "Window late, 99 % / ms",
            ),
            *("Window late, worst / ms", "CPU a channel / % of a core", "Memory a channel / MB"),
        ),
        (measure(count, arguments.rate, arguments.seconds) for count in (2, arguments.channels)),
    )


if __name__ == "__main__":
    main()
