"""A store of the first release, whose schema has no summaries."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from cellbench.db.store import access, schema
from cellbench.db.store.locks import WriterLock
from cellbench.db.store.store import open_store
from tests.support.summaries import rows_summed_for, sql, summed

__all__ = ["summed"]
RELEASED = Path(__file__).parent / "0.1" / "store.db"


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(RELEASED, tmp_path))


def revision(path):
    return sql(path, f"SELECT * FROM {schema.VERSION_TABLE}")[0][0]


def dump(path):
    names = "SELECT name FROM sqlite_master WHERE type = 'table'"
    released = sql(f"file:{RELEASED}?immutable=1", names, uri=True)
    old = {name for (name,) in released} & set(schema.metadata.tables)
    return {table: sql(path, f"SELECT * FROM {table}") for table in old}


def rows_summed(path, summed):
    with open_store(path) as store:
        return sum(rows_summed_for(store, each.number, summed) for each in store.sessions())


def test_it_gains_them_on_first_use_and_nothing_else_changes(path, summed):
    before = dump(path)
    assert rows_summed(path, summed) == len(before["samples"])
    assert rows_summed(path, summed) == 0
    assert revision(path) == schema.REVISION
    assert dump(path) == before


def test_the_steps_of_its_runs_are_those_that_it_recorded(path):
    with open_store(path) as store:
        (run, *_) = (each for each in store.sessions() if each.status == "completed")
        account = store.account(run.number)
        steps = [step for step in store.steps(run.number) if step.end_s > step.start_s]
    assert account.step_numbers.tolist() == [step.number for step in steps]
    assert account.steps.net_Ah == pytest.approx([step.charge_Ah for step in steps], abs=1e-9)


def test_on_a_share_it_reads_whole_and_unchanged(path, summed, monkeypatch):
    monkeypatch.setattr(access, "is_on_network", lambda _: True)
    rows, before = len(dump(path)["samples"]), path.read_bytes()
    assert rows_summed(path, summed) == rows
    assert (list(path.parent.glob("store.db*")), path.read_bytes()) == ([path], before)


def test_its_backup_is_migrated_by_the_first_change_and_not_by_reading(path, summed):
    sql(path, "PRAGMA journal_mode = DELETE")
    before = path.read_bytes()
    assert rows_summed(path, summed)
    assert path.read_bytes() == before
    with open_store(path) as store:
        store.delete(store.sessions()[0].number)
    assert sql(path, "SELECT count(*) FROM summaries") == [(0,)]


def test_while_it_is_locked_it_reads_as_it_is(path, summed):
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert rows_summed(path, summed)
    assert revision(path) == "0001"


def test_it_keeps_its_revision_while_a_run_of_that_release_may_need_it(path, summed):
    lock = WriterLock(path, sql(path, "SELECT uid FROM sessions")[0][0])
    assert lock.claim()
    assert rows_summed(path, summed)
    assert (rows_summed(path, summed), revision(path)) == (0, "0001")
    lock.release()
    assert (rows_summed(path, summed), revision(path)) == (0, schema.REVISION)
