"""Today's tables. Any change here needs a migration, and `REVISION` then names it."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

REVISION = "0004"
VERSION_TABLE = "cellbench_version"

metadata = sa.MetaData()


class UtcTime(sa.TypeDecorator[datetime]):
    """Stored in UTC without a zone, which is all that SQLite can hold."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _key(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, primary_key=True, autoincrement=False)


def _session_key(on_delete: str | None = None) -> sa.Column[int]:
    owner = sa.ForeignKey("sessions.id", ondelete=on_delete)
    return sa.Column("session_id", owner, primary_key=True)


def _owner(name: str, target: str) -> sa.Column[int]:
    return sa.Column(name, sa.ForeignKey(target), nullable=False, index=True)


cells_under_test = sa.Table(
    "cells_under_test",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
)

cell_details = sa.Table(
    "cell_details",
    metadata,
    sa.Column(
        "cell_id", sa.ForeignKey("cells_under_test.id", ondelete="CASCADE"), primary_key=True
    ),
    _required("type", sa.Text),
    sa.Column("lot", sa.Text, nullable=False, index=True),
    sa.Column("mass_g", sa.Double),
    _required("notes", sa.Text),
    # For a sync: when each of those four was set, and every lot that the cell has been in.
    _required("edited_at", sa.JSON),
    _required("lots", sa.JSON),
)

# A lot is its cells. It has a row here only once someone has set its grades.
lots = sa.Table(
    "lots",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    _required("grades", sa.JSON),
    _required("edited_at", UtcTime),
)

queued_tests = sa.Table(
    "queued_tests",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    # In a shared store, the PC and the store that it was copied from. Else empty.
    _required("station", sa.Text),
    _required("channel", sa.Text),
    _required("position", sa.Integer),
    _required("added_at", UtcTime),
    _required("test", sa.JSON),
    # A run that starts takes its test off by number, so no other test may come to have that.
    sqlite_autoincrement=True,
)

# Which run each queue follows, or why it waits. It means nothing on another PC, so is not synced.
queues = sa.Table(
    "queues", metadata, sa.Column("channel", sa.Text, primary_key=True), _required("state", sa.JSON)
)

sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("uid", sa.Text, nullable=False, unique=True),
    # Goes up with every change, so that a copy can tell whether it is behind.
    _required("revision", sa.Integer),
    _required("name", sa.Text),
    _required("status", sa.Text),
    _required("reason", sa.Text),
    _required("simulated", sa.Boolean),
    sa.Column("cell_under_test_id", sa.ForeignKey("cells_under_test.id")),
    _required("bench", sa.Text),
    _required("started_at", UtcTime),
    sa.Column("ended_at", UtcTime),
    _required("program_version", sa.Text),
    sa.Column("source_digest", sa.Text, index=True),
    _required("sample_count", sa.Integer),
    _required("duration_s", sa.Double),
    _required("tags", sa.JSON),
    _required("notes", sa.Text),
    _required("healthy", sa.Boolean),
    # A deleted session's number may be in somebody's notebook, so it is never used again.
    sqlite_autoincrement=True,
)

# Large and rarely changed, so kept out of the row that every commit rewrites.
provenances = sa.Table(
    "provenances",
    metadata,
    _session_key(),
    _required("protocol_text", sa.Text),
    _required("bench_text", sa.Text),
    _required("cell_text", sa.Text),
    _required("details", sa.JSON),
)

checkpoints = sa.Table("checkpoints", metadata, _session_key(), _required("state", sa.JSON))

channels = sa.Table(
    "channels", metadata, _session_key(), _key("position"), _required("label", sa.Text)
)

samples = sa.Table(
    "samples",
    metadata,
    _session_key(),
    _key("row_index"),
    _required("time_s", sa.Double),
    sa.Column("voltage_v", sa.Double),
    sa.Column("current_a", sa.Double),
    sa.Column("temperature_c", sa.Double),
    # A JSON array, in the order of the session's `channels`: cell taps, relays and the rest.
    sa.Column("extras", sa.Text),
    sqlite_with_rowid=False,
)

envelopes = sa.Table(
    "envelopes",
    metadata,
    _session_key(),
    _key("bucket"),
    *(
        sa.Column(f"{bound}_{quantity}", sa.Double)
        for quantity in ("time_s", "voltage_v", "current_a", "temperature_c")
        for bound in ("min", "max")
    ),
    sqlite_with_rowid=False,
)

steps = sa.Table(
    "steps",
    metadata,
    _session_key(),
    _key("number"),
    _required("text", sa.Text),
    _required("start_s", sa.Double),
    _required("line", sa.Integer),
    _required("cycle", sa.Integer),
    sa.Column("end_s", sa.Double),
    _required("end_reason", sa.Text),
    _required("charge_ah", sa.Double),
    _required("energy_wh", sa.Double),
)

# These two cascade, since older programs delete a session without knowing of them.
results = sa.Table(
    "results",
    metadata,
    _session_key("CASCADE"),
    _key("number"),
    _required("time_s", sa.Double),
    _required("line", sa.Integer),
    _required("cycle", sa.Integer),
    _required("name", sa.Text),
    sa.Column("value", sa.Double),
    _required("unit", sa.Text),
    _required("shown", sa.Text),
    _required("context", sa.Text),
    _required("is_check", sa.Boolean),
    sa.Column("passed", sa.Boolean),
)

revisions = sa.Table(
    "revisions",
    metadata,
    _session_key("CASCADE"),
    _key("number"),
    _required("time_s", sa.Double),
    _required("at", UtcTime),
    _required("summary", sa.Text),
    _required("protocol_text", sa.Text),
    _required("files", sa.JSON),
    _required("parameters", sa.JSON),
)

# Derived from `samples` and `steps`. They cascade, since the first release deletes without them.
summaries = sa.Table(
    "summaries",
    metadata,
    _session_key("CASCADE"),
    _required("format", sa.Integer),
    # The step that the last summed row was in, or 0 in an import.
    _required("last_step", sa.Integer),
    # CRC-32 of the parts in their order, and then the state.
    _required("checksum", sa.BigInteger),
    _required("state", sa.LargeBinary),
)

summary_parts = sa.Table(
    "summary_parts",
    metadata,
    _session_key("CASCADE"),
    _key("first_piece"),
    _required("block", sa.LargeBinary),
)

# Derived too. Those of a cell's whole history are kept with its last session.
figures = sa.Table(
    "figures",
    metadata,
    _session_key("CASCADE"),
    sa.Column("kind", sa.Text, primary_key=True),
    # Of the content and of what it was made from, so it tells both damage and age.
    _required("digest", sa.Text),
    _required("content", sa.Text),
)

events = sa.Table(
    "events",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _owner("session_id", "sessions.id"),
    _required("time_s", sa.Double),
    _required("at", UtcTime),
    _required("kind", sa.Text),
    _required("message", sa.Text),
)

analyses = sa.Table(
    "analyses",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("uid", sa.Text, nullable=False, unique=True),
    _owner("session_id", "sessions.id"),
    _required("live", sa.Boolean),
    # False while a replay is still being written.
    _required("visible", sa.Boolean),
    _required("settings", sa.JSON),
    _required("cell_text", sa.Text),
    _required("created_at", UtcTime),
    _required("program_version", sa.Text),
)

estimates = sa.Table(
    "estimates",
    metadata,
    sa.Column("analysis_id", sa.ForeignKey("analyses.id"), primary_key=True),
    _key("first_row"),
    _required("row_count", sa.Integer),
    # zlib of: the labels as a line of JSON, then each label's little-endian float64 values.
    _required("block", sa.LargeBinary),
)

alarms = sa.Table(
    "alarms",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    _owner("analysis_id", "analyses.id"),
    _required("kind", sa.Text),
    _required("detector", sa.Text),
    _required("time_s", sa.Double),
    _required("onset_s", sa.Double),
    _required("severity", sa.Text),
    _required("evidence", sa.Text),
    _required("advice", sa.Text),
    _required("alternatives", sa.JSON),
    sa.Column("cell", sa.Integer),
    sa.Column("end_s", sa.Double),
    sa.Column("acknowledged_at", UtcTime),
)
