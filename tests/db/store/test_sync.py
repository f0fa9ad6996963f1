import dataclasses
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from cellbench.db.migrations.upgrade import stored_revision
from cellbench.db.store import measured, schema
from cellbench.db.store.records import NewSession, Provenance, Status, StepRecord, StoreError
from cellbench.db.store.store import open_database, open_store
from cellbench.db.store.sync import sync
from cellbench.estimation.core import columns
from cellbench.estimation.core.alarms import Alarm, AlarmKind, Severity
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.progress import no_progress
from tests.support.cli import cellbench, cellbench_json
from tests.support.logs import assert_same_columns, assert_same_samples, random_log
from tests.support.lots import fill_lot, import_cell, run_cell
from tests.support.postgres import PASSWORD, Postgres
from tests.support.sessions import cycling, store_session
from tests.support.stored_results import REVISION, store_results, value
from tests.support.summaries import rows_summed_for, summed

__all__ = ["summed"]

ALARM = Alarm(AlarmKind.IMBALANCE, "pack", 12.0, 9.5, Severity.WARNING, "Low.", cell=2)


@pytest.fixture(scope="module")
def postgres():
    server = Postgres()
    yield server
    server.remove()


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "bench.db") as opened:
        yield opened


def copy(store, url, progress=no_progress):
    with closing(open_database(store.name)) as own, closing(open_database(url)) as shared:
        return sync(own, shared, progress).copied


def record(writer, block):
    writer.append(block)
    writer.add_findings(Findings({columns.TIME: block.time_s, columns.SOC: block.voltage_V / 5}))
    writer.commit()


def assert_copied_whole(store, url):
    with open_store(url) as shared:
        copies = {session.uid: session for session in shared.sessions()}
        for session in store.sessions():
            here, there = session.number, copies[session.uid].number
            assert dataclasses.replace(copies[session.uid], number=here) == session
            assert_same_samples(shared.samples(there), store.samples(here))
            assert_same_columns(shared.estimates(there), store.estimates(here))
            assert_same_samples(
                shared.overview(there).window(0, 1e9), store.overview(here).window(0, 1e9)
            )
            for part in ("provenance", "steps", "events", "results", "revisions"):
                assert getattr(shared, part)(there) == getattr(store, part)(here)
            alarms = [(each.alarm, each.acknowledged_at) for each in store.alarms(here)]
            assert [(each.alarm, each.acknowledged_at) for each in shared.alarms(there)] == alarms


@pytest.mark.slow
def test_the_migrations_build_todays_schema_on_a_server(url):
    with closing(open_database(url)) as database, database.reading() as connection:
        context = MigrationContext.configure(
            connection, opts={"version_table": schema.VERSION_TABLE}
        )
        assert compare_metadata(context, schema.metadata) == []


@pytest.mark.slow
def test_a_run_is_followed_and_only_new_rows_are_sent(store, url):
    log = random_log(500, cells=2)
    new = NewSession("100 % 'odd'", True, "A1", provenance=Provenance("Rest", details={"a": [1]}))
    writer = store.begin_run(new, {})
    record(writer, log[:100])
    assert [each.samples for each in copy(store, url)] == [100]
    assert copy(store, url) == []
    writer.set_step(StepRecord(1, "Rest", 0.0))
    writer.add_findings(Findings(alarms=[ALARM]))
    record(writer, log[100:])
    assert [each.samples for each in copy(store, url)] == [400]
    assert_copied_whole(store, url)

    writer.close()
    assert store.session(1).status is Status.INTERRUPTED
    copy(store, url)
    assert_copied_whole(store, url)

    store.acknowledge(1, store.alarms(1)[0].number)
    store.annotate(1, tags=["aged"])
    assert [each.samples for each in copy(store, url)] == [0]
    assert_copied_whole(store, url)


@pytest.mark.slow
def test_several_pcs_sync_at_once_without_clashes(tmp_path, url):
    stores = [open_store(tmp_path / f"pc{pc}.db") for pc in range(3)]
    for pc, store in enumerate(stores):
        for number in range(2):
            store.add_session(
                NewSession("log", cell_under_test="A1"), random_log(900, seed=10 * pc + number)
            )
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda store: copy(store, url), stores * 2))
    assert sum(each.samples for result in results for each in result) == 6 * 900
    assert len(cellbench_json("sessions", "--db", url)["sessions"]) == 6
    for store in stores:
        assert_copied_whole(store, url)
        store.close()


@pytest.mark.slow
def test_a_server_stopped_mid_copy_shows_no_half_session_and_the_next_sync_finishes(
    postgres, store, url
):
    store.add_session(NewSession("long"), random_log(6000, cells=95))

    def crash_part_way(fraction, _activity):
        if 0.2 < fraction < 0.4:
            postgres.crash()

    with pytest.raises(StoreError) as failure:
        copy(store, url, crash_part_way)
    postgres.start()
    assert PASSWORD not in str(failure.value)
    assert cellbench_json("sessions", "--db", url)["sessions"] == []
    assert [each.samples for each in copy(store, url)] == [4000]
    assert_copied_whole(store, url)


def test_an_old_backup_does_not_undo_newer_notes(store, url, tmp_path):
    store.add_session(NewSession("log"), random_log(10))
    store.backup(tmp_path / "old.db")
    store.annotate(1, notes="Vented")
    copy(store, url)
    assert cellbench_json("sync", url, "--db", tmp_path / "old.db") == {
        "copied": [],
        "outdated": [{"session": 1, "shared_session": 1}],
        "cells": [],
        "lots": [],
        "clashes": [],
    }
    assert "up to date" not in cellbench("sync", url, "--db", tmp_path / "old.db").out
    assert_copied_whole(store, url)


@pytest.fixture
def restored(store, tmp_path):
    """A backup of `store`, made after the first 100 rows of a run."""
    with store.begin_run(NewSession("run"), {}) as writer:
        record(writer, random_log(100))
    store.backup(tmp_path / "restored.db")
    with open_store(tmp_path / "restored.db") as opened:
        yield opened


def resume(store, rows, seed, commits=1):
    start = store.session(1).sample_count
    writer = store.continue_run(1)
    for block in random_log(start + rows, seed=seed)[start:].blocks(rows // commits):
        record(writer, block)
    writer.finish(Status.TRIPPED)


def assert_both_kept(first, second, url):
    with open_store(url) as shared:
        assert len(shared.sessions()) == 2
        for there, own in enumerate((first, second), 1):
            assert_same_samples(shared.samples(there), own.samples(1))
            assert_same_columns(shared.estimates(there), own.estimates(1))
            assert shared.events(there) == own.events(1)
            assert shared.session(there).notes == own.session(1).notes
    assert copy(first, url) == copy(second, url) == []


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "commits"), [(400, 8), (200, 1), (20, 1)])
def test_a_resumed_backup_gets_a_copy_of_its_own(store, restored, url, rows, commits):
    resume(store, 200, seed=1)
    copy(store, url)
    resume(restored, rows, seed=2, commits=commits)
    said = cellbench("sync", url, "--db", restored.name).out
    assert "another history than session 1" in said and "up to date" not in said
    assert_both_kept(store, restored, url)

    for each in (store, restored):
        resume(each, 70, seed=3)
        assert [sent.samples for sent in copy(each, url)] == [70]
    assert_both_kept(store, restored, url)


@pytest.mark.parametrize(
    "change",
    [
        lambda store: resume(store, 50, seed=1),
        lambda store: [store.annotate(1, notes=text) for text in ("Fine", "Still fine")],
        lambda store: store.add_analysis(1, {}, "", []),
    ],
)
def test_work_on_a_backup_does_not_undo_a_later_note(store, restored, url, change):
    store.annotate(1, notes="Vented")
    copy(store, url)
    change(restored)
    assert [each.diverged_from for each in copy(restored, url)] == [1]
    assert_both_kept(store, restored, url)


def test_a_backup_that_lost_nothing_continues_its_copy(store, restored, url):
    copy(store, url)
    resume(restored, 50, seed=1)
    assert [(each.shared_session, each.samples) for each in copy(restored, url)] == [(1, 50)]
    assert_copied_whole(restored, url)


def test_two_histories_sent_at_once_are_not_spliced(store, restored, url, monkeypatch):
    monkeypatch.setattr("cellbench.db.store.sync._VALUES_PER_COMMIT", 400)
    resume(store, 200, seed=1)
    resume(restored, 400, seed=2)
    overtaking = [store]

    def overtake(fraction, _activity):
        if fraction and overtaking:
            copy(overtaking.pop(), url)

    copy(restored, url, overtake)
    assert_both_kept(store, restored, url)


@pytest.mark.parametrize("form", ["{0}:{1}@{2}", "{0}@{2}?password={1}"])
@pytest.mark.parametrize("password", [PASSWORD, "wr0ng-guess"])
def test_no_output_or_store_holds_the_password(store, url, tmp_path, form, password):
    store.add_session(NewSession("log"), random_log(10))
    url = form.format("postgresql://lab", password, url.partition("@")[2])
    finished = [
        cellbench("sync", url, "--db", store.name),
        cellbench("delete", 1, "--yes", "--db", url),
        cellbench("sessions", url),
    ]
    assert [each.status for each in finished] == ([0, 2, 2] if password == PASSWORD else [1, 1, 2])
    assert password not in repr(finished)
    assert not any(
        password.encode() in path.read_bytes()
        for path in tmp_path.glob("bench.db*")
        if path.is_file()
    )


def test_somebody_elses_database_and_a_newer_one_are_refused(postgres, url):
    postgres.execute(url, "CREATE TABLE samples (blood_type text)")
    with pytest.raises(InputError, match="not a Cellbench store"):
        open_store(url)
    newer = postgres.new_database()
    open_store(newer).close()
    postgres.execute(newer, f"UPDATE {schema.VERSION_TABLE} SET version_num = '0099'")
    with pytest.raises(InputError, match="newer Cellbench"):
        open_store(newer)


@pytest.mark.slow
def test_a_shared_store_of_the_first_release_gains_summaries_and_keeps_its_revision(
    store, postgres, url, summed
):
    store_session(store, samples=cycling(2, 60))
    copy(store, url)
    back = f"DROP TABLE summaries, summary_parts; UPDATE {schema.VERSION_TABLE} SET version_num = "
    postgres.execute(url, f"{back}'0001'")
    with open_store(url) as shared:
        assert rows_summed_for(shared, 1, summed) == 241
    store.account(store_session(store, samples=cycling(3, 60)))
    copy(store, url)
    for expected in ([241, 0], [0, 0]):
        with open_store(url) as shared:
            assert [rows_summed_for(shared, each, summed) for each in (1, 2)] == expected
    with closing(open_database(url)) as database, database.reading() as connection:
        assert stored_revision(connection, "") == "0001"


def test_a_stopped_session_that_is_revised_and_carried_on_continues_its_copy(store, url):
    store_results(store, [value("ocv", 3.7), value("dcir", None)], Status.STOPPED)
    copy(store, url)
    with store.continue_run(1) as writer:
        writer.add_revision(REVISION)
        writer.commit()
    assert [(each.shared_session, each.samples) for each in copy(store, url)] == [(1, 0)]
    assert_copied_whole(store, url)
    with store.continue_run(1) as writer:
        writer.append(cycling(2, 60)[121:])
        writer.add_result(value("dcir", 0.03, number=2))
        writer.finish(Status.COMPLETED)
    assert [(each.shared_session, each.samples) for each in copy(store, url)] == [(1, 120)]
    assert_copied_whole(store, url)
    (shared,) = cellbench_json("results", 1, "--db", url)["sessions"]
    assert [each["value"] for each in shared["results"]] == [3.7, 0.03]


def test_an_older_shared_store_gains_results_and_keeps_its_revision(store, postgres, url):
    open_store(url).close()
    back = f"DROP TABLE results, revisions; UPDATE {schema.VERSION_TABLE} SET version_num = '0002'"
    postgres.execute(url, back)
    store.add_session(NewSession("log"), random_log(10))
    copy(store, url)
    with open_store(url) as opened_before:
        assert opened_before.results(1) == []
        store_results(store, [value("ocv", 3.7)], revisions=[REVISION])
        copy(store, url)
        assert [each.value for each in opened_before.results(2)] == [3.7]
    assert_copied_whole(store, url)
    with closing(open_database(url)) as database, database.reading() as connection:
        assert stored_revision(connection, "") == "0002"


@pytest.fixture
def other_pc(tmp_path):
    with open_store(tmp_path / "other.db") as opened:
        yield opened


def shared_cells(url):
    with open_store(url) as shared:
        return [dataclasses.astuple(each) for each in shared.cells()]


def test_a_lot_reads_the_same_from_the_server_without_making_its_figures(store, url, monkeypatch):
    fill_lot(store)
    words = ("lot", "L1", "--packs", "3S2P", "--fade", "lot")
    here = cellbench_json(*words, "--grade", "A: capacity >= 3 Ah", "--db", store.name)
    sent = cellbench_json("sync", url, "--db", store.name)
    assert (len(sent["cells"]), sent["lots"]) == (9, ["L1"])
    monkeypatch.delattr(measured, "_content")
    assert cellbench_json(*words, "--db", url) == here
    assert "shared copy" in cellbench("cells", "C1", "--lot", "L2", "--db", url).err
    assert not any(cellbench_json("sync", url, "--db", store.name).values())
    cellbench_json("lot", "L1", "--grade", "", "--db", store.name)
    copy(store, url)
    assert cellbench_json("lot", "L1", "--db", url)["grades"] == []


def test_of_each_detail_the_later_edit_stands_whichever_pc_syncs_last(store, other_pc, url):
    store.describe_cell("A", type="typed", lot="L1", mass_g=45.0, notes="dented")
    other_pc.describe_cell("A", notes="taped")
    other_pc.add_session(NewSession("log", False, "A", lot="L1", cell_type="run's"), random_log(5))
    for each in (other_pc, store, other_pc):
        copy(each, url)
    assert shared_cells(url) == [("A", "typed", "L1", 45.0, "taped")]
    store.describe_cell("A", lot="L2", mass_g=0)
    for each in (store, other_pc):
        assert cellbench_json("sync", url, "--db", each.name)["clashes"] == []
    assert shared_cells(url) == [("A", "typed", "L2", None, "taped")]


def test_a_serial_of_two_lots_is_held_back_until_it_has_its_own(store, other_pc, url):
    run_cell(store, "1", 3.0, lot="L1")
    import_cell(other_pc, "1", 2.0, lot="L2")
    import_cell(other_pc, "2", 2.1, lot="L2")
    copy(store, url)
    refused = cellbench("sync", url, "--db", other_pc.name, "--json")
    assert refused.status == 2
    assert refused.json["clashes"] == [{"serial": "1", "lot": "L2", "shared_lot": "L1"}]
    assert [each["session"] for each in refused.json["copied"]] == [2]
    other_pc.annotate(1, cell_under_test="L2-1")
    other_pc.describe_cell("L2-1", lot="L2")
    other_pc.describe_cell("1", lot="")
    cellbench_json("sync", url, "--db", other_pc.name)
    for lot, expected in (("L1", {"1": 3.0}), ("L2", {"2": 2.1, "L2-1": 2.0})):
        cells = cellbench_json("lot", lot, "--db", url)["cells"]
        assert {c["serial"]: c["capacity_Ah"] for c in cells} == pytest.approx(expected, rel=1e-3)


def test_pcs_that_send_the_same_cells_at_once_both_succeed(store, other_pc, url):
    open_store(url).close()
    serials = [f"C{number}" for number in range(30)]
    store.describe_cell(*serials, lot="L1")
    other_pc.describe_cell(*serials[::-1], type="T")
    with ThreadPoolExecutor() as pool:
        list(pool.map(copy, (store, other_pc), (url, url)))
    assert sorted(shared_cells(url)) == sorted((each, "T", "L1", None, "") for each in serials)


def test_an_older_shared_store_gains_lots_and_keeps_its_revision(store, postgres, url):
    open_store(url).close()
    postgres.execute(url, "DROP TABLE cell_details, lots, figures, queued_tests, queues")
    postgres.execute(url, f"UPDATE {schema.VERSION_TABLE} SET version_num = '0003'")
    assert cellbench_json("lot", "--db", url) == {"lots": []}
    store.describe_cell("A", lot="L1")
    copy(store, url)
    assert cellbench_json("lot", "--db", url) == {"lots": [{"lot": "L1", "cells": 1}]}
    with closing(open_database(url)) as database, database.reading() as connection:
        assert stored_revision(connection, "") == "0003"


def test_the_shared_store_shows_what_is_queued_on_each_pc_and_starts_nothing(url, tmp_path):
    def shown():
        queues = cellbench_json("queue", "--db", url)["queues"]
        return sorted(test["cell_under_test"] for each in queues for test in each["tests"])

    first, second = tmp_path / "first.db", tmp_path / "second.db"
    for db, serials in ((first, "A[1-2]"), (second, "B1")):
        test = ("demo", "--bench", "sim", "--speed", "max", "--cell-under-test", serials)
        cellbench_json("queue", "add", *test, "--db", db)
        cellbench_json("sync", url, "--db", db)
    assert shown() == ["A1", "A2", "B1"]
    assert cellbench("queue", "start", "--all", "--db", url).status == 2
    cellbench_json("queue", "remove", 1, "--db", first)
    cellbench_json("sync", url, "--db", first)
    assert shown() == ["A2", "B1"]
