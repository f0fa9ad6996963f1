import dataclasses
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellbench.db.store import database, schema
from cellbench.db.store.records import NewSession, Provenance, Status, StepRecord, StoreError
from cellbench.db.store.store import open_store
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Severity
from cellbench.estimation.core.errors import CancelledError, InputError
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples
from tests.support.logs import assert_same_columns, assert_same_samples, random_log

ALARM = Alarm(AlarmKind.INTERNAL_SHORT, "bank", 12.0, 9.5, Severity.WARNING, "It drains.")
RUN = NewSession("run")


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "store.db") as opened:
        yield opened


def sql(store, query):
    with closing(sqlite3.connect(store.name)) as connection:
        return connection.execute(query).fetchall()


def rows_left(store):
    tables = set(schema.metadata.tables) - {"cells_under_test"}
    return sum(sql(store, f"SELECT count(*) FROM {table}")[0][0] for table in tables)


def estimates_of(block):
    return {columns.TIME: block.time_s, columns.SOC: block.voltage_V / 7}


@pytest.mark.slow
@given(st.lists(st.integers(0, 150), max_size=8))
def test_a_run_reads_back_exactly_however_it_was_committed(tmp_path_factory, sizes):
    log = random_log(sum(sizes) + 1, cells=3)
    edges = np.cumsum([0, *sizes, 1])
    with open_store(tmp_path_factory.getbasetemp() / "splits.db") as store:
        with store.begin_run(RUN, {}) as writer:
            for start, stop in pairwise(edges):
                writer.append(log[start:stop])
                writer.add_findings(Findings(estimates_of(log[start:stop])))
                writer.commit()
        assert_same_samples(store.samples(writer.number), log)
        assert_same_columns(store.estimates(writer.number), estimates_of(log))
        assert_same_columns(store.estimates(writer.number, 70, 200), estimates_of(log[70:200]))


def test_one_row_commits_are_merged(store):
    log = random_log(300)
    with store.begin_run(RUN, {}) as writer:
        for row in log.blocks(1):
            writer.add_findings(Findings(estimates_of(row)))
            writer.commit()
    assert_same_columns(store.estimates(1), estimates_of(log))
    assert sql(store, "SELECT count(*) FROM estimates") == [(2 + 300 - 256,)]


def test_samples_are_plain_sql_during_a_run(store):
    with store.begin_run(RUN, {}) as writer:
        writer.append(Samples([0, 1], [7.4, 7.5], [0, -2], None, [[3.6, 3.8], [3.7, 3.8]]))
        writer.commit()
        query = "SELECT voltage_v, temperature_c, json_extract(extras, '$[0]') FROM samples"
        assert sql(store, query) == [(7.4, None, 3.6), (7.5, None, 3.7)]
        assert store.session(1).status is Status.RUNNING


def test_a_channel_that_appears_late_is_missing_before(store):
    with store.begin_run(RUN, {}) as writer:
        for time_s, extras in enumerate([{}, {"A / 1": [1]}, {"B / 1": [2]}]):
            writer.append(Samples([time_s], [3], [0], extras=extras))
            writer.commit()
    expected = {"A / 1": [np.nan, 1, np.nan], "B / 1": [np.nan, np.nan, 2]}
    assert_same_columns(store.samples(1).extras, expected)


def test_a_session_explains_itself(store):
    provenance = Provenance("Rest for 1 s", "bench", "cell", {"identities": {"load": "8514"}})
    name = "x'); DROP TABLE samples; --"
    writer = store.begin_run(NewSession(name, True, "A1", provenance=provenance), {"soc0": 0.5})
    writer.set_step(StepRecord(1, "Rest for 1 s", 0.0))
    writer.commit()
    ended = StepRecord(1, "Rest for 1 s", 0.0, 3, 1, 1.0, "time", -0.5, -1.8)
    writer.set_step(ended)
    writer.add_event(1.0, "trip", "Too hot.")
    writer.finish(Status.TRIPPED, "Too hot.")
    (session,) = store.sessions("A1")
    assert (session.name, session.status, session.reason) == (name, Status.TRIPPED, "Too hot.")
    assert session.simulated and session.started_at <= session.ended_at
    assert store.provenance(1) == provenance
    assert store.steps(1) == [ended]
    assert [event.message for event in store.events(1)] == ["Too hot."]
    assert store.analyses(1)[0].settings == {"soc0": 0.5}


def test_an_alarm_is_one_row_from_onset_to_acknowledged_end(store):
    ended = dataclasses.replace(ALARM, end_s=30.0, alternatives=(AlarmKind.CURRENT_SENSOR,))
    with store.begin_run(RUN, {}) as writer:
        writer.add_findings(Findings(alarms=[ALARM]))
        writer.commit()
        for _ in range(2):
            store.acknowledge(1, store.alarms(1)[0].number)
        writer.add_findings(Findings(alarms=[ended]))
        writer.commit()
    (stored,) = store.alarms(1)
    assert stored.alarm == ended and stored.acknowledged_at
    assert [event.kind for event in store.events(1)] == ["acknowledged"]


def test_a_commit_that_meets_a_lock_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_LOCK_WAIT_S", 0.05)
    log = random_log(200)
    with open_store(tmp_path / "s.db") as store, store.begin_run(RUN, {}) as writer:
        with closing(sqlite3.connect(store.name)) as intruder:
            intruder.execute("BEGIN IMMEDIATE")
            writer.append(log[:100])
            with pytest.raises(StoreError, match="locked"):
                writer.commit()
        writer.append(log[100:])
        writer.commit()
        assert_same_samples(store.samples(1), log)


KILLED_RUN = """
import sys, time
from cellbench.db.store.records import NewSession
from cellbench.db.store.store import open_store
from cellbench.estimation.core.samples import Samples
writer = open_store(sys.argv[1]).begin_run(NewSession("run"), {})
writer.append(Samples([0, 1], [3, 3], [0, 0]))
writer.set_checkpoint({"step": 4})
writer.commit()
print(flush=True)
time.sleep(200)
"""


@pytest.mark.slow
def test_a_killed_run_shows_as_interrupted_and_can_be_continued(store):
    command = [sys.executable, "-c", KILLED_RUN, store.name]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            assert store.session(1).status is Status.RUNNING
            with pytest.raises(InputError, match="still running"):
                store.delete(1)
        finally:
            process.kill()
    assert store.session(1).status is Status.INTERRUPTED
    assert store.checkpoint(1) == {"step": 4}
    writer = store.continue_run(1)
    writer.append(Samples([5], [3], [0]))
    writer.finish(Status.COMPLETED)
    assert (store.session(1).sample_count, store.session(1).duration_s) == (3, 5)
    with pytest.raises(InputError, match="nothing to resume"):
        store.continue_run(1)


def test_a_cancelled_import_is_never_seen_and_leaves_nothing(store):
    def cancel_half_way(fraction, _activity):
        assert store.sessions() == []
        if fraction > 0.5:
            raise CancelledError

    with pytest.raises(CancelledError):
        store.add_session(NewSession("log"), random_log(60_000), cancel_half_way)
    assert rows_left(store) == 0


def test_deleting_removes_every_row_and_retires_the_number(store):
    log = random_log(50_000)
    store.add_session(NewSession("log", cell_under_test="A1"), log)
    store.add_analysis(1, {}, "", [Findings(estimates_of(log), [ALARM])])
    store.add_event(1, 0, "note", "Hello")
    store.delete(1)
    assert rows_left(store) == 0
    assert store.cells_under_test() == []
    assert store.add_session(NewSession("log"), log[:5]) == 2


def test_a_failed_replay_leaves_the_earlier_one(store):
    log = random_log(10)

    def failing():
        yield Findings(estimates_of(log[:3]))
        raise CancelledError

    store.add_session(NewSession("log"), log)
    store.add_analysis(1, {}, "", [Findings(estimates_of(log))])
    with pytest.raises(CancelledError):
        store.add_analysis(1, {}, "", failing())
    assert [analysis.row_count for analysis in store.analyses(1)] == [10]


def test_annotations_change_only_what_is_given(store):
    store.add_session(NewSession("log", source_digest="abc"), random_log(3))
    store.annotate(1, tags=["b", " a ", ""], healthy=True, cell_under_test="B7")
    store.annotate(1, notes="Swollen")
    session = store.imported_from("abc")
    assert (session.tags, session.healthy, session.notes) == (("a", "b"), True, "Swollen")
    assert (session.name, session.cell_under_test) == ("log", "B7")


@pytest.mark.parametrize("number", [0, 7, 10**30])
def test_an_unknown_session_is_named(store, number):
    with pytest.raises(InputError, match=f"no session {number} "):
        store.samples(number)


@pytest.mark.slow
def test_a_backup_is_one_moment_of_a_running_store(store, tmp_path):
    log = random_log(200_000)
    with store.begin_run(RUN, {}) as writer:
        writer.append(log[:-100])
        writer.commit()
        later = log[-100:].blocks(1)

        def keep_running(_fraction, _activity):
            writer.append(next(later))
            writer.commit()

        store.backup(tmp_path / "copy.db", keep_running)
    with open_store(tmp_path / "copy.db") as copy:
        assert_same_samples(copy.samples(1), log[:-100])
    with pytest.raises(InputError, match="exists already"):
        store.backup(tmp_path / "store.db")


def test_an_overview_keeps_a_one_sample_spike_at_every_zoom(store):
    log = random_log(100_001)
    log.voltage_V[54_321], log.current_A[-1] = 9.0, -50.0
    overview = store.overview(store.add_session(NewSession("log"), log))
    assert overview.span_s == (log.time_s[0], log.time_s[-1])
    assert overview.window(*overview.span_s).current_A.min() == -50
    for half_s in (1, 4e3, 2e4, 1e6):
        shown = overview.window(log.time_s[54_321] - half_s, log.time_s[54_321] + half_s, 1000)
        assert shown.voltage_V.max() == 9 and len(shown) <= 10_000
        assert (np.diff(shown.time_s) >= 0).all()
