"""A session's summaries: what its account is made from, kept so that no row is summed twice.

They are derived data. Any that cannot be trusted are made again, and any that cannot be kept
are used all the same.
"""

import logging
import zlib
from contextlib import suppress
from typing import NamedTuple

import sqlalchemy as sa

from cellbench.db.store import schema
from cellbench.db.store.database import Database
from cellbench.db.store.marked_log import MarkedLog
from cellbench.db.store.records import StoreError
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs import bookkeeper
from cellbench.estimation.logs.bookkeeper import Bookkeeper

_BLOCK_ROWS = 50_000
# Work that is cancelled is not lost, and no write is long.
_ROWS_BETWEEN_KEEPS = 500_000
# The last part is written again until it has these many pieces, so that the parts stay few.
_PART_PIECES = 512
_heads, _parts = schema.summaries, schema.summary_parts
# Summaries hold only for rows that are marked as theirs were, so their format says how that was.
_OF_IMPORT, _OF_RUN, _OF_RUN_WITH_CYCLES = (bookkeeper.FORMAT + each for each in (0, 1000, 2000))


class _Closed(NamedTuple):
    """The parts that are never written again."""

    pieces: int = 0
    checksum: int = 0


class Summaries:
    """For one thread at a time. Of several that began from the same ones, the first keeps its."""

    def __init__(self, database: Database, session: int, keeper: Bookkeeper | None = None) -> None:
        """Those that are kept, or else those of `keeper`, which are to replace them."""
        self.keeper = keeper or Bookkeeper()
        self.is_overtaken = False
        """Somebody else has kept theirs since, so these never will be."""
        self.database, self._session = database, session
        self._format = _OF_IMPORT
        self._last_step = self._kept_rows = 0
        self._closed = _Closed()
        self._stored_checksum: int | None = None
        with suppress(StoreError), database.reading() as connection:  # an old store has no table
            if head := connection.execute(_heads.select().where(self._in(_heads))).first():
                self._stored_checksum = head.checksum
                if keeper is None and head.format in (_OF_IMPORT, _OF_RUN, _OF_RUN_WITH_CYCLES):
                    self._restore(connection, head)

    @property
    def unkept_rows(self) -> int:
        return self.keeper.row_count - self._kept_rows

    def catch_up(self, log: MarkedLog, progress: Progress) -> None:
        """`log` must have been taken after these were made."""
        first, wanted = self.keeper.row_count, _format_for(log)
        if (
            first > log.row_count
            # A run's first cycle makes cycle 0 of all the rows before it.
            or self._format != wanted
            # A resume takes the rows that followed the end of a run back into its last step.
            or log.step_before(first) != self._last_step
        ):
            self.keeper, self._closed, self._format = Bookkeeper(), _Closed(), wanted
            first = self._last_step = self._kept_rows = 0
        for start in range(first, log.row_count, _BLOCK_ROWS):
            progress((start - first) / (log.row_count - first), "Summing up the steps")
            rows = log.read(start, start + _BLOCK_ROWS)
            self.keeper.add(rows)
            self._last_step = log.marks.step_at(rows.time_s[-1]) if log.marks else 0
            if self.unkept_rows % _ROWS_BETWEEN_KEEPS < len(rows) < self.unkept_rows:
                self.keep()

    def keep(self) -> None:
        """If the store takes them at once. Nothing depends on that but speed."""
        if self.is_overtaken or not self.unkept_rows or not self.database.takes_derived_data:
            return
        keeper, closed = self.keeper, self._closed
        part, state = keeper.settled_bytes(closed.pieces), keeper.state_bytes()
        with_part = zlib.crc32(part, closed.checksum)
        checksum = zlib.crc32(state, with_part)
        head = {"format": self._format, "last_step": self._last_step, "checksum": checksum}
        try:
            with self.database.writing_if_free() as connection:
                if not self._replace_head(connection, head | {"state": state}):
                    self.is_overtaken = True
                    return
                is_open = _parts.c.first_piece >= closed.pieces
                connection.execute(_parts.delete().where(self._in(_parts), is_open))
                connection.execute(_parts.insert().values((self._session, closed.pieces, part)))
        except StoreError as error:
            logging.info("The summaries of session %d were not kept. %s", self._session, error)
            return
        self._stored_checksum, self._kept_rows = checksum, keeper.row_count
        if keeper.settled_count - closed.pieces >= _PART_PIECES:
            self._closed = _Closed(keeper.settled_count, with_part)

    def _replace_head(self, connection: sa.Connection, values: dict[str, object]) -> bool:
        """Says whether it was still the one that these began from."""
        mine = self._in(_heads)
        found = connection.scalar(sa.select(_heads.c.checksum).where(mine).with_for_update())
        if found != self._stored_checksum:
            return False
        if found is None:
            connection.execute(_heads.insert().values(session_id=self._session, **values))
        else:
            connection.execute(_heads.update().where(mine).values(values))
        return True

    def _restore(self, connection: sa.Connection, head: sa.Row[tuple[object, ...]]) -> None:
        query = sa.select(_parts.c.first_piece, _parts.c.block).where(self._in(_parts))
        try:
            parts = connection.execute(query.order_by(_parts.c.first_piece)).all()
            before_last = checksum = 0
            for part in parts:
                before_last, checksum = checksum, zlib.crc32(part.block, checksum)
            if not parts or zlib.crc32(head.state, checksum) != head.checksum:
                raise ValueError("their checksum is wrong")
            keeper = Bookkeeper.restore((part.block for part in parts), head.state)
        except (ValueError, TypeError) as error:
            logging.warning("The summaries of session %d are damaged: %s", self._session, error)
            return
        self.keeper, self._kept_rows, self._last_step = keeper, keeper.row_count, head.last_step
        self._format = head.format
        if keeper.settled_count - parts[-1].first_piece >= _PART_PIECES:
            self._closed = _Closed(keeper.settled_count, checksum)
        else:
            self._closed = _Closed(parts[-1].first_piece, before_last)

    def _in(self, table: sa.Table) -> sa.ColumnElement[bool]:
        return table.c.session_id == self._session


def _format_for(log: MarkedLog) -> int:
    if log.marks is None:
        return _OF_IMPORT
    return _OF_RUN_WITH_CYCLES if log.marks.has_cycles else _OF_RUN


def warm_up_kernels() -> None:
    """Those that a run's summaries need."""
    Bookkeeper().add(Samples([0, 1, 2], [3.7, 3.6, 3.6], [0, -1, -1]))
