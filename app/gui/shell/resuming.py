"""Taking up a session that ended early."""

from PySide6.QtWidgets import QWidget

from cellbench.app.engine.request import RunRequest
from cellbench.app.gui.state.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.db.store.records import Session, Status


def offer_resume(parent: QWidget, context: Context, session: Session, db: str | None) -> None:
    def resume(skip_step: bool) -> None:
        context.start_run(
            RunRequest(resume_session=session.number, db=db, skip_step=skip_step, review=True)
        )

    cause = "" if session.status is Status.STOPPED else "the cause is gone and "
    dialogs.ask(
        parent,
        f"Resume {session.name}?",
        f"It was {session.status}. {session.reason}\n\nMake sure that {cause}the same cell is "
        "connected. After the start checks, the run goes on where it ended, or where a change "
        "has put it since.",
        {
            "Cancel": None,
            "Resume at the next step": lambda: resume(True),
            "Resume": lambda: resume(False),
        },
        "normal",
    )
