"""A stored session's SOC as it looks once the whole log is known."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cellbench.estimation.core import columns
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.history import History
from cellbench.estimation.core.progress import Progress

if TYPE_CHECKING:
    from cellbench.db.store.store import Store
    from cellbench.estimation.cell.model import Cell

HINDSIGHT_SOC = "Hindsight SOC / 1"
MOST_ROWS = 3_000_000


def hindsight_soc(
    store: Store, session: int, cell: Cell, soc0: float | None, progress: Progress
) -> History:
    if (count := store.session(session).sample_count) > MOST_ROWS:
        raise InputError(
            f"Hindsight needs the whole log in memory, so it is limited to {MOST_ROWS:,} "
            f"samples. This session has {count:,}."
        )
    from cellbench.estimation.soc.smoothing import smooth_soc

    samples = store.samples(session)
    soc = smooth_soc(cell.as_pack(), samples, soc0, progress).columns[HINDSIGHT_SOC]
    history = History()
    history.append({columns.TIME: samples.time_s, HINDSIGHT_SOC: soc})
    return history
