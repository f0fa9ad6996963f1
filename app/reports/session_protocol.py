"""The protocol in a session's report: as it stands, and each revision that led there."""

from collections.abc import Sequence
from itertools import pairwise

from cellbench.app.reports.document import Document
from cellbench.app.reports.wording import clock, listed, utc_time
from cellbench.db.store.protocol_history import changes, included_files, profile_names
from cellbench.db.store.records import Revision

_MOST_DIFF_LINES = 200


def add_protocol(document: Document, history: Sequence[Revision]) -> None:
    standing = history[-1]
    if not standing.protocol_text:
        return
    document.heading("Protocol")
    if standing.number:
        document.paragraph(f"As it stands after revision {standing.number}.")
    document.listing(standing.protocol_text)
    if standing.parameters:
        given = [f"{name} = {value}" for name, value in standing.parameters.items()]
        document.paragraph(f"Set in place of the values above: {listed(given)}.")
    if profiles := profile_names(standing):
        document.paragraph(f"Profiles stored with the session: {listed(profiles)}.")
    for name, text in included_files(standing).items():
        document.caption(f"The included file {name}:")
        document.listing(text)
    if standing.number:
        document.heading("Revisions")
    for before, after in pairwise(history):
        when = f"at test time {clock(after.time_s)} ({utc_time(after.at)})"
        document.paragraph(f"Revision {after.number}, {when}. {after.summary}")
        _diff(document, changes(before, after))


def _diff(document: Document, lines: list[str]) -> None:
    if lines:
        document.listing("\n".join(lines[:_MOST_DIFF_LINES]))
    if (more := len(lines) - _MOST_DIFF_LINES) > 0:
        document.paragraph(f"The session's xlsx export has the other {more:,} lines.")
