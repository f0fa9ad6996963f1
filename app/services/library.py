"""The library of ready tests: the bundled protocols, as their opening comments describe them."""

from dataclasses import dataclass
from pathlib import Path

from cellbench.estimation.core.errors import check_known
from cellbench.estimation.core.locations import RESOURCES

# The standard tests, in the order of a cell's life. The other files follow by name.
_FIRST = (
    "inspection",
    "formation",
    "rate",
    "ageing",
    "calendar-ageing",
    "self-discharge",
    "gitt",
    "dst",
    "hppc-inl",
    "nimh-charge",
    "lead-acid-charge",
)


@dataclass(frozen=True)
class Entry:
    name: str
    title: str
    purpose: str
    """One line on what the test is for."""
    bench: str
    """A bundled simulated bench that it runs on."""
    analysis: str
    """A kind of `cellbench analyse`, or "health", or empty if its results say it all."""
    path: Path
    text: str


def library() -> list[Entry]:
    entries = {path.stem: _read(path) for path in sorted((RESOURCES / "protocols").glob("*.txt"))}
    return [entries.pop(name) for name in _FIRST if name in entries] + list(entries.values())


def library_entry(name: str) -> Entry:
    entries = {entry.name: entry for entry in library()}
    check_known("test", name, entries)
    return entries[name]


def _read(path: Path) -> Entry:
    """The comments before the first empty line are the title, the purpose and `Key: value`s."""
    text = path.read_text(encoding="utf-8")
    title, purpose, *rest = (line.lstrip("# ") for line in text.split("\n\n")[0].splitlines())
    fields = dict(line.split(": ", 1) for line in rest)
    bench, analysis = fields["Simulated bench"], fields.get("Analysis", "")
    return Entry(path.stem, title, purpose, bench, analysis, path, text)
