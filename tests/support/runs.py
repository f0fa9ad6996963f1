"""Runs for tests: the real engine on a thread, and the files that it needs."""

import contextlib
import math
import sqlite3
import threading
import time
from dataclasses import replace
from uuid import uuid4

from cellbench.app.engine.control.engine import Engine
from cellbench.app.engine.control.inbox import Inbox
from cellbench.app.engine.plan import make_plan
from cellbench.app.engine.processes.client import store_path
from cellbench.app.engine.request import RunRequest
from cellbench.app.engine.states import Change
from cellbench.db.store.store import open_store
from cellbench.estimation.cell.file import load_cell, save_cell
from cellbench.estimation.core.locations import user_folder
from cellbench.instruments.config.file import bench_to_toml, load_bench

PATIENCE_S = 200


def wait_for(condition, patience_s=PATIENCE_S):
    """Returns what `condition()` gave, once that is true."""
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return result


def scratch_file(text, ending=".toml"):
    path = user_folder() / f"{uuid4().hex[:8]}{ending}"
    path.write_text(text, encoding="utf-8")
    return str(path)


def sim_bench(name="sim", **simulation):
    """The path of a bundled bench with other settings for its simulated cell."""
    spec = load_bench(name)
    changed = spec.simulation.model_copy(update=simulation)
    return scratch_file(bench_to_toml(spec.model_copy(update={"simulation": changed})))


def cell_with(name="sim", **limits):
    """The path of a bundled cell with other limits."""
    cell, path = load_cell(name), user_folder() / f"{uuid4().hex[:8]}.toml"
    save_cell(replace(cell, limits=cell.limits.model_copy(update=limits)), path)
    return str(path)


class Stored:
    """All that the store holds about a session."""

    def __init__(self, number, db=None):
        with open_store(db) as store:
            self.session = store.session(number)
            self.samples = store.samples(number)
            self.steps = store.steps(number)
            self.events = store.events(number)
            self.alarms = [each.alarm for each in store.alarms(number)]
            self.estimates = store.estimates(number)
            self.provenance = store.provenance(number)

    def messages(self, kind):
        return [event.message for event in self.events if event.kind == kind]


def plain_sql(query, db=None):
    with contextlib.closing(sqlite3.connect(store_path(db), timeout=PATIENCE_S)) as connection:
        return connection.execute(query).fetchall()


class NoGuard:
    """The guard is a process, and has tests of its own."""

    take_charge = beat = relax = dismiss = staticmethod(lambda: None)

    def is_ready(self):
        return True


class ThreadedRun:
    """Use it in a `with`, which stops it if need be."""

    def __init__(self, text=None, **fields):
        self._db = store_path(fields.pop("db", None))
        plan = make_plan(RunRequest(protocol_text=text, db=self._db, **fields))
        self.inbox = Inbox()
        self.rescue_file = user_folder() / "unsaved.csv"
        self.engine = Engine(plan, self.inbox, NoGuard(), self.rescue_file)
        self._thread = threading.Thread(target=self.engine.run, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.inbox.end(Change.STOP, "The test is over.")
        self.inbox.give_up.set()
        self.finish()

    @property
    def status(self):
        return self.engine.status

    @property
    def rig(self):
        """The truth behind a simulated bench."""
        return self.engine.bench.rig

    def order(self, order):
        self.inbox.send(order).result(PATIENCE_S)

    def until(self, condition):
        """Waits for a status that meets the condition, and fails if the run ends before."""
        wait_for(lambda: condition(self.status) or self.status.state.ended)
        assert condition(self.status), self.status
        return self.status

    def finish(self):
        self._thread.join(PATIENCE_S)
        assert not self._thread.is_alive(), self.status
        return self.status

    def stored(self):
        return Stored(self.status.session, self._db)


def run_flat_out(text=None, **fields):
    """What a whole simulated run left in the store, with its last `status` and its `rig`."""
    with ThreadedRun(text, **{"speed": math.inf, **fields}) as run:
        status = run.finish()
    assert status.session is not None, status.reason
    stored = run.stored()
    stored.status, stored.rig = status, run.rig
    return stored
