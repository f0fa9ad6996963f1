"""Every estimator that has been run over a session, side by side."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellbench.app.gui.models.estimators import soc_labels
from cellbench.app.gui.models.history import History
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.monitor.settings import MonitorSettings

if TYPE_CHECKING:
    from cellbench.db.store.records import Analysis
    from cellbench.db.store.store import Store
    from cellbench.estimation.core.samples import Samples

ERROR = "SOC Error / 1"
_BLOCK_ROWS = 50_000
_DRAWN_ROWS = 40_000


@dataclass(eq=False)
class Result:
    """One estimator in one pass of the monitor."""

    analysis: Analysis
    estimator: str
    cell: str
    curves: History
    """The SOC, and where the log has a reference, that and the error."""
    last_soc: float = math.nan
    worst_error: float = math.nan
    _squares: float = 0.0
    _scored: int = 0

    @property
    def rmse(self) -> float:
        return math.sqrt(self._squares / self._scored) if self._scored else math.nan

    def add(self, block: Samples, soc: Floats, scored_from_s: float) -> None:
        from cellbench.estimation.monitor.replay import soc_errors

        table = {columns.TIME: block.time_s, columns.SOC: soc}
        if (reference := block.extras.get(columns.REFERENCE_SOC)) is not None:
            table |= {columns.REFERENCE_SOC: reference, ERROR: soc - reference}
        self.curves.append(table)
        self.last_soc = float(soc[-1])
        errors = soc_errors(soc, block, scored_from_s)
        self._squares += float(errors @ errors)
        self._scored += len(errors)
        self.worst_error = float(np.fmax.reduce(np.abs(errors), initial=self.worst_error))


def compare(store: Store, session: int, progress: Progress = no_progress) -> list[Result]:
    """Scored as `cellbench replay` scores: once the estimator has had time to settle."""
    analyses = store.analyses(session)
    if not analyses:
        return []
    from cellbench.estimation.cell.file import parse_cell
    from cellbench.estimation.monitor.replay import SETTLING_S

    results = []
    for analysis in analyses:
        cell = parse_cell(analysis.cell_text, f"session {session}").name
        results += [
            Result(analysis, name, cell, History(_DRAWN_ROWS)) for name in soc_labels(analysis)
        ]
    count, start, scored_from_s = store.session(session).sample_count, 0, math.inf
    for block in store.sample_blocks(session, _BLOCK_ROWS):
        progress(min(start / count, 1), "Scoring")
        scored_from_s = min(scored_from_s, block.time_s[0] + SETTLING_S)
        for analysis in analyses:
            labels, stop = soc_labels(analysis), start + len(block)
            table = store.estimates(
                session, start, stop, labels=labels.values(), analysis=analysis.number
            )
            for result in (each for each in results if each.analysis is analysis):
                if len(soc := table.get(labels[result.estimator], np.empty(0))):
                    result.add(block[: len(soc)], soc, scored_from_s)
        start += len(block)
    return results


def analyse(
    store: Store, session: int, cell: str | None, settings: MonitorSettings, progress: Progress
) -> int:
    """Runs the monitor over a session and stores what it finds. Returns the analysis' number.

    Without a `cell`, it is the one that the session was run with, or last replayed with.
    """
    progress(0, "Preparing the estimators")
    from cellbench.app.services.logs import Log
    from cellbench.app.services.replay import Replay
    from cellbench.estimation.cell.file import cell_to_toml, load_cell, parse_cell

    used = [store.provenance(session).cell_text]
    used += [analysis.cell_text for analysis in reversed(store.analyses(session))]
    text = cell_to_toml(load_cell(cell)) if cell else next(filter(None, used), "")
    if not text:
        raise InputError("This session does not say what cell it is. Choose a cell model.")
    if not (count := store.session(session).sample_count):
        raise InputError(f"Session {session} has no samples.")
    log = Log(f"session {session}", count, store.sample_blocks(session, 5_000))
    replay = Replay(log, parse_cell(text, log.name), settings, progress)
    return store.add_analysis(session, settings.to_json(), text, replay)
