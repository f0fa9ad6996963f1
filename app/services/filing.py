"""Putting files and stored sessions into a lot."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cellbench.app.services.failures import attempt
from cellbench.db.importers.filing import check_filing, file_session, serial_from
from cellbench.db.importers.mapping import ColumnMapping
from cellbench.db.store.records import Session, Status
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.progress import Progress, in_turn, no_progress

if TYPE_CHECKING:
    from cellbench.db.importers.storing import ImportResult
    from cellbench.db.store.store import Store


@dataclass(frozen=True)
class ImportedFile:
    file: Path
    result: ImportResult | None
    error: str | None


def import_logs(
    store: Store,
    paths: Sequence[str | Path],
    mapping: ColumnMapping | None = None,
    progress: Progress = no_progress,
    again: bool = False,
    *,
    cell_under_test: str | None = None,
    remembered: bool = True,
    lot: str = "",
    cell_type: str = "",
    operator: str = "",
) -> list[ImportedFile]:
    """`import_log` for each file, going on past any that fails."""
    from cellbench.db.importers.storing import import_log

    files = [Path(path) for path in paths]
    namesakes: dict[str, set[Path]] = {}
    for file in files if lot and not cell_under_test else ():
        namesakes.setdefault(serial_from(file.name), set()).add(file.resolve())

    def import_one(file: Path, part: Progress) -> ImportResult:
        if len(namesakes.get(serial := serial_from(file.name), ())) > 1:
            raise InputError(
                f"{file}: another of these files would be the cell '{serial}' too. "
                "Import each with a serial of its own, or both with the same."
            )
        return import_log(
            *(store, file, mapping, part, again),
            cell_under_test=cell_under_test,
            remembered=remembered,
            lot=lot,
            cell_type=cell_type,
            operator=operator,
        )

    return [
        ImportedFile(file, *attempt(import_one, file, part))
        for file, part in in_turn(files, progress)
    ]


def proposed_serials(sessions: Sequence[Session]) -> dict[int, str]:
    """By session number: the cell that it has, or else one after its name.

    Runs are named after their protocol, and files may share a name. Such a serial gets the
    session's number, so that different cells do not become one.
    """
    serials = {each.number: each.cell_under_test or serial_from(each.name) for each in sessions}
    uses = Counter(serials.values())
    for each in sessions:
        is_telling = each.status is Status.IMPORTED and uses[serials[each.number]] == 1
        if not (each.cell_under_test or is_telling):
            serials[each.number] += f" #{each.number}"
    return serials


def file_under_lot(
    store: Store,
    serials: Mapping[int, str],
    lot: str,
    cell_type: str = "",
    progress: Progress = no_progress,
) -> None:
    """Gives each session the cell of its serial, and files that. If one is refused, all are."""
    if not lot.strip():
        raise InputError("The lot needs a name.")
    for session, serial in serials.items():
        if not serial.strip():
            raise InputError(f"Session {session} needs a serial.")
        store.session(session)
        check_filing(store, serial, lot, cell_type)
    for (session, serial), part in in_turn(list(serials.items()), progress):
        part(0, "Filing")
        file_session(store, session, serial, lot, cell_type)
