"""A session's account, from its summaries."""

import logging
import threading
from collections.abc import Callable

from cellbench.db.store.database import Database
from cellbench.db.store.marked_log import MarkedLog
from cellbench.db.store.records import Session, Status
from cellbench.db.store.summaries import Summaries
from cellbench.estimation.cell.file import parse_cell
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress
from cellbench.estimation.logs.account import Account
from cellbench.estimation.logs.known import Known

# A run keeps its own summaries. One that is this far behind is of a version that does not.
_LEFT_TO_THE_RUN_ROWS = 30_000
_MOST_REMEMBERED = 16


class Accounts:
    """Remembers the summaries that are ahead of the store's: of live runs, or of a read-only
    store. Any thread may use it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._unkept: dict[str, Summaries] = {}
        self._remembering = threading.Lock()

    def of(
        self, session: Session, cell_text: str, log_now: Callable[[], MarkedLog], progress: Progress
    ) -> Account:
        with self._remembering:
            summaries = self._unkept.pop(session.uid, None)
        summaries = summaries or Summaries(self._database, session.number)
        log = log_now()
        summaries.catch_up(log, progress)
        if not session.status.is_live or summaries.unkept_rows > _LEFT_TO_THE_RUN_ROWS:
            summaries.keep()
        account = summaries.keeper.account(log.read, _known(session, cell_text))
        if summaries.unkept_rows and not summaries.is_overtaken:
            with self._remembering:
                self._unkept[session.uid] = summaries
                for uid in list(self._unkept)[:-_MOST_REMEMBERED]:
                    del self._unkept[uid]
        return account


def _known(session: Session, cell_text: str) -> Known:
    if session.status is Status.IMPORTED:
        return Known()
    try:
        cell = parse_cell(cell_text, f"session {session.number}") if cell_text else None
    except InputError as error:
        logging.warning("The account does without the run's cell. %s", error)
        cell = None
    return Known.of_run(cell, session.status.is_live)
