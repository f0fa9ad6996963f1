"""Summaries are kept, caught up and made again, and never stand in a reader's way."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from cellbench.db.store import database, summaries
from cellbench.db.store.records import NewSession, Status, StepRecord
from cellbench.db.store.store import open_store
from cellbench.estimation.core.errors import CancelledError, InputError
from cellbench.estimation.logs import bookkeeper
from tests.support.sessions import cycling
from tests.support.summaries import assert_same_tables, rows_summed_for, sql, summed

__all__ = ["summed"]

LOG = cycling(12, 60)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(summaries, "_PART_PIECES", 4)
    return tmp_path / "store.db"


@pytest.fixture
def store(path):
    """With one finished run, which has no summaries."""
    with open_store(path) as store:
        with store.begin_run(NewSession("run"), {}) as writer:
            writer.append(LOG)
            writer.finish(Status.STOPPED)
        yield store


def summed_by_another_reader(path, summed, session=1):
    with open_store(path) as store:
        return rows_summed_for(store, session, summed)


def test_they_are_made_on_first_use_and_then_no_row_is_summed(store, path, summed):
    assert rows_summed_for(store, 1, summed) == len(LOG)
    assert summed_by_another_reader(path, summed) == 0
    assert store.account(1).cycles.discharge_Ah == pytest.approx([2 * 60 / 3600] * 12)


def test_an_import_hands_over_its_own(store, path, summed):
    keeper = bookkeeper.Bookkeeper()
    keeper.add(LOG)
    session = store.add_session(NewSession("log"), LOG)
    store.keep_summaries(session, keeper)
    assert summed_by_another_reader(path, summed, session) == 0


def test_a_run_adds_to_them_in_few_parts_and_a_reader_sums_the_rest(store, path, summed):
    with store.begin_run(NewSession("live"), {}) as writer:
        for block in LOG[:1400].blocks(20):
            writer.append(block)
            writer.commit()
            writer.summarise()
        assert summed() == 1400
        writer.append(LOG[1400:])
        writer.commit()
        assert rows_summed_for(store, 2, summed) == len(LOG) - 1400
        assert rows_summed_for(store, 2, summed) == 0
        assert store.account(2).known.ongoing
    assert 4 <= len(sql(path, "SELECT 1 FROM summary_parts")) <= 7


def test_a_run_and_a_reader_may_both_add_to_them(store, path, summed, monkeypatch):
    monkeypatch.setattr("cellbench.db.store.accounts._LEFT_TO_THE_RUN_ROWS", 0)
    with store.begin_run(NewSession("live"), {}) as writer:
        for index, block in enumerate(LOG.blocks(100)):
            writer.append(block)
            writer.commit()
            rows_summed_for(store, 2, summed) if index % 3 == 0 else writer.summarise()
    assert summed_by_another_reader(path, summed, 2) == 0


def test_several_readers_may_make_them_at_once(store, path, summed, monkeypatch):
    monkeypatch.setattr(summaries, "_BLOCK_ROWS", 100)
    monkeypatch.setattr(summaries, "_ROWS_BETWEEN_KEEPS", 200)

    def account(_):
        with open_store(path) as own:
            return own.account(1)

    with ThreadPoolExecutor(4) as pool:
        for each in pool.map(account, range(4)):
            assert_same_tables(each, store.account(1))
    assert summed_by_another_reader(path, summed) == 0


def test_work_that_is_cancelled_is_not_lost(store, path, summed, monkeypatch):
    monkeypatch.setattr(summaries, "_BLOCK_ROWS", 100)
    monkeypatch.setattr(summaries, "_ROWS_BETWEEN_KEEPS", 500)

    def cancel(done, _activity):
        if done > 0.75:
            raise CancelledError

    with pytest.raises(CancelledError):
        store.account(1, cancel)
    assert summed_by_another_reader(path, summed) == len(LOG) - 1000


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE summaries SET state = substr(state, 1, 50)",
        "UPDATE summaries SET state = 'text'",
        "UPDATE summaries SET format = format + 1",
        "UPDATE summary_parts SET block = zeroblob(99)",
        "DELETE FROM summary_parts",
        "DELETE FROM summaries",
        "INSERT INTO summary_parts SELECT session_id, 999, block FROM summary_parts",
    ],
)
def test_damaged_ones_are_made_again_and_replaced(store, path, summed, damage):
    store.account(1)
    sql(path, damage)
    assert summed_by_another_reader(path, summed) == len(LOG)
    assert summed_by_another_reader(path, summed) == 0


def test_rows_watched_after_a_trip_join_the_step_that_is_resumed(store, path, summed):
    with store.begin_run(NewSession("tripped"), {}) as writer:
        writer.append(LOG[:50])
        writer.set_step(StepRecord(1, "Discharge", 0, 1, 0, 30, "tripped"))
        writer.finish(Status.TRIPPED)
    assert store.account(2).steps.end_s.tolist() == [30, 49]
    with store.continue_run(2) as writer:
        writer.append(LOG[50:61])
        writer.set_step(StepRecord(1, "Discharge", 0, 1, 0, 60, "60 s"))
        writer.finish(Status.COMPLETED)
    assert store.account(2).steps.end_s.tolist() == [60]
    assert summed_by_another_reader(path, summed, 2) == 0


def record_cycle(writer, index, counted):
    """One of the log's cycles, as one step."""
    start_s = 120 * index
    writer.append(LOG[start_s + bool(index) : start_s + 121])
    writer.set_step(StepRecord(index + 1, "Cycle", start_s, 1, counted, start_s + 120))
    writer.commit()


@pytest.mark.parametrize("summing", ["run", "reader"])
def test_a_first_loop_makes_cycle_0_of_what_was_summed_before_it(store, path, summed, summing):
    with store.begin_run(NewSession("late loop"), {}) as writer:
        for index, counted in enumerate([0, 0, 1, 2]):
            record_cycle(writer, index, counted)
            writer.summarise() if summing == "run" else rows_summed_for(store, 2, summed)
        writer.finish(Status.COMPLETED)
    account = store.account(2)
    assert account.step_cycles.tolist() == [0, 0, 1, 2]
    assert summed_by_another_reader(path, summed, 2) == 0


def test_a_run_sums_its_early_rows_again_without_reading_them(store, summed, monkeypatch):
    monkeypatch.delattr("cellbench.db.store.marked_log.read_rows")
    with store.begin_run(NewSession("late loop"), {}) as writer:
        counts = []
        for index, counted in enumerate([0, 0, 1]):
            record_cycle(writer, index, counted)
            writer.summarise()
            counts.append(summed())
    assert counts == [121, 120, 361]


def test_a_stopped_run_may_be_carried_on_with_its_first_loop(store, path, summed):
    with store.begin_run(NewSession("stopped"), {}) as writer:
        record_cycle(writer, 0, 0)
        writer.finish(Status.STOPPED)
    assert store.account(2).step_cycles.tolist() == [1]
    with store.continue_run(2) as writer:
        record_cycle(writer, 1, 1)
        writer.summarise()
        record_cycle(writer, 2, 2)
        writer.finish(Status.COMPLETED)
    assert summed_by_another_reader(path, summed, 2) == 120
    assert store.account(2).step_cycles.tolist() == [0, 1, 2]


def test_a_locked_store_gives_the_account_and_keeps_it_later(store, path, summed, monkeypatch):
    monkeypatch.setattr(database, "_LOCK_WAIT_S", 3600)
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert rows_summed_for(store, 1, summed) == len(LOG)
    assert not sql(path, "SELECT 1 FROM summaries")
    assert rows_summed_for(store, 1, summed) == 0
    assert summed_by_another_reader(path, summed) == 0


def test_a_store_that_refuses_them_still_gives_the_account(store, path, summed):
    refusal = "SELECT RAISE(ABORT, 'database or disk is full')"
    sql(path, f"CREATE TRIGGER refuse BEFORE INSERT ON summary_parts BEGIN {refusal}; END")
    assert rows_summed_for(store, 1, summed) == len(LOG)
    assert not sql(path, "SELECT 1 FROM summaries")


def test_a_backup_has_those_of_its_store_and_gains_none(store, tmp_path, summed):
    store.backup(without := tmp_path / "without.db")
    store.account(1)
    store.backup(tmp_path / "with.db")
    before = without.read_bytes()
    assert summed_by_another_reader(without, summed) == len(LOG)
    assert without.read_bytes() == before
    assert summed_by_another_reader(tmp_path / "with.db", summed) == 0


def test_a_rescued_session_gets_them_in_its_new_store(store, tmp_path, summed):
    with store.begin_run(NewSession("live"), {}) as writer:
        writer.append(LOG[:700])
        writer.commit()
        writer.summarise()
        writer.append(LOG[700:])
        writer.move_to(tmp_path / "rescued.db")
        writer.summarise()
    assert summed_by_another_reader(tmp_path / "rescued.db", summed, 2) == 0


def test_they_are_deleted_with_their_session(store, path):
    account = store.account(1)
    store.delete(1)
    assert sql(path, "SELECT 1 FROM summaries UNION SELECT 1 FROM summary_parts") == []
    with pytest.raises(InputError, match="no session 1"):
        account.ledger()


def test_a_session_without_rows_has_an_empty_account(store):
    with store.begin_run(NewSession("empty"), {}) as writer:
        writer.summarise()
        assert len(store.account(writer.number).steps) == 0
