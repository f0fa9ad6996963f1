"""The logs of one physical cell, read one after another for its history."""

from collections.abc import Iterable, Iterator, Sequence

from cellbench.app.services.logs import LogName, StoreName, open_log
from cellbench.db.store.records import Session
from cellbench.estimation.core.errors import InputError, suggest
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.health.analysis import LogAnalysis
from cellbench.estimation.health.dc_resistance import DEFAULT_DELAYS_S


def cell_sessions(cell_under_test: str, db: StoreName = None) -> list[int]:
    """The sessions of that cell that have samples, in the order in which they were measured."""
    from cellbench.db.store.store import open_store

    with open_store(db, create=False) as store:
        known = store.cells_under_test()
        if cell_under_test not in known:
            advice = suggest(cell_under_test, known) or "Name one with 'cellbench annotate'."
            raise InputError(f"No session has the cell under test '{cell_under_test}'. {advice}")
        return in_measured_order(store.sessions(cell_under_test))


def in_measured_order(sessions: Iterable[Session]) -> list[int]:
    """The numbers of those that have samples. An import may be older than the runs before it."""
    ordered = sorted(sessions, key=lambda session: (session.started_at, session.number))
    return [session.number for session in ordered if session.sample_count]


class CellLogs:
    """Iterate over it once. The attributes describe the logs that have been read so far."""

    def __init__(
        self,
        names: Sequence[LogName],
        db: StoreName = None,
        progress: Progress = no_progress,
        delays_s: Sequence[float] = DEFAULT_DELAYS_S,
    ) -> None:
        self._names, self._db, self._progress, self._delays_s = names, db, progress, delays_s
        self.simulated = False
        self.repairs: list[str] = []
        self.last_discharge: Samples | None = None

    def __iter__(self) -> Iterator[LogAnalysis]:
        count = len(self._names)
        for index, name in enumerate(self._names):
            progress = portion(self._progress, index / count, (index + 1) / count)
            analysis = LogAnalysis(self._read(name, progress), self._delays_s)
            progress(0.6, "Finding cycles")
            discharges = [cycle.discharge for cycle in analysis.cycles if cycle.discharge]
            if discharges:
                self.last_discharge = analysis.ledger.samples[discharges[-1].rows]
            yield analysis

    def _read(self, name: LogName, progress: Progress) -> Samples:
        with open_log(name, self._db, portion(progress, 0, 0.5), block_rows=200_000) as log:
            self.simulated |= log.simulated
            self.repairs += log.repairs
            blocks = []
            for block in log.blocks:
                progress(0.5, f"Reading {log.name}")
                blocks.append(block)
            return Samples.concatenate(blocks)
