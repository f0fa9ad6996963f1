"""Connecting to a lab's PostgreSQL without ever showing its password."""

import sqlalchemy as sa

from cellbench.db.store.database import Database
from cellbench.estimation.core.errors import InputError

_FORM = "postgresql://user@host:5432/database"
# Without these, a cable pulled mid-copy leaves the client waiting for hours.
_TIMEOUTS = {
    "connect_timeout": 10,
    "keepalives_idle": 20,
    "keepalives_interval": 5,
    "tcp_user_timeout": 60_000,
}


def is_url(location: object) -> bool:
    return isinstance(location, str) and "://" in location


def open_server(location: str) -> Database:
    url = _parse(location)
    name = sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database)
    timeouts = {key: value for key, value in _TIMEOUTS.items() if key not in url.query}
    try:
        engine = sa.create_engine(url, connect_args=timeouts, pool_pre_ping=True)
    except ImportError:
        raise InputError(
            "PostgreSQL needs an extra: in the Cellbench folder, run pip install '.[postgres]'."
        ) from None
    database = Database(engine, name.render_as_string(), None)
    try:
        database.prepare()
    except BaseException:
        database.close()
        raise
    return database


def _parse(location: str) -> sa.URL:
    # No message repeats the text, and no cause is chained, because either may hold the password.
    try:
        url = sa.make_url(location)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(f"The store's URL is not of the form {_FORM}.") from None
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError(f"A store is a file, or a URL of the form {_FORM}.")
    if "@" in f"{url.host}{url.database}":
        raise InputError("The store's URL has a second '@'. Write one in a password as %40.")
    return url.set(drivername="postgresql+psycopg")
