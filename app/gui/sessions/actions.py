"""What can be done with stored sessions: replay, resume, change, delete, back up."""

from datetime import date
from pathlib import Path

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.amending.dialog import offer_change
from cellbench.app.gui.sessions.analysis_dialog import offer_analysis
from cellbench.app.gui.shell.resuming import offer_resume
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs, exporting
from cellbench.app.gui.widgets.controls import button
from cellbench.app.gui.widgets.layout import row
from cellbench.app.reports.wording import counted
from cellbench.db.store.records import Session
from cellbench.estimation.core.progress import Progress


class RunActions(QWidget):
    """The buttons for a selected session whose protocol has not run to its end."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._session: Session | None = None
        self._has_protocol: dict[str, bool] = {}
        self.resume = button("Resume…", self._resume)
        self.change = button("Change the run…", self._change)
        self.setLayout(row(self.resume, self.change))
        self.hide()

    def set_sessions(self, sessions: list[Session]) -> None:
        unfinished = [each for each in sessions if each.status.is_live or each.status.can_resume]
        self._session = session = unfinished[0] if len(sessions) == len(unfinished) == 1 else None
        self.setVisible(session is not None and self._has_protocol.get(session.uid, False))
        if session is None:
            return
        self.resume.setVisible(session.status.can_resume)
        if session.uid not in self._has_protocol:
            self._context.jobs.start(
                "Opening",
                lambda _: bool(self._context.store.provenance(session.number).protocol_text),
                lambda has_protocol: self._learn(session, has_protocol),
                key=self,
                quiet=True,
            )

    def _learn(self, session: Session, has_protocol: bool) -> None:
        self._has_protocol[session.uid] = has_protocol
        self.set_sessions([self._session] if self._session else [])

    def _resume(self) -> None:
        if self._session is not None:
            offer_resume(self, self._context, self._session, self._context.db)

    def _change(self) -> None:
        if self._session is not None:
            offer_change(self, self._context, self._session.number, self._context.store.name)


def replay(parent: QWidget, context: Context, session: Session, analysis: int | None) -> None:
    """Shows it on the Live tab. One that has no estimates yet is offered some first."""

    def show(chosen: int | None) -> None:
        context.replay(session.number, chosen)
        context.show_tab("Live")

    def decide(has_estimates: bool) -> None:
        if has_estimates:
            show(analysis)
        else:
            offer_analysis(
                parent, context, session, show, {"Measurements only": lambda: show(None)}
            )

    for channel in context.runs.channels:
        if (
            channel.status.is_read
            and channel.session is not None
            and channel.session.uid == session.uid
        ):
            context.watch(channel)
            context.show_tab("Live")
            return
    context.jobs.start("Opening", lambda _: bool(context.store.analyses(session.number)), decide)


def delete(parent: QWidget, context: Context, sessions: list[Session]) -> None:
    def remove(progress: Progress) -> None:
        for index, session in enumerate(sessions):
            progress(index / len(sessions), session.name)
            context.store.delete(session.number)

    def start() -> None:
        context.deleting.emit([session.uid for session in sessions])
        context.jobs.start("Deleting", remove, on_end=context.sessions_changed.emit)

    single = len(sessions) == 1
    subject = f"session {sessions[0].number}, {sessions[0].name}" if single else ""
    samples = counted(sum(session.sample_count for session in sessions), "sample")
    dialogs.confirm(
        parent,
        f"Delete {subject or counted(len(sessions), 'session')}?",
        f"{samples}, with their estimates and notes, will be gone for good.",
        "Delete",
        start,
    )


def back_up(parent: QWidget, context: Context) -> None:
    def write(path: Path, progress: Progress) -> None:
        context.store.backup(path, progress)

    name = f"cellbench-{date.today()}.db"
    exporting.export(parent, context, "Back up the store", name, ["Stores (*.db)"], write)
