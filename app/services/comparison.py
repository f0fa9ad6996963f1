"""Every estimator that has been run over a session, side by side."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from cellbench.app.services.scoring import RunningScore, soc_labels
from cellbench.estimation.core import columns
from cellbench.estimation.core.arrays import Floats
from cellbench.estimation.core.history import History
from cellbench.estimation.core.progress import Progress, no_progress
from cellbench.estimation.monitor.settings import MonitorSettings

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader
    from cellbench.db.store.records import Analysis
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
    score: RunningScore = field(default_factory=RunningScore)

    def add(self, block: Samples, soc: Floats) -> None:
        table = {columns.TIME: block.time_s, columns.SOC: soc}
        if (reference := block.extras.get(columns.REFERENCE_SOC)) is not None:
            table |= {columns.REFERENCE_SOC: reference, ERROR: soc - reference}
        self.curves.append(table)
        self.last_soc = float(soc[-1])
        self.score.add_soc(block, soc)


def compare(store: StoreReader, session: int, progress: Progress = no_progress) -> list[Result]:
    analyses = store.analyses(session)
    if not analyses:
        return []
    from cellbench.estimation.cell.file import parse_cell

    results, labels = [], {}
    for analysis in analyses:
        cell = parse_cell(analysis.cell_text, f"session {session}").name
        labels[analysis.number] = named = soc_labels(MonitorSettings.from_json(analysis.settings))
        results += [Result(analysis, name, cell, History(_DRAWN_ROWS)) for name in named]
    count, start = store.session(session).sample_count, 0
    for block in store.sample_blocks(session, _BLOCK_ROWS):
        progress(min(start / count, 1), "Scoring")
        stop = start + len(block)
        for number, named in labels.items():
            table = store.estimates(session, start, stop, labels=named.values(), analysis=number)
            for result in (each for each in results if each.analysis.number == number):
                if len(soc := table.get(named[result.estimator], np.empty(0))):
                    result.add(block[: len(soc)], soc)
        start = stop
    return results
