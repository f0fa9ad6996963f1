import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from cellbench.db.migrations.upgrade import create, upgrade
from cellbench.db.store import schema
from cellbench.db.store.records import NewSession
from cellbench.db.store.store import open_store
from cellbench.estimation.core.errors import InputError
from tests.support.logs import random_log


def execute(path, *statements):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        for statement in statements:
            connection.execute(statement)


@pytest.mark.parametrize("set_up", [create, upgrade])
def test_a_new_store_and_the_migrations_have_todays_schema(set_up):
    with sa.create_engine("sqlite://").begin() as connection:
        set_up(connection)
        options = {"version_table": schema.VERSION_TABLE}
        context = MigrationContext.configure(connection, opts=options)
        assert context.get_current_revision() == schema.REVISION
        assert compare_metadata(context, schema.metadata) == []


@pytest.mark.parametrize(
    "make",
    [
        lambda path: path.write_text("Test Time / s,Voltage / V\n" * 50),
        lambda path: path.write_bytes(b"x"),
        lambda path: execute(path, "CREATE TABLE recipes (name)"),
        lambda path: execute(path, "PRAGMA journal_mode = WAL", "CREATE TABLE sessions (id)"),
    ],
)
def test_a_foreign_file_is_refused_untouched(tmp_path, make):
    path = tmp_path / "theirs.db"
    make(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match="not a Cellbench store"):
        open_store(path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_newer_store_is_refused_untouched(tmp_path):
    path = tmp_path / "future.db"
    open_store(path).close()
    execute(path, f"UPDATE {schema.VERSION_TABLE} SET version_num = '0099'")
    before = path.read_bytes()
    with pytest.raises(InputError, match="newer Cellbench"):
        open_store(path)
    assert path.read_bytes() == before


def test_a_mistyped_path_is_not_made_into_a_store(tmp_path):
    with pytest.raises(InputError, match="no store at"):
        open_store(tmp_path / "typo.db", create=False)
    with pytest.raises(InputError, match="folder"):
        open_store(tmp_path / "absent" / "a.db")
    with pytest.raises(InputError, match="not a Cellbench store"):
        open_store(tmp_path)
    assert not list(tmp_path.iterdir())


def test_several_channels_may_make_the_same_store_at_once(tmp_path):
    path = tmp_path / "odd name #1? 100%.db"

    def add(seed):
        with open_store(path) as store:
            return store.add_session(NewSession("log"), random_log(10, seed=seed))

    with ThreadPoolExecutor(6) as pool:
        assert sorted(pool.map(add, range(6))) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    "url", ["postgresql://me:hunter2@@/db", "mysql://me:hunter2@/db", "postgresql://me:hunter2"]
)
def test_a_bad_url_is_not_repeated_with_its_password(url):
    with pytest.raises(InputError) as refusal:
        open_store(url)
    assert "hunter2" not in str(refusal.value)
