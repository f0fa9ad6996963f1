import dataclasses
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from cellbench.db.store import schema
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
from tests.support.postgres import PASSWORD, Postgres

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
        return sync(own, shared, progress)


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
            for part in ("provenance", "steps", "events"):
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
    assert cellbench_json("sync", url, "--db", tmp_path / "old.db")["copied"] == []
    assert_copied_whole(store, url)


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
