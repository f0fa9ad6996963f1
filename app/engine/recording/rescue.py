"""Where a session goes that its store will not take, and the note that keeps a resume from
going on without it."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

from cellbench.db.store.records import Session
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.locations import user_folder
from cellbench.estimation.core.text import write_text

if TYPE_CHECKING:
    from cellbench.db.store.writer import SessionWriter


class Rescue:
    def __init__(self, writer: "SessionWriter") -> None:
        self._writer = writer
        self._store = writer.file
        self.outcome = ""
        """What went wrong, and where the session is. Empty while its own store has it."""

    def move_session(self, cause: str) -> bool:
        """Says whether some place has taken it. The writer then goes on there."""
        writer = self._writer
        path = _first_that_takes(self._new_files(".db"), writer.move_to)
        if path is not None:
            self.outcome = (
                f"{cause} The whole session is in {path}: use it with --db, also to resume."
            )
        return path is not None

    def save_last_rows(self, cause: str, preferred: Path) -> None:
        """The last resort, which needs the least room."""
        from cellbench.db.exporters.tables import write_table

        unsaved = self._writer.unsaved()
        if not len(unsaved):
            self.outcome = f"{cause} No other place took the session, so its end is not stored."
            return
        files = [preferred, *self._new_files(".csv")]
        path = _first_that_takes(files, lambda each: write_table(unsaved.to_columns(), each))
        fate = f"are in {path}" if path else "are lost: no other place took them"
        self.outcome = f"{cause} The last {len(unsaved)} samples could not be stored, and {fate}."

    def leave_note(self) -> None:
        writer = self._writer
        note = f"{writer.sample_count + len(writer.unsaved())}\n{self.outcome}\n"
        _first_that_takes(_notes(self._store, writer.uid), lambda each: write_text(each, note))

    def _new_files(self, suffix: str) -> list[Path]:
        name = f"rescued-session-{self._writer.number}-{uuid4().hex[:6]}{suffix}"
        return [folder / name for folder in _places(self._store)]


def check_none_missing(session: Session, store: Path) -> None:
    """Refuses to resume from a store that lacks rows which the session had."""
    for note in _notes(store, session.uid):
        try:
            rows, _, outcome = note.read_text(encoding="utf-8").strip().partition("\n")
        except OSError:
            continue
        if rows.isdigit() and (missing := int(rows) - session.sample_count) > 0:
            raise InputError(
                f"This store lacks the last {missing} samples of session {session.number}, so a "
                f"resume would miscount its charge. When the run ended: {outcome} To resume "
                f"here without them, delete {note}."
            )


def _notes(store: Path, uid: str) -> list[Path]:
    return [folder / f"rescued-{uid}.txt" for folder in _places(store)]


def _places(store: Path) -> Iterator[Path]:
    """The data folder comes first, since it is found again wherever the store has gone."""
    found: set[Path] = set()
    for place in (user_folder, lambda: store.parent, Path.home, tempfile.gettempdir):
        with suppress(OSError, RuntimeError):
            if (folder := Path(place()).resolve()) not in found:
                found.add(folder)
                yield folder


def _first_that_takes(files: list[Path], write: Callable[[Path], None]) -> Path | None:
    for path in files:
        try:
            write(path)
        except Exception as error:
            logging.warning("Not rescued to %s: %s", path, error)
        else:
            return path
    return None
