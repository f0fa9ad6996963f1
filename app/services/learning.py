"""A cell file from a data sheet and the cell's own cycles, for the window and `learn`."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from cellbench.app.reports.quantities import quantity
from cellbench.app.reports.wording import duration, number
from cellbench.app.services.cell_files import require_place_for_cell, save_with_backup
from cellbench.app.services.files import refuse_overwriting
from cellbench.app.services.logs import Log, LogName, open_log, session_number
from cellbench.app.services.sessions import StoreName, store_named
from cellbench.estimation.cell.file import load_cell, parse_cell
from cellbench.estimation.cell.learning.learner import CellLearner
from cellbench.estimation.cell.model import Cell
from cellbench.estimation.cell.scope import scope_of
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, no_progress, portion
from cellbench.estimation.core.samples import Samples
from cellbench.estimation.logs.timeline import Timeline


class NothingLearnedError(InputError):
    """The message says what the learner waits for."""


@dataclass(frozen=True)
class Learned:
    cell: Cell
    capacity_std_Ah: float
    time_s: float
    """The test time at which the cell was in this state."""
    simulated: bool
    warnings: tuple[str, ...]

    @property
    def summary(self) -> str:
        cell = self.cell
        capacity, std = (
            quantity(Ah, "Ah", cell.capacity_Ah) for Ah in (cell.capacity_Ah, self.capacity_std_Ah)
        )
        each = (
            f"Each of {cell.series}S{cell.parallel}P" if cell.series * cell.parallel > 1 else "It"
        )
        return (
            f"{each} holds {capacity} ± {std} (1σ), and is rated {quantity(cell.rated_Ah, 'Ah')}. "
            f"At half charge it rests at {number(cell.ocv(0.5), 3)} V and has "
            f"{quantity(cell.resistance_ohm(0.5, after_s=10.0), 'Ω')} after 10 s. {cell.notes}"
        )


def learn_cell(
    log: LogName,
    cell: Cell | str | os.PathLike[str] | None = None,
    db: StoreName = None,
    progress: Progress = no_progress,
) -> Learned:
    """The cell as the log's latest full sweep shows it. The log may be a run that is under way.

    `cell` gives the rating and the limits. By default it is the session's own.
    """
    # Asked first: a run that ends while it is read has more rows than were seen.
    has_ended = not _is_under_way(log, db)
    with open_log(log, db, portion(progress, 0, 0.2)) as opened:
        sheet = _data_sheet(opened, cell)
        learned, time_s, objection = _learn(opened, sheet, has_ended, portion(progress, 0.2, 1))
    if learned is None:
        raise NothingLearnedError(_waiting(opened.name, sheet, objection, has_ended))
    source = f"{'simulated ' * opened.simulated}{Path(opened.name).name}"
    learned = replace(learned, notes=f"Learned from {source}, as it was after {duration(time_s)}.")
    std_Ah = scope_of(learned).capacity_std * learned.capacity_Ah
    return Learned(learned, std_Ah, time_s, opened.simulated, (*opened.repairs, *_caveats(learned)))


def learn_to_file(
    log: LogName, cell: str | None, out: Path, db: StoreName, progress: Progress
) -> Learned:
    refuse_overwriting(out, log)
    require_place_for_cell(out)
    return save_learned(learn_cell(log, cell, db, progress), out)


def save_learned(learned: Learned, out: Path) -> Learned:
    """Under the file's name. The result has any warnings about an earlier file too."""
    require_place_for_cell(out)
    cell = replace(learned.cell, name=out.stem)
    return replace(learned, cell=cell, warnings=(*learned.warnings, *save_with_backup(cell, out)))


def session_cell(session: int, db: StoreName) -> Cell | None:
    """What it was run with, or else last replayed with."""
    with open_log(session, db) as log:
        return _data_sheet(log, None) if log.cell_text else None


def _is_under_way(log: LogName, db: StoreName) -> bool:
    if (session := session_number(log)) is None:
        return False
    with store_named(db) as store:
        return store.session(session).status.is_live


def _data_sheet(log: Log, cell: Cell | str | os.PathLike[str] | None) -> Cell:
    if cell is not None:
        return cell if isinstance(cell, Cell) else load_cell(cell)
    if not log.cell_text:
        raise InputError(
            f"{log.name} does not say what cell it is. Name its data sheet with --cell."
        )
    return parse_cell(log.cell_text, f"the cell of {log.name}")


def _learn(
    log: Log, sheet: Cell, has_ended: bool, progress: Progress
) -> tuple[Cell | None, float, str]:
    """The last lesson's cell and test time, and the learner's objection."""
    learner, timeline = CellLearner(sheet), Timeline(sheet.as_pack().capacity_Ah)
    cell, taught_s, last_s, rows = None, 0.0, 0.0, 0
    for block in log.blocks:
        progress(min(rows / log.row_count, 1.0), "Learning")
        intervals = timeline.advance(block)
        one_cell = Samples(
            block.time_s,
            block.voltage_V / sheet.series,
            block.current_A / sheet.parallel,
            block.temperature_or_ambient_C,
        )
        intervals = intervals._replace(mean_A=intervals.mean_A / sheet.parallel)
        for lesson in learner.update(one_cell, intervals):
            cell = lesson.cell
            taught_s = float(block.time_s[lesson.row - 1]) if lesson.row else last_s
        rows, last_s = rows + len(block), float(block.time_s[-1])
    # A sweep that is still running would pass for one that stopped early.
    for lesson in learner.finish() if has_ended else ():
        cell, taught_s = lesson.cell, last_s
    return cell, taught_s, learner.objection


def _waiting(name: str, sheet: Cell, objection: str, has_ended: bool) -> str:
    limits = sheet.as_pack().limits
    return (
        f"Nothing is learned from {name}{'' if has_ended else ' yet'}. That takes a charge to "
        f"about {limits.voltage_max_V:g} V and then a discharge to about "
        f"{limits.voltage_min_V:g} V, with no gap in the log. {objection}"
    ).rstrip()


def _caveats(cell: Cell) -> list[str]:
    scope = scope_of(cell)
    found = {
        "It has seen only a charge, or only a discharge, so part of its OCV is a guess at the "
        "resistance. A full cycle settles that.": scope.lowest_C_rate == scope.highest_C_rate,
        "It has seen only steady currents. For a changing load, or for other temperatures, "
        "characterise the cell and fit it.": not scope.saw_pulses,
        "Its limits are not confirmed. Check them against the data sheet before a real "
        "run.": not cell.limits.confirmed,
    }
    return [text for text, applies in found.items() if applies]
