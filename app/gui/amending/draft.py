"""A change that is being written, checked against a run that moves on meanwhile."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer, Signal

from cellbench.app.gui.state.jobs import Jobs
from cellbench.app.services.amending import (
    Amendment,
    amend_session,
    preview_amendment,
    standing_protocol,
)
from cellbench.app.services.protocol_check import Remark, remarks_of, remarks_on
from cellbench.estimation.core.errors import CellbenchError, InputError
from cellbench.estimation.core.progress import Progress

if TYPE_CHECKING:
    from cellbench.app.services.amending import Amended, Preview, Standing

_TYPING_PAUSE_MS = 400
_LOOK_MS = 1000
_REVISED_MEANWHILE = "The run was revised elsewhere meanwhile. Look at the changes again."


class Draft(QObject):
    changed = Signal()
    moved = Signal()
    """`standing` is new."""

    def __init__(
        self, jobs: Jobs, session: int, db: str, standing: Standing, parent: QObject
    ) -> None:
        super().__init__(parent)
        self.session, self.db, self.standing = session, db, standing
        self.amendment = Amendment()
        self.preview: Preview | None = None
        self.remarks: tuple[Remark, ...] = ()
        self.is_checking = self.is_applying = False
        self._jobs = jobs
        self._checked_at: object = None
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._typing.timeout.connect(self._check)
        self._looking = QTimer(self, interval=_LOOK_MS)
        self._looking.timeout.connect(self._look)
        self._looking.start()

    @property
    def is_empty(self) -> bool:
        return self.amendment == Amendment()

    @property
    def is_bad(self) -> bool:
        return any(remark.tone == "critical" for remark in self.remarks)

    @property
    def can_apply(self) -> bool:
        is_busy = self.is_checking or self.is_applying
        return self.preview is not None and not (self.is_empty or self.is_bad or is_busy)

    def write(self, amendment: Amendment) -> None:
        self.amendment, self.is_checking = amendment, not self.is_applying
        self._jobs.cancel((self, "check"))
        self._typing.start()
        self.changed.emit()

    def apply(self, on_applied: Callable[[Amended], object]) -> None:
        amendment, revision = self.amendment, self.standing.revision

        def work(_: Progress) -> Amended:
            # A whole text would undo a revision that the operator has not seen.
            if standing_protocol(self.session, self.db).revision != revision:
                raise InputError(_REVISED_MEANWHILE)
            return amend_session(self.session, amendment, self.db)

        def end() -> None:
            self.is_applying = False
            self.changed.emit()

        self._cancel_jobs()
        self.is_applying = True
        # Quiet, since a cancel would hide the outcome and not prevent it.
        self._jobs.start(
            "Changing the run", work, on_applied, on_error=self._refuse, on_end=end, quiet=True
        )
        self.changed.emit()

    def close(self) -> None:
        self._typing.stop()
        self._looking.stop()
        self._cancel_jobs()

    def _cancel_jobs(self) -> None:
        for purpose in ("check", "look"):
            self._jobs.cancel((self, purpose))

    def _check(self) -> None:
        amendment, self._checked_at = self.amendment, _place(self.standing)
        self._jobs.start(
            "Dry run",
            lambda progress: preview_amendment(self.session, amendment, self.db, progress),
            self._take_preview,
            on_error=self._refuse,
            key=(self, "check"),
            quiet=True,
        )

    def _take_preview(self, preview: Preview) -> None:
        self.preview, self.is_checking = preview, False
        self.remarks = remarks_on(preview.dry_run)
        self.changed.emit()

    def _refuse(self, error: Exception) -> None:
        self.preview, self.is_checking = None, False
        if isinstance(error, InputError):
            self.remarks = remarks_of(error)
        else:
            # An engine or a store that did not answer may do so at the next look.
            self.remarks, self._checked_at = (Remark(0, 0, str(error)),), None
        if not isinstance(error, CellbenchError):
            self._looking.stop()
            self._jobs.failed.emit("Changing the run", error)
        self.changed.emit()

    def _look(self) -> None:
        if not (self.is_applying or self._jobs.is_running((self, "look"))):
            self._jobs.start(
                "Reading the run",
                lambda _: standing_protocol(self.session, self.db),
                self._take_standing,
                on_error=self._refuse,
                key=(self, "look"),
                quiet=True,
            )

    def _take_standing(self, standing: Standing) -> None:
        before, self.standing = self.standing, standing
        if standing != before:
            self.moved.emit()
        is_busy = self._typing.isActive() or self._jobs.is_running((self, "check"))
        if standing.revision != before.revision:
            self.write(self.amendment)
        elif _place(standing) != self._checked_at and not is_busy:
            # Apply stays on meanwhile, or a run of short steps could never be changed.
            self._check()


def _place(standing: Standing) -> object:
    return standing.line, standing.status
