"""Runs on a small disk that fills. They need a process of their own, which has that mount."""

import os
import re
import tempfile

from cellbench.app.engine.recording import journal, recorder
from cellbench.db.store.room import Reserve
from tests.support.cli import cellbench, cellbench_json
from tests.support.runs import Stored, ThreadedRun
from tests.support.small_disks import fill


def _run_until_full(disk):
    with ThreadedRun("Discharge at 0.1 A for 10 hours", speed=1000) as run:
        run.until(lambda status: status.samples > 100)
        fill(disk)
        status = run.finish()
    moved = re.search(r"is in (.*\.db):", status.unsaved)
    stored = Stored(status.session, moved and moved[1])
    return {
        "reason": status.reason,
        "unsaved": status.unsaved,
        "status": stored.session.status,
        "stored rows": len(stored.samples),
        "taken rows": round(status.time_s) + 1,
    }


def trials(disk, elsewhere):
    os.environ["HOME"] = tempfile.tempdir = elsewhere
    recorder.GIVE_UP_AFTER_S = journal.LAST_TRY_S = 0.5
    found = {"filled once": _run_until_full(disk)}
    filler = fill(disk)
    commands = (("run", "demo", "--bench", "sim"), ("resume", 1))
    found["refusals"] = [vars(cellbench(*words)) for words in commands]
    found["listed"] = [each["samples"] for each in cellbench_json("sessions")["sessions"]]
    filler.unlink()

    free = Reserve.free_a_share
    Reserve.free_a_share = lambda reserve: (free(reserve), fill(disk))
    found["kept full"] = _run_until_full(disk)
    filler.unlink()
    found["resumed without them"] = vars(cellbench("resume", 2))
    return found
