"""Runs killed at random moments: does the store open, and how much is lost?

Engine and guard are killed together, so nothing tidies up. A kill falls anywhere from the
making of the store to two seconds into the run. The loss is the run's age at the kill, less
the time of the last stored sample.
"""

import argparse
import os
import random
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from cellbench.db.store.store import open_store
from tests.support.run_processes import kill, spawned, until
from tests.support.runs import plain_sql, wait_for

RATE_HZ = 100
_PROTOCOL = "Repeat 9999 times\nDischarge at 1C for 0.3 s\nCharge at 1C for 0.3 s\nEnd"


@dataclass
class Aftermath:
    sound: bool
    """The file passes SQLite's check, and its session is interrupted, with no row missing."""
    lost_s: float | None
    """None if the kill came before the run had begun."""


def kill_one(db: Path, delay_s: float, while_starting: bool) -> Aftermath:
    with spawned(_PROTOCOL, db=str(db), sample_rate_Hz=RATE_HZ) as client:
        if while_starting:
            wait_for(db.exists)
        else:
            until(client, lambda status: status.time_s > 0)
        time.sleep(delay_s)
        killed_at = time.time()
        kill(client)
        claimed = client.status().samples
    with open_store(db) as store:
        sound = plain_sql("PRAGMA integrity_check", db) == [("ok",)]
        if not (sessions := store.sessions()):
            return Aftermath(sound, None)
        (session,) = sessions
        time_s = store.samples(session.number).time_s
    sound &= session.status == "interrupted" and session.sample_count >= claimed
    sound &= np.allclose(time_s, np.arange(session.sample_count) / RATE_HZ)
    age_s = killed_at - session.started_at.timestamp()
    return Aftermath(bool(sound), max(age_s - time_s.max(initial=0.0), 0.0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    runs, chance = parser.parse_args().runs, random.Random(1)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CELLBENCH_HOME"] = folder
        results = [
            kill_one(
                Path(folder, f"{run}.db"), chance.uniform(0, 2 if run % 5 else 0.3), not run % 5
            )
            for run in range(runs)
        ]
    lost_s = [each.lost_s for each in results if each.lost_s is not None]
    sound = sum(each.sound for each in results)
    print_table(
        f"Runs at {RATE_HZ} Hz, killed with their guard",
        ("Kills", "Before the run began", "Stores sound", "Median loss / s", "Worst loss / s"),
        [(runs, runs - len(lost_s), sound, float(np.median(lost_s)), float(max(lost_s)))],
    )


if __name__ == "__main__":
    main()
