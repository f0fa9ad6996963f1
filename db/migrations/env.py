"""Alembic's entry point. It runs on the connection and in the transaction of `upgrade`."""

from alembic import context

from cellbench.db.store.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
