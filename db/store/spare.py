"""A second copy of the session being written, from which a lost store is made good."""

import pickle
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import sqlalchemy as sa

from cellbench.db.store import analyses, schema, session_rows
from cellbench.db.store.appender import SessionEnd
from cellbench.db.store.database import Database
from cellbench.db.store.pending import Pending
from cellbench.db.store.records import StepRecord
from cellbench.db.store.result_rows import read_results, read_revisions
from cellbench.db.store.sample_rows import read_rows
from cellbench.estimation.core.findings import Findings
from cellbench.estimation.core.samples import Samples, compacted

_ROWS_IN_MEMORY = 2000
_ROWS_A_READ = 20_000


class Spare:
    """All but the estimates, which can be made again.

    The rows are in a file without a name, so nobody can move, delete or overwrite it.
    """

    def __init__(self, database: Database, end: SessionEnd, analysis: int) -> None:
        self._folder: Path = database.file.parent
        self._file: IO[bytes] | None = None
        self._block_sizes: list[int] = []
        self._recent: list[Samples] = []
        self._recent_rows = 0
        number = end.session
        with database.reading() as connection:
            cell = connection.scalar(
                sa.select(schema.sessions.c.cell_under_test_id).filter_by(id=number)
            )
            self._heads = {
                column.table: dict(row)
                for column, key in (
                    (schema.cells_under_test.c.id, cell),
                    (schema.cell_details.c.cell_id, cell),
                    (schema.sessions.c.id, number),
                    (schema.provenances.c.session_id, number),
                    (schema.analyses.c.id, analysis),
                )
                for row in connection.execute(column.table.select().where(column == key)).mappings()
            }
            self._rest = _read_rest(connection, number, analysis)
        for start in range(0, end.row_count, _ROWS_A_READ):
            with database.reading() as connection:
                stop = min(start + _ROWS_A_READ, end.row_count)
                self._add_rows(read_rows(connection, number, start, stop, end.labels))

    @property
    def uid(self) -> str:
        return str(self._heads[schema.sessions]["uid"])

    @property
    def steps(self) -> list[StepRecord]:
        return list(self._rest.steps.values())

    def add(self, committed: Pending) -> None:
        """It cannot fail: rows that the disk does not take stay in memory."""
        self._rest.extend(committed.without_arrays())
        for samples in committed.samples:
            self._add_rows(samples)

    def write(self, database: Database) -> SessionEnd:
        """Into an empty store, under the same number."""
        with database.writing() as connection:
            empty = {"sample_count": 0, "duration_s": 0.0}
            for table, row in self._heads.items():
                connection.execute(table.insert(), row | empty if table is schema.sessions else row)
            end = SessionEnd.read(connection, self._heads[schema.sessions]["id"])
        analysis = self._heads[schema.analyses]["id"]
        for samples in self._blocks():
            end = Pending(samples=[samples]).write(database, end, analysis)
        return self._rest.write(database, end, analysis)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _add_rows(self, samples: Samples) -> None:
        self._recent = compacted([*self._recent, samples])
        self._recent_rows += len(samples)
        if self._recent_rows < _ROWS_IN_MEMORY:
            return
        self._recent, self._recent_rows = [Samples.concatenate(self._recent)], 0
        block = pickle.dumps(self._recent[0].to_columns())
        with suppress(OSError):
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            self._file.seek(sum(self._block_sizes))
            if self._file.write(block) == len(block):
                self._block_sizes.append(len(block))
                self._recent = []

    def _blocks(self) -> Iterator[Samples]:
        if self._file is not None:
            self._file.seek(0)
            for size in self._block_sizes:
                yield Samples.from_columns(pickle.loads(self._file.read(size)))
        yield Samples.concatenate(self._recent)


def _read_rest(connection: sa.Connection, session: int, analysis: int) -> Pending:
    table = schema.checkpoints
    state = sa.select(table.c.state).where(table.c.session_id == session)
    checkpoint: Mapping[str, Any] | None = connection.scalar(state)
    alarms = [each.alarm for each in analyses.read_alarms(connection, analysis)]
    return Pending(
        findings=[Findings(alarms=alarms)],
        events=session_rows.read_events(connection, session),
        steps={step.number: step for step in session_rows.read_steps(connection, session)},
        results={each.number: each for each in read_results(connection, session)},
        revisions={each.number: each for each in read_revisions(connection, session)},
        checkpoint=checkpoint,
    )
