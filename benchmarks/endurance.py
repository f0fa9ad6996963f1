"""Thirty simulated days of cycling at 1 Hz, with the window attached and a fault every day.

The peer of each stretch is the run's first one. Memory is what a process holds alone.
"""

import argparse
import os
import tempfile
from itertools import pairwise

from PySide6.QtWidgets import QApplication

from benchmarks.common import print_table
from cellbench.app.gui.shell.application import collect_garbage_here
from tests.support.endurance import Endured, endure
from tests.support.window import opened_window

_DAY_S = 86_400
_STRETCHES = 6


def print_usage(result: Endured, role: str) -> None:
    stride = max(len(result.usage) // _STRETCHES, 1)
    looks = [result.usage[0], *result.usage[stride - 1 :: stride][stride == 1 :]]
    rows = []
    for (from_s, before), (to_s, after) in pairwise(looks):
        now = after[role]
        cpu_s = (now.cpu_s - before[role].cpu_s) * _DAY_S / max(to_s - from_s, 1)
        rows.append((round(to_s / _DAY_S), now.memory_MB, now.threads, now.handles, cpu_s))
    print_table(f"The {role}", ("Day", "Memory / MB", "Threads", "Handles", "CPU a day / s"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    days = parser.parse_args().days
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QApplication(["cellbench"])
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CELLBENCH_HOME"] = folder
        with opened_window() as window:
            collect_garbage_here(window)
            result = endure(window, hours=24 * days, stages=days)
    application.quit()
    for role in ("engine", "guard", "window"):
        print_usage(result, role)
    others = ", ".join(result.other_alarms) or "none"
    print_table(
        f"After {days} days",
        ("Status", "Samples", "Store intact", "Faults", "Caught", "Other alarms"),
        [(result.status, result.samples, result.intact, result.faults, result.caught, others)],
    )


if __name__ == "__main__":
    main()
