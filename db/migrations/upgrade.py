"""Bringing a database to today's schema, or refusing it untouched."""

import threading
from pathlib import Path

import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.estimation.core.errors import InputError

# Alembic keeps the migration under way in a global.
_UPGRADING = threading.Lock()


def stored_revision(connection: sa.Connection, name: str) -> str | None:
    """The database's schema revision, or None if it has no tables of ours yet."""
    tables = set(sa.inspect(connection).get_table_names())
    if schema.VERSION_TABLE not in tables:
        if clashes := tables & set(schema.metadata.tables):
            raise InputError(
                f"{name} is not a Cellbench store: its table '{min(clashes)}' is not ours."
            )
        return None
    revision = connection.scalar(
        sa.select(sa.column("version_num")).select_from(sa.table(schema.VERSION_TABLE))
    )
    # Revisions are zero-padded numbers, so they sort as text.
    if not isinstance(revision, str) or revision > schema.REVISION:
        raise InputError(
            f"{name} comes from a newer Cellbench (schema {revision}; this one reads up to "
            f"{schema.REVISION}). Upgrade Cellbench to open it."
        )
    return revision


def upgrade(connection: sa.Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    with _UPGRADING:
        command.upgrade(config, "head")
