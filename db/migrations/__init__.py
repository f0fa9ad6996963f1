"""Alembic migrations. Every released schema must upgrade to the newest through them."""
