"""How a session stands to a copy that has its uid. A restored backup can grow a second history."""

from enum import Enum, auto
from uuid import UUID, uuid5

import numpy as np
import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.db.store.overview import BUCKET_ROWS, read_envelope
from cellbench.db.store.sample_rows import main_channels, read_rows
from cellbench.db.store.session_rows import read_events

Held = tuple[sa.Connection, int]
"""A store, and the number that the session has in it."""


class Standing(Enum):
    LEVEL = auto()
    AHEAD = auto()
    BEHIND = auto()
    DIVERGED = auto()


def branch_uid(uid: str, branch: int) -> str:
    """The first history keeps the uid. Every PC derives the same ones for the others."""
    return uuid5(UUID(uid), str(branch)).hex if branch else uid


def standing(own: Held, copy: Held) -> Standing:
    """Of `own`, by its rows and events. Both only ever grow, and every resume, edit and
    acknowledgement is an event with its time."""
    events, their_events = read_events(*own), read_events(*copy)
    rows, their_rows = _row_count(own), _row_count(copy)
    buckets = min(rows, their_rows) // BUCKET_ROWS
    extremes, their_extremes = (read_envelope(*each)[:, :buckets] for each in (own, copy))
    leads = {np.sign(len(events) - len(their_events)), np.sign(rows - their_rows)} - {0}
    if (
        len(leads) > 1
        or any(ours != theirs for ours, theirs in zip(events, their_events, strict=False))
        or not np.array_equal(extremes, their_extremes, equal_nan=True)
        or not rows_meet(own, copy)
    ):
        return Standing.DIVERGED
    if not leads:
        return Standing.LEVEL
    return Standing.AHEAD if leads == {1} else Standing.BEHIND


def rows_meet(own: Held, copy: Held) -> bool:
    """Whether the last rows that both have are the same."""
    stop = min(_row_count(own), _row_count(copy))
    ours, theirs = (
        main_channels(read_rows(*each, max(stop - BUCKET_ROWS, 0), stop, ()))
        for each in (own, copy)
    )
    return np.array_equal(ours, theirs, equal_nan=True)


def _row_count(held: Held) -> int:
    connection, session = held
    query = sa.select(schema.sessions.c.sample_count).where(schema.sessions.c.id == session)
    return int(connection.execute(query).scalar_one())
