"""A session's origin as text for a person to read."""

from collections.abc import Iterator, Mapping

from cellbench.app.reports.wording import words
from cellbench.db.store.records import Provenance, Session

_LONGEST_VALUE = 2000


def describe(session: Session, provenance: Provenance) -> str:
    facts = {"ended": session.reason, "program_version": session.program_version}
    sections = ["\n".join(_lines({**provenance.details, **facts}))]
    for title, text in (
        ("Protocol", provenance.protocol_text),
        ("Bench", provenance.bench_text),
        ("Cell", provenance.cell_text),
    ):
        if text:
            sections.append(f"──── {title} ────\n{text.strip()}")
    return "\n\n".join(sections)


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
