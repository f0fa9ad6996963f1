"""Cells under test and their lots, to and from the rows of their tables."""

import dataclasses
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.db.store.records import MAX_LABEL_LENGTH, CellUnderTest, checked_label, storable
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.lots.grades import Grade, Limit

_cells, _details, _lots = schema.cells_under_test, schema.cell_details, schema.lots


def cell_under_test_id(connection: sa.Connection, name: str | None) -> int | None:
    name = storable(name or "").strip()
    if not name:
        return None
    # Two PCs may add the same cell to a shared store at once.
    add = sa.text("INSERT INTO cells_under_test (name) VALUES (:name) ON CONFLICT DO NOTHING")
    connection.execute(add, {"name": name})
    return int(connection.scalars(sa.select(_cells.c.id).where(_cells.c.name == name)).one())


def read_cells(
    connection: sa.Connection, *conditions: sa.ColumnElement[bool]
) -> list[CellUnderTest]:
    """Those that have a session, or that someone has described."""
    is_tested = _cells.c.id.in_(sa.select(schema.sessions.c.cell_under_test_id))
    query = (
        sa.select(
            _cells.c.name, _details.c.type, _details.c.lot, _details.c.mass_g, _details.c.notes
        )
        .select_from(_cells.outerjoin(_details))
        .where(is_tested | _details.c.cell_id.is_not(None), *conditions)
        .order_by(_cells.c.id)
    )
    return [
        CellUnderTest(row.name, row.type or "", row.lot or "", row.mass_g, row.notes or "")
        for row in connection.execute(query)
    ]


def describe_cell(
    connection: sa.Connection,
    serial: str,
    *,
    type: str | None = None,
    lot: str | None = None,
    mass_g: float | None = None,
    notes: str | None = None,
) -> None:
    """Changes what is given. An empty text or a mass of 0 clears."""
    if (cell := cell_under_test_id(connection, checked_label(serial, "serial"))) is None:
        raise InputError("A cell needs a serial.")
    labels = {"type": type, "lot": lot}
    values: dict[str, object] = {k: checked_label(v, k) for k, v in labels.items() if v is not None}
    if notes is not None:
        values["notes"] = storable(notes)
    if mass_g is not None:
        if not 0 <= mass_g < math.inf:
            raise InputError(f"The mass of '{serial}' must be above zero, not {mass_g:g} g.")
        values["mass_g"] = mass_g or None
    _write_details(connection, cell, values, datetime.now(UTC).isoformat(timespec="microseconds"))


def _write_details(connection: sa.Connection, cell: int, values: dict[str, Any], at: str) -> None:
    same = _details.c.cell_id == cell
    before = connection.execute(_details.select().where(same)).first()
    edited_at, lots = (before.edited_at, before.lots) if before else ({}, [])
    values = values | {
        "edited_at": edited_at | dict.fromkeys(values, at),
        "lots": sorted({*lots, values.get("lot", "")} - {""}),
    }
    if before:
        connection.execute(_details.update().where(same), values)
    else:
        blank = {"cell_id": cell, "type": "", "lot": "", "notes": ""}
        connection.execute(_details.insert(), blank | values)


def read_grades(connection: sa.Connection, lot: str) -> list[Grade]:
    stored = connection.scalar(sa.select(_lots.c.grades).where(_lots.c.name == lot)) or []
    return [Grade(g["name"], tuple(Limit(**limit) for limit in g["limits"])) for g in stored]


def write_grades(connection: sa.Connection, lot: str, grades: Sequence[Grade]) -> None:
    """The row of a lot whose grades were taken away stays, so that a sync passes that on."""
    connection.execute(_lots.delete().where(_lots.c.name == lot))
    stored = [dataclasses.asdict(grade) for grade in grades]
    connection.execute(_lots.insert().values(name=lot, grades=stored, edited_at=datetime.now(UTC)))


def file_cell(connection: sa.Connection, cell: int, type: str, lot: str) -> None:
    """Fills in the type and the lot of a new session's cell, where it has none yet."""
    (known,) = read_cells(connection, _cells.c.id == cell)
    known.check_may_join(lot)
    given = {"type": storable(type).strip()[:MAX_LABEL_LENGTH], "lot": lot}
    if missing := {name: new for name, new in given.items() if new and not getattr(known, name)}:
        # Without a time, so that in a shared store it gives way to anything that was typed.
        _write_details(connection, cell, missing, at="")
