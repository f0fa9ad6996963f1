"""A session's origin as text for a person to read."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from cellbench.app.reports.wording import clock, local_time, words
from cellbench.app.services.results import changes, included_files, profile_names
from cellbench.db.store.records import Provenance, Revision, Session

_LONGEST_VALUE = 2000


def describe(session: Session, provenance: Provenance, history: Sequence[Revision]) -> str:
    details = {key: value for key, value in provenance.details.items() if key != "profiles"}
    facts = {"ended": session.reason, "program_version": session.program_version}
    sections = (
        *_protocol(history),
        ("Session", "\n".join(_lines(details | facts))),
        ("Bench", provenance.bench_text),
        ("Cell", provenance.cell_text),
    )
    return "\n\n".join(f"──── {title} ────\n{text.strip()}" for title, text in sections if text)


def _protocol(history: Sequence[Revision]) -> Iterator[tuple[str, str]]:
    """Titles and texts, from the one that stands back to the one that was started."""
    first, last = history[0], history[-1]
    yield from _parts(last, f", as of revision {last.number}" if last.number else "")
    for before, after in reversed(list(pairwise(history))):
        title = f"Revision {after.number}, at {clock(after.time_s)} ({local_time(after.at)})"
        yield title, "\n".join([after.summary, *changes(before, after)])
    if last.number:
        yield from _parts(first, ", at the start")


def _parts(revision: Revision, when: str) -> Iterator[tuple[str, str]]:
    given = (f"{name} = {value}" for name, value in revision.parameters.items())
    yield f"Parameters set{when}", "\n".join(given)
    yield f"Protocol{when}", revision.protocol_text
    for name, text in included_files(revision).items():
        yield f"Included file {name}{when}", text
    yield f"Profiles{when}", "\n".join(profile_names(revision))


def _lines(table: Mapping[str, object], indent: str = "") -> Iterator[str]:
    for key, value in table.items():
        name = f"{indent}{key if indent else words(key)}:"
        if value in (None, "", [], {}):
            continue
        if isinstance(value, Mapping):
            yield name
            yield from _lines(value, f"{indent}  ")
        elif isinstance(value, list):
            yield name
            yield from (f"{indent}  • {item}" for item in value)
        else:
            text = str(value)
            yield f"{name} {text[:_LONGEST_VALUE]}{'…' * (len(text) > _LONGEST_VALUE)}"
