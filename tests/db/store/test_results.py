"""Results and revisions stay with their session, whatever happens to its store."""

import math
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from cellbench.app.services.attention import needs_attention
from cellbench.db.store import access, schema
from cellbench.db.store.locks import WriterLock
from cellbench.db.store.protocol_history import changes, included_files, read_history
from cellbench.db.store.records import Status, StoreError
from cellbench.db.store.session_results import read_results
from cellbench.db.store.store import open_store
from tests.support.stored_results import REVISION, add, begin, check, revise, store_results, value
from tests.support.stored_runs import trip
from tests.support.summaries import sql

RELEASED = Path(__file__).parents[2] / "released" / "0.1" / "store.db"
OCV = value("ocv", 3.7, "V", context="rate = C/5", cycle=4, time_s=1.0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "store.db"


@pytest.fixture
def store(path):
    with open_store(path) as store:
        yield store


def test_they_are_committed_with_the_checkpoint_or_not_at_all(store, path):
    refusal = "SELECT RAISE(ABORT, 'database or disk is full')"
    sql(path, f"CREATE TRIGGER refuse BEFORE INSERT ON checkpoints BEGIN {refusal}; END")
    with begin(store) as writer:
        writer.add_result(OCV)
        writer.add_revision(REVISION)
        writer.set_checkpoint({"results": 1})
        with pytest.raises(StoreError):
            writer.commit()
        assert (store.results(1), store.revisions(1)) == ([], [])
        sql(path, "DROP TRIGGER refuse")
        writer.commit()
    assert (store.results(1), store.revisions(1)) == ([OCV], [REVISION])


def test_a_number_that_is_written_again_replaces_its_row_in_that_session_alone(store):
    for _ in range(2):
        store_results(store, [value("a", 1.0), value("b", 2.0)], Status.STOPPED)
    with store.continue_run(2) as writer:
        add(writer, [value("b", 5.0), value("c", 6.0)], first=2)
        writer.commit()
    assert [[each.value for each in store.results(n)] for n in (1, 2)] == [[1, 2], [1, 5, 6]]


def test_what_a_database_cannot_hold_does_not_fail_the_commit(store):
    store_results(store, [value("a\0\udcff", math.nan), value("b", math.inf)])
    assert [(each.name, each.value) for each in store.results(1)] == [("a?", None), ("b", None)]


def test_a_rescue_has_those_from_before_a_resume_and_those_not_yet_committed(store, tmp_path):
    store_results(store, [OCV], Status.STOPPED, [REVISION])
    with store.continue_run(1) as writer:
        add(writer, [check("ocv > 3 V", True)], first=2)
        writer.commit()
        add(writer, [value("late", 1.0)], first=3)
        writer.move_to(tmp_path / "rescued.db")
    with open_store(tmp_path / "rescued.db") as rescued:
        assert [each.name for each in rescued.results(1)] == ["ocv", "ocv > 3 V", "late"]
        assert rescued.revisions(1) == [REVISION]


def test_they_are_in_a_backup_and_go_with_their_session(store, path, tmp_path):
    store_results(store, [OCV], revisions=[REVISION])
    store.backup(tmp_path / "copy.db")
    store.delete(1)
    assert sql(path, "SELECT 1 FROM results UNION SELECT 1 FROM revisions") == []
    with open_store(tmp_path / "copy.db") as copy:
        assert (copy.results(1), copy.revisions(1)) == ([OCV], [REVISION])


@pytest.mark.parametrize("table", ["results", "revisions"])
def test_an_older_program_can_delete_their_session(store, path, table):
    (key,) = sql(path, f"SELECT [table], on_delete FROM pragma_foreign_key_list('{table}')")
    assert key == ("sessions", "CASCADE")


def test_a_released_store_that_cannot_be_written_has_none(path, monkeypatch):
    shutil.copy(RELEASED, path)
    monkeypatch.setattr(access, "is_on_network", lambda _: True)
    with open_store(path) as store:
        for session in store.sessions():
            found = read_results(store, session.number)
            assert (found.is_empty, found.verdict) == (True, None)
            assert len(read_history(store, session.number)) == 1
    assert path.read_bytes() == RELEASED.read_bytes()


@pytest.mark.parametrize(("is_in_use", "revision"), [(False, schema.REVISION), (True, "0002")])
def test_a_store_with_summaries_gains_their_tables(path, is_in_use, revision):
    with open_store(path) as store:
        lock = WriterLock(path, store.session(store_results(store, [])).uid)
    for statement in ("DROP TABLE results", "DROP TABLE revisions"):
        sql(path, statement)
    sql(path, f"UPDATE {schema.VERSION_TABLE} SET version_num = '0002'")
    assert not is_in_use or lock.claim()
    with open_store(path) as store:
        assert store.results(store_results(store, [OCV])) == [OCV]
    assert sql(path, f"SELECT * FROM {schema.VERSION_TABLE}") == [(revision,)]
    lock.release()


def test_a_stopped_session_needs_attention_if_it_is_carried_on_and_trips(store, path):
    store_results(store, [OCV], Status.STOPPED, [REVISION])
    assert not needs_attention(path).concerns
    with store.continue_run(1) as writer:
        writer.set_status(Status.RUNNING)
        writer.commit()
        assert store.session(1).ended_at is None
        trip(writer)
    assert [each.kind for each in needs_attention(path).concerns] == ["tripped"]


@pytest.mark.parametrize(
    ("outcomes", "status", "verdict", "text"),
    [
        ([True, True], Status.COMPLETED, "pass", "pass"),
        ([False, True], Status.COMPLETED, "fail", "fail"),
        ([None, False], Status.TRIPPED, "fail", "fail"),
        ([], Status.COMPLETED, None, "no checks"),
        ([True], Status.STOPPED, None, "not known: the run has not finished"),
        ([], Status.TRIPPED, None, "not known: the run has not finished"),
        ([None, True], Status.COMPLETED, None, "not known: a check could not be made"),
    ],
)
def test_the_verdict(store, outcomes, status, verdict, text):
    made = [OCV, *(check("ocv > 3 V", each) for each in outcomes)]
    found = read_results(store, store_results(store, made, status))
    assert (found.verdict, found.verdict_text) == (verdict, text)


@pytest.mark.parametrize(("amended_at_s", "verdict"), [(1.0, None), (1.5, "pass"), (2.5, None)])
def test_a_check_that_could_not_be_made_is_made_good_after_a_jump(store, amended_at_s, verdict):
    with begin(store) as writer:
        add(writer, [check("dcir < 60 mOhm", None), check("dcir < 60 mOhm", True)])
        revise(writer, replace(REVISION, time_s=amended_at_s))
        writer.finish(Status.COMPLETED)
    found = read_results(store, 1)
    assert found.verdict == verdict
    assert found.grounds.endswith("The run was changed once after its start.")
    assert ("checked later" in found.grounds) == (verdict == "pass")


def test_the_changes_are_of_text_parameters_and_files_but_not_of_a_profiles_rows(store):
    later = replace(REVISION, files=REVISION.files | {"drive.csv": "t,I\n0,-2\n"})
    first, second = read_history(store, store_results(store, [], revisions=[later]))
    assert list(included_files(first)) == ["common.txt"]
    assert [line for line in changes(first, second) if not line.startswith((" ", "@@ -"))] == [
        *("-Discharge at rate until 3 V", "+Discharge at rate until 3.2 V"),
        *("@@ Parameters that were set @@", "-rate = 1C", "+rate = 2C"),
        *("@@ common.txt: changed @@", "-Rest for 7 minutes", "+Rest for 9 minutes"),
        "@@ drive.csv: changed @@",
    ]
