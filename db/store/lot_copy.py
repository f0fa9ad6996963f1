"""Sending what is known of cells and lots to a shared store, which several PCs may feed."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from cellbench.db.store import access, schema
from cellbench.db.store.cell_rows import cell_under_test_id
from cellbench.db.store.database import Database

_cells, _details, _lots = schema.cells_under_test, schema.cell_details, schema.lots
_Row = dict[str, Any]


@dataclass(frozen=True)
class Clash:
    """A serial that was never in one lot both here and there, and so may name two cells."""

    serial: str
    lot: str
    shared_lot: str


@dataclass(frozen=True)
class LotsCopied:
    cells: list[str]
    lots: list[str]
    """Those whose details, and whose grades, have changed there."""
    clashes: list[Clash]


def copy_lots(own: Database, shared: Database, tested: Collection[str | None]) -> LotsCopied:
    """Of each detail of a cell, and of a lot's grades, the later edit stands.

    `tested` are the serials that have sessions here.
    """
    if not own.has(_details):
        return LotsCopied([], [], [])
    with own.reading() as connection:
        cells, lots = _read_cells(connection), _read_lots(connection)
    if not (cells or lots):
        return LotsCopied([], [], [])
    if not shared.has(_details):
        shared.upgrade()
    with shared.writing() as connection:
        if shared.path is None:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({access.APPLICATION_ID})")
        changed, clashes = _write_cells(connection, cells, tested)
        return LotsCopied(changed, _write_lots(connection, lots), clashes)


def _read_cells(connection: sa.Connection) -> dict[str, _Row]:
    query = sa.select(_cells.c.name, _details).join_from(_cells, _details).order_by(_cells.c.id)
    return {row.name: row._asdict() for row in connection.execute(query)}


def _read_lots(connection: sa.Connection) -> dict[str, _Row]:
    return {row.name: row._asdict() for row in connection.execute(_lots.select())}


def _write_cells(
    shared: sa.Connection, cells: dict[str, _Row], tested: Collection[str | None]
) -> tuple[list[str], list[Clash]]:
    there, changed, clashes = _read_cells(shared), [], []
    for serial, ours in cells.items():
        theirs = there.get(serial)
        if theirs is None:
            row = {name: value for name, value in ours.items() if name != "name"}
            shared.execute(_details.insert(), row | {"cell_id": cell_under_test_id(shared, serial)})
            changed.append(serial)
        elif ours["lots"] and theirs["lots"] and set(ours["lots"]).isdisjoint(theirs["lots"]):
            if ours["lot"] or serial in tested:
                clashes.append(
                    Clash(serial, *(each["lot"] or each["lots"][0] for each in (ours, theirs)))
                )
        elif later := _later_in(ours, theirs):
            shared.execute(_details.update().where(_details.c.cell_id == theirs["cell_id"]), later)
            changed.append(serial)
    return changed, clashes


def _later_in(ours: _Row, theirs: _Row) -> _Row:
    edited = theirs["edited_at"]
    later = {
        name: at
        for name, at in ours["edited_at"].items()
        if name not in edited or at > edited[name]
    }
    if not later:
        return {}
    lots = sorted({*theirs["lots"], *ours["lots"]})
    return {name: ours[name] for name in later} | {"edited_at": edited | later, "lots": lots}


def _write_lots(shared: sa.Connection, lots: dict[str, _Row]) -> list[str]:
    there, changed = _read_lots(shared), []
    for name, ours in lots.items():
        if name not in there or ours["edited_at"] > there[name]["edited_at"]:
            shared.execute(_lots.delete().where(_lots.c.name == name))
            shared.execute(_lots.insert(), ours)
            changed.append(name)
    return changed
