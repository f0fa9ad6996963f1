"""Bringing a database to today's schema, or refusing it untouched."""

import threading
from importlib import import_module
from pathlib import Path

import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.estimation.core.errors import InputError

# Alembic keeps the migration under way in a global.
_UPGRADING = threading.Lock()
_VERSION = sa.table(schema.VERSION_TABLE, sa.column("version_num"))


def stored_revision(connection: sa.Connection, name: str) -> str | None:
    """The database's schema revision, or None if it has no tables of ours yet."""
    tables = set(sa.inspect(connection).get_table_names())
    if schema.VERSION_TABLE not in tables:
        if clashes := tables & set(schema.metadata.tables):
            raise InputError(
                f"{name} is not a Cellbench store: its table '{min(clashes)}' is not ours."
            )
        return None
    revision = connection.scalar(_VERSION.select())
    # Revisions are zero-padded numbers, so they sort as text.
    if not isinstance(revision, str) or revision > schema.REVISION:
        raise InputError(
            f"{name} comes from a newer Cellbench (schema {revision}; this one reads up to "
            f"{schema.REVISION}). Upgrade Cellbench to open it."
        )
    return revision


def create(connection: sa.Connection) -> None:
    """Sets up what every migration in turn would, since Alembic would add 8 MB to an engine."""
    if not sa.inspect(connection).has_table(schema.VERSION_TABLE):
        key = sa.PrimaryKeyConstraint("version_num", name=f"{schema.VERSION_TABLE}_pkc")
        number = sa.Column("version_num", sa.String(32))
        sa.Table(schema.VERSION_TABLE, sa.MetaData(), number, key).create(connection)
        schema.metadata.create_all(connection, checkfirst=False)
        connection.execute(_VERSION.insert().values(version_num=schema.REVISION))


def load_migrations() -> None:
    """It is slow, so do it before taking the write lock of a store that is in use."""
    import_module("alembic.command")


def upgrade(connection: sa.Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    with _UPGRADING:
        command.upgrade(config, "head")


def upgrade_unannounced(connection: sa.Connection) -> None:
    """Adds what a store lacks and leaves its revision, so that older programs still open it.

    It holds for as long as migrations only add, and pass over what is there.
    """
    revision = connection.scalar(_VERSION.select())
    upgrade(connection)
    connection.execute(_VERSION.update().values(version_num=revision))


def missing_tables(connection: sa.Connection) -> set[str]:
    return set(schema.metadata.tables) - set(sa.inspect(connection).get_table_names())
