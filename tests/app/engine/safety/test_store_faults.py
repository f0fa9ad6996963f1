"""The store goes, or its disk fills, under a run."""

import json
import math
import re
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from cellbench.app.engine.plan import make_plan
from cellbench.app.engine.recording.journal import Journal
from cellbench.app.engine.request import RunRequest
from cellbench.db.store.store import open_store
from cellbench.estimation.core.errors import InputError
from tests.support import lost_stores
from tests.support.emulated_runs import is_safe, under_way
from tests.support.logs import assert_same_columns, assert_same_samples
from tests.support.runs import Stored, ThreadedRun, run_flat_out
from tests.support.small_disks import run_with_mount

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="Windows keeps open files in place"),
]

STEPS = "Discharge at 1 A for 50 minutes\nRest for 10 minutes\n"


@pytest.fixture(autouse=True)
def _own_places_of_rescue(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


@pytest.fixture
def db(tmp_path):
    (tmp_path / "data").mkdir()
    with open_store(tmp_path / "data" / "store.db") as store:
        store.backup(tmp_path / "backup.db")
    return tmp_path / "data" / "store.db"


def rescued_file(reason):
    return re.search(r"whole session is in (.*\.db):", reason)[1]


def test_a_deleted_store_trips_the_bench_and_the_session_is_kept(home):
    with under_way() as (lab, run):
        (home / "cellbench.db").unlink()
        status = run.finish()
        assert is_safe(lab)
    assert status.state == "tripped"
    assert status.reason.count("was moved, deleted or replaced") == 1
    kept = Stored(status.session, rescued_file(status.reason))
    assert (kept.session.status, kept.samples.time_s[0]) == ("tripped", 0)
    assert (len(kept.samples), kept.samples.time_s[-1]) == (status.samples, status.time_s)
    assert kept.messages("started") and kept.messages("tripped") and kept.steps


def lose_before(monkeypatch, method, is_time, lose):
    original, to_do = getattr(Journal, method), [lose]

    def losing(journal, *arguments):
        if to_do and is_time(*arguments):
            to_do.pop()()
        return original(journal, *arguments)

    monkeypatch.setattr(Journal, method, losing)


@pytest.mark.parametrize(
    ("lose", "moment"),
    [
        (lost_stores.copied_over, "save"),
        (lost_stores.folder_deleted, "close"),
        (lost_stores.log_deleted, "hand_over"),
    ],
)
def test_a_loss_in_the_last_moments_of_a_run_flat_out_costs_nothing(db, lose, moment, monkeypatch):
    def is_time(first, *_):
        return moment != "hand_over" or first.time_s >= 3600

    undisturbed = run_flat_out(STEPS)
    lose_before(monkeypatch, moment, is_time, lambda: lose(db, db.parents[1] / "backup.db"))
    with ThreadedRun(STEPS, db=db, speed=math.inf) as run:
        status = run.finish()
    assert "while in use" in status.unsaved
    kept = Stored(status.session, rescued_file(status.reason))
    assert_same_samples(kept.samples, undisturbed.samples)
    assert_same_columns(kept.estimates, undisturbed.estimates)
    assert kept.steps == undisturbed.steps


def test_a_session_resumes_where_it_was_rescued_and_not_without_those_rows(db, monkeypatch):
    moved = db.with_name("moved.db")
    lose_before(monkeypatch, "hand_over", lambda at: at.time_s > 2500, lambda: db.rename(moved))
    with ThreadedRun(STEPS * 20, db=db, speed=math.inf, bench="sim") as run:
        status = run.finish()
    rescued = rescued_file(status.reason)
    with pytest.raises(InputError, match=f"lacks the last .* {re.escape(rescued)}") as refusal:
        make_plan(RunRequest(resume_session=1, db=str(moved)))
    with ThreadedRun(resume_session=1, db=rescued, speed=200) as resumed:
        resumed.until(lambda now: now.samples > status.samples + 10)
    assert np.diff(resumed.stored().samples.time_s).max() == 1

    Path(re.search(r"delete (.*\.txt)", str(refusal.value))[1]).unlink()
    assert make_plan(RunRequest(resume_session=1, db=str(moved))).protocol


FILL_A_DISK = """
import json, os
os.environ["CELLBENCH_HOME"] = "{disk}"
from tests.support.full_disk_runs import trials
print(json.dumps(trials("{disk}", "{elsewhere}")))
"""


@pytest.fixture(scope="module")
def full_disk(tmp_path_factory):
    """What came of runs whose store and data folder share a small disk, and that disk fills."""
    disk, elsewhere = tmp_path_factory.mktemp("disk"), tmp_path_factory.mktemp("elsewhere")
    code = FILL_A_DISK.format(disk=disk, elsewhere=elsewhere)
    return json.loads(run_with_mount("-t tmpfs -o size=40m none", disk, code))


def test_the_room_held_back_takes_the_end_of_the_run(full_disk):
    ended = full_disk["filled once"]
    assert "Nothing could be stored" in ended["reason"] and "full" in ended["reason"]
    assert (ended["unsaved"], ended["status"]) == ("", "tripped")
    assert ended["stored rows"] == ended["taken rows"] > 100


def test_a_full_disk_refuses_runs_and_resumes_but_can_be_read(full_disk):
    for refusal in full_disk["refusals"]:
        assert refusal["status"] == 2
        assert "has room for 0.0 MB more, and a run needs 20 MB" in refusal["err"]
    assert full_disk["listed"] == [full_disk["filled once"]["stored rows"]]


def test_the_session_goes_to_another_disk_if_that_room_is_taken_too(full_disk):
    ended = full_disk["kept full"]
    assert "elsewhere" in rescued_file(ended["unsaved"])
    assert (ended["status"], ended["stored rows"]) == ("tripped", ended["taken rows"])
    assert "lacks the last" in full_disk["resumed without them"]["err"]


def test_a_limit_on_the_size_of_files_refuses_a_run():
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (15 * 2**20, before[1]))
    try:
        with pytest.raises(InputError, match=r"room for 15\.0 MB more"):
            make_plan(RunRequest(protocol_text=STEPS))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_locked_store_refuses_a_run(db, monkeypatch):
    monkeypatch.setattr("cellbench.db.store.room._LOCK_WAIT_S", 0.01)
    with closing(sqlite3.connect(db)) as intruder:
        intruder.execute("BEGIN IMMEDIATE")
        with pytest.raises(InputError, match="cannot take a run: database is locked"):
            make_plan(RunRequest(protocol_text=STEPS, db=str(db)))
