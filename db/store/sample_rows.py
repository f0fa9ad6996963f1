"""Samples to and from the rows of the `samples` table."""

from collections.abc import Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np
import sqlalchemy as sa
from pydantic_core import from_json, to_json

from cellbench.db.store import schema
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.samples import Samples

_MAIN_LABELS = (columns.TIME, columns.VOLTAGE, columns.CURRENT, columns.TEMPERATURE)
# Bounds the Python objects that are alive at once.
_VALUES_PER_FETCH = 400_000


def extra_labels(samples: Samples) -> list[str]:
    """The channels that have no column of their own."""
    return [label for label in samples.to_columns() if label not in _MAIN_LABELS]


def main_channels(samples: Samples) -> Floats:
    return np.array([samples.time_s, samples.voltage_V, samples.current_A, samples.temperature_C])


def to_rows(
    session: int, first_row: int, samples: Samples, labels: Sequence[str]
) -> list[tuple[Any, ...]]:
    main = [nullable(channel) for channel in main_channels(samples)]
    numbers = range(first_row, first_row + len(samples))
    return list(zip(repeat(session), numbers, *main, _encode_extras(samples, labels)))


def nullable(values: Floats) -> list[float | None]:
    """NaN becomes NULL, which is what SQL means by a missing value."""
    missing = np.isnan(values)
    boxed: Any = values
    if missing.any():
        boxed = values.astype(object)
        boxed[missing] = None
    listed: list[float | None] = boxed.tolist()
    return listed


def _encode_extras(samples: Samples, labels: Sequence[str]) -> Sequence[str | None]:
    if not labels:
        return [None] * len(samples)
    table = samples.to_columns()
    absent = np.full(len(samples), np.nan)
    matrix = np.column_stack([table.get(label, absent) for label in labels])
    # One flat list, because a list for each row keeps the garbage collector busy.
    texts = iter(to_json(matrix.ravel().tolist(), inf_nan_mode="null").decode()[1:-1].split(","))
    return [f"[{row}]" for row in map(",".join, zip(*[texts] * len(labels), strict=False))]


def read_labels(connection: sa.Connection, session: int) -> list[str]:
    table = schema.channels
    query = sa.select(table.c.label).where(table.c.session_id == session).order_by(table.c.position)
    return list(connection.scalars(query))


def read_rows(
    connection: sa.Connection, session: int, start: int, stop: int, labels: Sequence[str]
) -> Samples:
    """Rows `start` up to `stop`, which must exist. With no `labels` the extras are not read."""
    table = schema.samples
    wanted = [table.c.time_s, table.c.voltage_v, table.c.current_a, table.c.temperature_c]
    query = sa.select(*wanted, *([table.c.extras] if labels else []))
    query = query.where(table.c.session_id == session).order_by(table.c.row_index)
    values = np.empty((len(wanted) + len(labels), max(stop - start, 0)))
    stride = max(_VALUES_PER_FETCH // len(values), 1)
    for first in range(start, stop, stride):
        last = min(first + stride, stop)
        rows = connection.execute(query.where(table.c.row_index.between(first, last - 1))).all()
        fields = list(zip(*rows, strict=True))
        target = values[:, first - start : last - start]
        target[: len(wanted)] = np.array(fields[: len(wanted)], dtype=np.float64)
        if labels:
            target[len(wanted) :] = _decode_extras(fields[-1], len(labels)).T
    return Samples.from_columns(dict(zip(chain(_MAIN_LABELS, labels), values, strict=True)))


def _decode_extras(texts: Sequence[str | None], width: int) -> Floats:
    rows = from_json(f"[{','.join(text or '[]' for text in texts)}]")
    if len(rows[0]) < width:  # written before a later channel first appeared
        rows = [row + [None] * (width - len(row)) for row in rows]
    return np.array(rows, dtype=np.float64)
