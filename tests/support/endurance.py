"""Days of simulated cycling with a window attached and a fault every so often."""

import math
import os
from dataclasses import dataclass

import numpy as np
import psutil

from cellbench.app.engine.request import RunRequest
from cellbench.db.store.store import open_store
from cellbench.estimation.faults.injection import FAULT_TYPES
from tests.support.run_processes import process_of
from tests.support.runs import plain_sql
from tests.support.window import open_tab, wait_until

_CYCLING = """\
Repeat for {hours} hours
    Repeat 200 times or until 3.2 V
        Discharge at 1C for 40 s
        Discharge at C/4 for 20 s
    End
    Rest for 10 minutes
    Charge at C/2 then hold at 4.1 V until C/20
    Rest for 10 minutes
End
Wait for operator: Count what is held
"""
# None of these takes a reading past a trip limit, which would rightly end the run.
_FAULTS = {"voltage_offset": -0.08, "temperature_offset": -10}
_FAULT_S = 240


@dataclass
class Usage:
    memory_MB: float
    threads: int
    handles: int
    cpu_s: float

    @classmethod
    def of(cls, process):
        handles = process.num_handles() if os.name == "nt" else process.num_fds()
        memory_MB = process.memory_full_info().uss / 1e6
        return cls(memory_MB, process.num_threads(), handles, sum(process.cpu_times()[:2]))


@dataclass
class Endured:
    usage: list[tuple[float, dict[str, Usage]]]
    """By test time, for the engine, the guard and the window."""
    status: str
    samples: int
    samples_shown: int
    intact: bool
    """SQLite finds the file sound, no second is missing, and every row has its estimates."""
    faults: int
    caught: int
    other_alarms: list[str]


def endure(window, hours, stages):
    """Each of the `stages` has a fault in its middle, and ends with a look at the processes."""
    stage_s = 3600 * hours / stages
    kinds = list(_FAULTS)
    faults = {(stage + 0.5) * stage_s: kinds[stage % len(kinds)] for stage in range(stages)}
    request = RunRequest(
        protocol_text=_CYCLING.format(hours=hours),
        speed=math.inf,
        inject=tuple(f"{k}={_FAULTS[k]},at={at_s},for={_FAULT_S}" for at_s, k in faults.items()),
    )
    feed = window.context.feed
    window.context.start_run(request)
    wait_until(lambda: feed.session)
    client, usage = feed.run, []
    processes = {role: process_of(client, role) for role in ("engine", "guard")}
    processes["window"] = psutil.Process()
    for stage in range(1, stages + 1):
        open_tab(window, ("Live", "Faults")[stage % 2])
        _watch_until(feed, stage * stage_s - 2)
        usage.append((client.status().time_s, {n: Usage.of(p) for n, p in processes.items()}))
    wait_until(lambda: client.status().prompt)
    client.confirm()
    wait_until(lambda: client.status().settled)
    wait_until(lambda: not feed.session.status.is_live and feed.loaded == 1)
    return _audit(client.status().session, usage, faults, feed.session.sample_count)


def _watch_until(feed, time_s):
    while (shown_s := feed.now_s) < time_s or math.isnan(shown_s):
        assert not (status := feed.run.status()).state.ended, status.reason
        wait_until(lambda: feed.now_s > np.nan_to_num(shown_s))


def _audit(number, usage, faults, samples_shown):
    with open_store() as store:
        session = store.session(number)
        alarms = [each.alarm for each in store.alarms(number)]
        (analysis,) = store.analyses(number)
        time_s = np.concatenate([block.time_s for block in store.sample_blocks(number)])
    intact = (
        plain_sql("PRAGMA integrity_check") == [("ok",)]
        and len(time_s) == session.sample_count == analysis.row_count
        and bool(np.all((np.diff(time_s) >= 0) & (np.diff(time_s) <= 1 + 1e-6)))
    )
    answers = {
        at_s: [
            alarm
            for alarm in alarms
            if alarm.kind == FAULT_TYPES[kind].alarm and 0 <= alarm.time_s - at_s <= _FAULT_S
        ]
        for at_s, kind in faults.items()
    }
    firsts = [found[0] for found in answers.values() if found]
    others = [f"{alarm.kind} at {alarm.time_s:.0f} s" for alarm in alarms if alarm not in firsts]
    return Endured(
        usage, session.status, len(time_s), samples_shown, intact, len(faults), len(firsts), others
    )
