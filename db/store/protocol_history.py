"""A session's protocol as it was started and after each change, and what each change was."""

from __future__ import annotations

import re
from collections.abc import Iterator
from difflib import unified_diff
from itertools import islice
from typing import TYPE_CHECKING

from cellbench.db.store.records import Revision

if TYPE_CHECKING:
    from cellbench.db.store.reader import StoreReader

# No line of a protocol begins with a number, and every row of a profile does.
_ROW = re.compile(r'\s*"?[-+.]?\d')


def read_history(store: StoreReader, session: int) -> list[Revision]:
    """Revision 0 is the protocol as it was started, and the last is the one that stands."""
    provenance, started_at = store.provenance(session), store.session(session).started_at
    files = provenance.details.get("profiles", {})
    parameters = provenance.details.get("run", {}).get("parameters", {})
    first = Revision(0, 0.0, started_at, "As started.", provenance.protocol_text, files, parameters)
    return [first, *store.revisions(session)]


def included_files(revision: Revision) -> dict[str, str]:
    """The text of each, by name. Its other files are profiles."""
    return {name: text for name, text in revision.files.items() if not _is_profile(text)}


def profile_names(revision: Revision) -> list[str]:
    return [name for name, text in revision.files.items() if _is_profile(text)]


def changes(before: Revision, after: Revision) -> list[str]:
    """Lines in the manner of a unified diff: of the text, the parameters and each file."""
    lines = list(_diff(before.protocol_text, after.protocol_text))
    if before.parameters != after.parameters:
        lines.append("@@ Parameters that were set @@")
        for sign, own, other in (("-", before, after), ("+", after, before)):
            differing = (
                each for each in own.parameters.items() if each not in other.parameters.items()
            )
            lines += (f"{sign}{name} = {value}" for name, value in differing)
    for name in {**before.files, **after.files}:
        old, new = before.files.get(name, ""), after.files.get(name, "")
        if old != new:
            how = "changed" if old and new else "added" if new else "no longer used"
            lines.append(f"@@ {name}: {how} @@")
            lines += _diff(old, new) if new and not _is_profile(new) else ()
    return lines


def _diff(old: str, new: str) -> Iterator[str]:
    """Without the two lines that name the files."""
    return islice(unified_diff(old.splitlines(), new.splitlines(), n=2, lineterm=""), 2, None)


def _is_profile(text: str) -> bool:
    return any(map(_ROW.match, text[:10_000].splitlines()))
