"""Taking up a session that ended early."""

from PySide6.QtWidgets import QWidget

from cellbench.app.gui.context import Context
from cellbench.app.gui.widgets import dialogs
from cellbench.db.records import Session, Status

RESUMABLE = (Status.INTERRUPTED, Status.TRIPPED, Status.STOPPED)
_SIMULATION_SPEED = 60.0


def offer_resume(parent: QWidget, context: Context, session: Session, db: str | None) -> None:
    from cellbench.app.engine.request import RunRequest

    request = RunRequest(
        resume_session=session.number,
        db=db,
        speed=_SIMULATION_SPEED if session.simulated else 1.0,
        review=not session.simulated,
    )
    dialogs.ask(
        parent,
        f"Resume {session.name}?",
        f"It was {session.status}. {session.reason}\n\nMake sure that the cause is gone and the "
        "same cell is connected. After the start checks, the run goes on from its last step.",
        {"Cancel": None, "Resume": lambda: context.start_run(request)},
    ).buttons["Cancel"].setDefault(True)
