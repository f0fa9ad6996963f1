"""A day of 1 Hz cycling on the simulated bench, from the command's start to its exit.

It covers the simulated cell, the limits, the whole monitor and the store. The peer is
FilterPy's Kalman filter with three states, alone, over as many samples.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from filterpy.kalman import KalmanFilter

from benchmarks.common import best_seconds, print_table

_DAY = """\
Repeat for 24 hours
    Discharge at 1C until 3 V
    Rest for 10 minutes
    Charge at C/2 then hold at 4.2 V until C/20
    Rest for 10 minutes
End
"""
_MAIN = "import sys; from cellbench.app.cli.main import main; sys.exit(main())"
_PEER_SAMPLES = 5000


def run(folder: Path, text: str) -> tuple[int, float]:
    """The samples stored and the seconds taken."""
    (protocol := folder / "day.txt").write_text(text)
    words = ["run", str(protocol), "--bench", "sim", "--speed", "max", "--json"]
    start = time.perf_counter()
    finished = subprocess.run(
        [sys.executable, "-c", _MAIN, *words], capture_output=True, check=True
    )
    return json.loads(finished.stdout)["samples"], time.perf_counter() - start


def filter_alone() -> None:
    peer = KalmanFilter(dim_x=3, dim_z=1)
    for _ in range(_PEER_SAMPLES):
        peer.predict()
        peer.update(3.7)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CELLBENCH_HOME"] = folder
        run(Path(folder), "Rest for 1 s")
        _, start_up_s = run(Path(folder), "Rest for 1 s")
        samples, day_s = run(Path(folder), _DAY)
    peer_s = best_seconds(filter_alone, clock=time.perf_counter) * samples / _PEER_SAMPLES
    print_table(
        "A simulated day, kernels cached",
        ("Samples", "Whole command / s", "Of which start-up / s", "FilterPy alone / s", "Ratio"),
        [(samples, day_s, start_up_s, peer_s, day_s / peer_s)],
    )


if __name__ == "__main__":
    main()
