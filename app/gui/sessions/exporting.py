"""Exporting the selected sessions: one as a file, or several into a folder."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from PySide6.QtWidgets import QCheckBox, QWidget

from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs, exporting
from cellbench.app.gui.widgets.labels import Label
from cellbench.app.reports.wording import counted
from cellbench.app.services.exports import (
    REPORT_FORMATS,
    Exported,
    export_sessions,
    export_stem,
    write_session,
)
from cellbench.db.store.records import Session
from cellbench.estimation.core.progress import Progress

EXPORTS = {
    "BDF CSV…": "csv",
    "Parquet…": "parquet",
    "Excel workbook…": "xlsx",
    "Report as PDF…": "pdf",
    "Report as HTML…": "html",
}


class _Extra(NamedTuple):
    setting: str
    tick: str
    without: str


_ESTIMATES = _Extra(
    "export_estimates",
    "Add the monitor's estimates, such as SOC and capacity",
    "Each row has its readings, step, cycle, wall time, and the charge and energy so far.",
)
_APPENDIX = _Extra(
    "report_appendix",
    "Add the raw cell and bench files as an appendix",
    "A report has the verdict, the results, plots, tables and alarms.",
)


def export(parent: QWidget, context: Context, sessions: list[Session], format: str) -> None:
    """Reports are offered with their appendix, and samples with any estimates that they have."""

    def choose_place(extra: bool = False) -> None:
        if len(sessions) == 1:
            _as_file(parent, context, sessions[0], format, extra)
        else:
            _into_folder(parent, context, sessions, format, extra)

    def has_estimates(_: Progress) -> bool:
        analyses = (each for s in sessions for each in context.store.analyses(s.number))
        return any(each.row_count for each in analyses)

    def decide(is_offered: bool) -> None:
        if is_offered:
            _offer(parent, context, sessions, _ESTIMATES, choose_place)
        else:
            choose_place()

    if format in REPORT_FORMATS:
        _offer(parent, context, sessions, _APPENDIX, choose_place)
    else:
        context.jobs.start("Opening", has_estimates, decide, key=(parent, "export"))


def _offer(
    parent: QWidget,
    context: Context,
    sessions: list[Session],
    extra: _Extra,
    go_on: Callable[[bool], None],
) -> None:
    single = len(sessions) == 1
    subject = sessions[0].name if single else counted(len(sessions), "session")
    dialog, tick = dialogs.Dialog(parent, f"Export {subject}"), QCheckBox(extra.tick)
    tick.setChecked(context.settings.get(extra.setting, False))

    def choose() -> None:
        context.settings.set(extra.setting, tick.isChecked())
        go_on(tick.isChecked())

    answers = {"Cancel": None, "Choose a file…" if single else "Choose a folder…": choose}
    dialog.lay_out(Label(extra.without, tone="muted", wrap=True), tick, answers=answers)
    dialog.show()


def _as_file(parent: QWidget, context: Context, session: Session, format: str, extra: bool) -> None:
    def write(path: Path, progress: Progress) -> None:
        what = (context.store, session.number, path, format, progress)
        write_session(*what, estimates=extra, appendix=extra)

    name, kinds = f"{export_stem(session)}.{format}", [f"{format.upper()} (*.{format})"]
    exporting.export(parent, context, "Export", name, kinds, write)


def _into_folder(
    parent: QWidget, context: Context, sessions: list[Session], format: str, extra: bool
) -> None:
    subject = counted(len(sessions), "session")

    def start(folder: Path) -> None:
        def write(progress: Progress) -> list[Exported]:
            what = (context.store, [each.number for each in sessions], folder, format, progress)
            return export_sessions(*what, estimates=extra, appendix=extra)

        def note_a_cancel() -> None:
            if job.cancelled:
                context.say(f"Cancelled. The files that were finished are in {folder}.")

        job = context.jobs.start(
            f"Exporting {subject}", write, lambda found: sum_up(folder, found), on_end=note_a_cancel
        )

    def sum_up(folder: Path, found: list[Exported]) -> None:
        failures = [f"Session {each.session}: {each.error}" for each in found if each.error]
        done = f"Wrote {counted(len(found) - len(failures), 'file')} to {folder}."
        context.say(done)
        if failures:
            title = f"{len(failures):,} of {subject} could not be exported"
            dialogs.tell(parent, title, "\n".join([done, "", *failures]))

    dialogs.choose_folder(parent, f"A folder for the files of {subject}", start)
