"""Sampling jitter and the delays to off, on emulated instruments, with and without a busy window.

Every time is taken at the emulated load, as its commands arrive. The peer for the jitter is a
bare Python loop that sleeps to the same schedule at the same time, which is the best that this
PC can do.
"""

import argparse
import contextlib
import os
import random
import tempfile
import time

import numpy as np

from benchmarks.common import print_table
from benchmarks.open_window import open_window
from cellbench.instruments.emulators.faults import WireFault
from tests.support.emulated_runs import DISCHARGE, lab_for
from tests.support.run_processes import process_of, spawned, until
from tests.support.runs import wait_for

RATE_HZ = 10


@contextlib.contextmanager
def drawing(busy: bool, timeout_s: float | None = None):
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CELLBENCH_HOME"] = os.environ["XDG_STATE_HOME"] = folder
        with (
            lab_for(timeout_s=timeout_s) as (lab, fields),
            spawned(DISCHARGE, **fields | {"sample_rate_Hz": RATE_HZ}) as client,
        ):
            until(client, lambda status: status.current_A < -1 and status.samples > 1)
            with open_window(busy=True) if busy else contextlib.nullcontext():
                yield lab, client


def readings_s(lab, quantity: str) -> np.ndarray:
    commands = lab.commands("load")
    return np.array([at for at, text in commands if "MEAS" in text and quantity in text])


def off_at_s(lab, since_s: float) -> float:
    wait_for(lambda: not lab.truth().outputs_on)
    return next(at for at, text in lab.commands("load") if at > since_s and "OFF" in text)


def off_grid_ms(times_s: np.ndarray) -> np.ndarray:
    """Each time's distance from a fixed grid, so that drift shows as well as jitter."""
    late_s = times_s - np.arange(len(times_s)) / RATE_HZ
    return 1000 * np.abs(late_s - np.median(late_s))


def jitter(busy: bool, seconds: float) -> tuple[object, ...]:
    with drawing(busy) as (lab, _):
        began_s, woken_s = time.monotonic(), []
        for tick in range(1, round(seconds * RATE_HZ) + 1):
            time.sleep(max(began_s + tick / RATE_HZ - time.monotonic(), 0))
            woken_s.append(time.monotonic())
        times_s = readings_s(lab, "VOLT")
    ours, peer = off_grid_ms(times_s[times_s > began_s]), off_grid_ms(np.array(woken_s))
    figures = (np.median(ours), np.percentile(ours, 99), ours.max(), np.percentile(peer, 99))
    return ("busy" if busy else "closed", len(ours), *map(float, figures))


def delay_ms(event: str, chance: random.Random) -> float:
    unplugged = event == "unplugged"
    with drawing(busy=True, timeout_s=10 if unplugged else None) as (lab, client):
        if unplugged:
            lab.inject("supply", WireFault.UNPLUGGED, count=None)
        time.sleep(chance.uniform(0, 1) + unplugged)
        engine, began_s = process_of(client, "engine"), time.monotonic()
        if event == "limit":
            lab.wire(stray_A=-25)
        elif event == "emergency stop" or unplugged:
            client.emergency_stop()
        else:
            (engine.kill if event == "death" else engine.suspend)()
        off_s = off_at_s(lab, began_s)
        if event == "limit":
            asked_s = readings_s(lab, "CURR")
            began_s = asked_s[asked_s > began_s][0]
        return 1000 * (off_s - began_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--trials", type=int, default=5)
    arguments, chance = parser.parse_args(), random.Random(1)
    print_table(
        f"Distance of samples from their {RATE_HZ} Hz grid",
        ("Window", "Samples", "Median / ms", "99 % / ms", "Worst / ms", "Bare loop, 99 % / ms"),
        (jitter(busy, arguments.seconds) for busy in (False, True)),
    )
    events = {
        "limit": ("The reading past a limit", 1000 // RATE_HZ),
        "emergency stop": ("The emergency stop", 250),
        "unplugged": ("The same, while a dead supply is given 10 s to answer", 250),
        "death": ("The engine's death", 3000),
        "stall": ("The engine's stall", 3000),
    }
    rows = []
    for event, (title, target_ms) in events.items():
        delays_ms = [delay_ms(event, chance) for _ in range(arguments.trials)]
        rows.append((title, f"{np.median(delays_ms):.1f}", f"{max(delays_ms):.1f}", target_ms))
    print_table(
        f"To the off command, with the window busy ({arguments.trials} trials each)",
        ("From", "Median / ms", "Worst / ms", "Target / ms"),
        rows,
    )


if __name__ == "__main__":
    main()
