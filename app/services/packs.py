"""Every cell of a pack, from a whole log or from a session while it grows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from cellbench.app.services.files import require_table_name
from cellbench.app.services.logs import Log, LogName, StoreName, open_log
from cellbench.app.services.replay import cell_of_log, settings_for
from cellbench.estimation.cell.file import load_cell
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, portion
from cellbench.estimation.monitor.pack_survey import PackMoment, PackPicture, PackSurvey
from cellbench.estimation.monitor.settings import MonitorSettings
from cellbench.estimation.pack.weak_cells import WeakCell

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader

__all__ = ["GrowingSurvey", "PackMoment", "PackPicture", "WeakCell", "survey_log"]

_BLOCK_ROWS = 2000


def survey_log(
    name: LogName,
    cell_name: str | None,
    db: StoreName,
    progress: Progress,
    *,
    series: int | None = None,
    soc0: float | None = None,
    capacities_Ah: Sequence[float] | None = None,
    efficiencies: Sequence[float] | None = None,
    out: Path | None = None,
) -> tuple[Log, PackPicture]:
    """Without a cell, the taps alone are compared. `out` gets each cell's SOC over time."""
    require_table_name(out, name)
    with open_log(name, db, portion(progress, 0, 0.4)) as log:
        cell = cell_of_log(log, cell_name) if cell_name or log.cell_text else None
        if out and cell is None:
            raise InputError("--out writes each cell's SOC, which needs a model: give --cell.")
        settings = settings_for(log, MonitorSettings(soc0=soc0))
        survey = PackSurvey(
            _in_series(cell, series), settings, log.row_count, capacities_Ah, efficiencies
        )
        rows = 0
        for block in log.blocks:
            progress(0.4 + 0.6 * rows / log.row_count, "Comparing the cells")
            survey.update(block)
            rows += len(block)
    picture = survey.picture()
    if out:
        from cellbench.db.exporters.tables import write_table

        write_table(picture.table(), out)
    return log, picture


class GrowingSurvey:
    """One pass over one session, taken further by one job at a time."""

    def __init__(
        self,
        store: StoreReader,
        session: int,
        cell: Cell | str | None,
        series: int,
        settings: MonitorSettings,
        expected_rows: int,
    ) -> None:
        model = load_cell(cell) if isinstance(cell, str) else cell
        self._store, self._session = store, session
        self._survey = PackSurvey(_in_series(model, series), settings, expected_rows)
        self.rows = 0

    def up_to(self, rows: int, progress: Progress) -> PackPicture:
        while self.rows < rows:
            progress(self.rows / rows, "Comparing the cells")
            stop = min(self.rows + _BLOCK_ROWS, rows)
            self._survey.update(self._store.samples(self._session, self.rows, stop))
            self.rows = stop
        return self._survey.picture()


def _in_series(cell: Cell | None, series: int | None) -> Cell | None:
    return replace(cell, series=series) if cell and series else cell
